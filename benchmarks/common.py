"""What the benchmarks share: the bundled scene, the machine's description, and tables."""

from __future__ import annotations

import os
import platform
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from robustorder_cli.io.reading import open_cube

INDIAN_PINES = Path(__file__).parents[1] / "sample_data" / "Indian_pines_corrected.mat"


def load(path: Path) -> np.ndarray:
    """Return a cube's stored values as rows × columns × bands, in double precision."""
    with open_cube(path) as cube:
        return np.ascontiguousarray(cube.read(slice(0, cube.rows), slice(0, cube.columns)), float)


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    return (
        f"{names[0] if names else platform.machine()}, {os.cpu_count()} cores, "
        f"Python {platform.python_version()}, NumPy {np.__version__}"
    )


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print Markdown, each row as soon as it is measured."""
    print(f"\n{title}\n\n| {' | '.join(header)} |\n| --- |{' ---: |' * (len(header) - 1)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
