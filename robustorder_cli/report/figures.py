"""What all figures share: their look, and how they reach a file."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from robustorder_cli.errors import OptionError
from robustorder_cli.io.atomic import Outputs, PathLike, check_target
from robustorder_cli.io.writing import check_output
from robustorder_cli.preprocess.calibration import Calibration
from robustorder_cli.report.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

EXTENSIONS = (".png", ".svg", ".pdf")
# From Okabe and Ito's palette for colour-blind readers. Marks also differ in shape, for greyscale.
SIGNAL, THRESHOLD, NOISE, SHADE = "#0072B2", "#D55E00", "#6E6E6E", "#D9D9D9"
COLOUR_MAP = "cividis"
FONT_SIZE = 8
DOTS_PER_INCH = 200
LONGEST_TITLE = 90


def is_picture(path: PathLike) -> bool:
    return Path(path).suffix.lower() in EXTENSIONS


def check_picture(path: PathLike, *, overwrite: bool, protect: Iterable[PathLike]) -> None:
    if not is_picture(path):
        raise OptionError(f"cannot draw to {os.fspath(path)}; end the name in .png, .svg or .pdf")
    check_target(path, overwrite=overwrite, protect=protect)


def check_picture_or_raster(
    path: PathLike, *, overwrite: bool, protect: Iterable[PathLike]
) -> None:
    try:
        check = check_target if is_picture(path) else check_output
        check(path, overwrite=overwrite, protect=protect)
    except OptionError as error:
        raise OptionError(f"{error}; for a picture, use .png, .svg or .pdf") from None


def new_figure(width: float, height: float, title: str) -> Figure:
    """Return a figure outside pyplot, so that it needs no screen. The title stays plain text."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width, height), layout="constrained")
    title = printable(title)
    title = title if len(title) <= LONGEST_TITLE else f"…{title[-LONGEST_TITLE:]}"
    figure.suptitle(title, parse_math=False, usetex=False, fontsize=FONT_SIZE + 2)
    return figure


def band_places(calibration: Calibration) -> tuple[np.ndarray, float]:
    """Return where each of the cube's bands lies on an axis, and the usual step between them."""
    places = calibration.cube.wavelengths
    if places is None or not np.isfinite(places).all():
        places = np.arange(1.0, calibration.cube.bands + 1)
    return places, float(np.median(np.abs(np.diff(places))))


def plot_bands(axes: Axes, calibration: Calibration, values: np.ndarray, **style: Any) -> None:
    """Draw a line that breaks at dropped bands, and where the next spectrometer starts over."""
    places, step = band_places(calibration)
    used = calibration.combined(places[None, calibration.bands].astype(float))[0]
    jumps, skips = np.diff(used), np.diff(calibration.band_numbers) > calibration.bin
    breaks = (np.abs(jumps) > 3 * step * calibration.bin) | (jumps * np.median(jumps) < 0)
    gaps = np.flatnonzero(breaks | skips) + 1
    axes.plot(np.insert(used, gaps, np.nan), np.insert(values, gaps, np.nan), lw=1, **style)
    label = calibration.axis_label if places is calibration.cube.wavelengths else "band"
    axes.set_xlabel(printable(label), parse_math=False)


def save(
    figure: Figure, path: PathLike, overwrite: bool, protect: Iterable[PathLike]
) -> tuple[Path, ...]:
    """Write a figure that is a call's only output."""
    with Outputs(overwrite=overwrite, protect=protect) as outputs:
        outputs.plan(Path(path))
        stage(outputs, Path(path), figure)
    return outputs.files


def stage(outputs: Outputs, path: Path, figure: Figure) -> None:
    """Write a planned figure."""
    from matplotlib import rc_context

    with (
        outputs.writing(path) as temporary,
        # Journals refuse matplotlib's default Type 3 fonts.
        rc_context({"pdf.fonttype": 42}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(temporary, dpi=DOTS_PER_INCH)
