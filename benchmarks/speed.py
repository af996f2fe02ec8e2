"""Speed, as ratios to peers measured in the same run. The large cubes need 4 GB of disk."""

from __future__ import annotations

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.common import INDIAN_PINES, load, machine, print_table
from benchmarks.gram_pass import array_blocks, file_blocks, gram_pass
from robustorder_cli import compare, estimate, simulate
from robustorder_cli.core import scatter, weighting

ROWS, COLUMNS, BANDS = 2000, 1000, 224
HARD = {"band_noise": True, "texture": "student", "spikes": 0.01, "sources": 8, "snr": 35}
SMALL_CUBES = 200
# BLAS's idle threads spin for a while after a peer has used them.
PAUSE_SECONDS = 0.3
# A child's peak as `wait4` gives it would include this process's memory.
PEAK = """import atexit, re, sys
from pathlib import Path
from robustorder_cli.cli import main
status = Path("/proc/self/status")
if status.exists():
    atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1]))
main()"""
Row = list[str]


def seconds(function: Callable[[], object]) -> float:
    time.sleep(PAUSE_SECONDS)
    began = time.perf_counter()
    function()
    return time.perf_counter() - began


def medians(jobs: dict[str, Callable[[], object]], repeats: int) -> dict[str, float]:
    """Take turns, so that a busy moment slows every job alike."""
    rounds = [{name: seconds(job) for name, job in jobs.items()} for _ in range(repeats)]
    return {name: statistics.median(times[name] for times in rounds) for name in jobs}


def command(*words: object, threads: int | None = None) -> str:
    limits = {"OMP_NUM_THREADS": str(threads), "OPENBLAS_NUM_THREADS": str(threads)}
    return subprocess.run(
        [sys.executable, "-c", PEAK, *map(str, words), "-q"],
        env=os.environ | (limits if threads else {}),
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    ).stdout


def in_memory() -> Iterator[Row]:
    # pysptools still uses two aliases that NumPy has removed.
    vars(np).update(float=float, int=int)
    from pyriemann.geometry.covariance import covariance_mest
    from pysptools.material_count import HySime

    cube = load(INDIAN_PINES)
    pixels = cube.reshape(-1, cube.shape[2])
    jobs = {
        "one Gram pass": lambda: gram_pass(array_blocks(pixels)),
        "pyRiemann's Tyler": partial(
            covariance_mest, pixels.T, "tyl", tol=1e-4, assume_centered=True
        ),
        "pysptools' HySime": lambda: HySime().count(cube),
        "`fp`": partial(estimate, cube, "fp"),
        "`adaptive`": partial(estimate, cube),
        "`adaptive` and `materials`": partial(compare, cube, "adaptive,materials"),
        "all methods": partial(compare, cube, "all"),
    }
    times = medians(jobs, 21)
    peers = list(times.values())[:3]
    for name, taken in times.items():
        yield [name, f"{taken:.3f}", *(f"{taken / peer:.2f}" for peer in peers)]


def wide() -> Iterator[Row]:
    cube = simulate(bands=2000, rows=100, columns=100, **HARD).cube
    matrix = gram_pass(array_blocks(cube.reshape(-1, 2000)))
    jobs = {
        "`numpy.linalg.eigh`": partial(np.linalg.eigh, matrix),
        "`adaptive`": partial(estimate, cube),
    }
    yield from against_the_first(medians(jobs, 3))


def against_the_first(times: dict[str, float]) -> Iterator[Row]:
    for name, taken in times.items():
        yield [name, f"{taken:.2f}", f"{taken / next(iter(times.values())):.1f}"]


def tiles(folder: Path) -> Iterator[Row]:
    cube, out = folder / "tiles.hdr", folder / "orders.npy"
    files = simulate(rows=600, columns=600, bands=BANDS, **HARD).save(cube)
    jobs = {
        "`estimate --method adaptive`": partial(command, "estimate", cube, "-m", "adaptive"),
        "`map`": partial(command, "map", cube, "--out", out, "--overwrite"),
    }
    yield from against_the_first(medians(jobs, 3))
    yield ["tiles that are exact", "", f"{np.mean(np.load(out) == HARD['sources']):.0%}"]
    for file in (*files, *folder.glob("orders.*")):
        file.unlink()


def precision(scenes: list[Path]) -> Iterator[Row]:
    cubes = {path.name: load(path) for path in [INDIAN_PINES, *scenes]}
    cubes["simulated, 80 dB"] = simulate(snr=80, rows=145, columns=145, band_noise=True).cube
    usual = scatter.TOLERANCE, weighting.ROUNDING_ALLOWED
    for name, cube in cubes.items():
        fast = compare(cube, "fp,adaptive")
        scatter.TOLERANCE, weighting.ROUNDING_ALLOWED = 1e-8, 0
        exact = compare(cube, "fp,adaptive")
        scatter.TOLERANCE, weighting.ROUNDING_ALLOWED = usual
        row = [name]
        for method, found in fast.items():
            error = np.abs(found.eigenvalues / exact[method].eigenvalues - 1).max()
            row += [f"{found.order}, {exact[method].order}", f"{error:.0e}"]
        yield row


def large(folder: Path) -> Iterator[Row]:
    for interleave, rows in (("bsq", ROWS), ("bil", ROWS), ("bip", ROWS), ("bip", ROWS // 10)):
        path = folder / f"cube.{interleave}"
        files = simulate(rows=rows, columns=COLUMNS, bands=BANDS, **HARD).save(path)
        outputs: list[str] = []
        jobs = {
            "floor": lambda p=path, r=rows: gram_pass(file_blocks(p, r, COLUMNS, BANDS)),
            "ours": lambda p=path, o=outputs: o.append(command("estimate", p, "--format", "csv")),
        }
        floor, ours = medians(jobs, 3).values()
        last = outputs[0].split()[-1]
        peak = f"{int(last) * 1024 / 1e6:.0f}" if last.isdecimal() else "not measured"
        name = f"{interleave.upper()}, {path.stat().st_size / 1e9:.2f} GB"
        yield [name, f"{floor:.2f}", f"{ours:.2f}", f"{ours / floor:.1f}", peak]
        for file in files:
            file.unlink()


def text(folder: Path) -> Iterator[Row]:
    """Read maps of 30 MB in each layout. numpy.loadtxt is told the delimiter and the header."""
    shifts, path = np.linspace(100, 3200, 1024).round(3), folder / "map.txt"
    for layout, side in (("wide", 64), ("by column", 64), ("long", 31)):
        cube = simulate(rows=side, columns=side, bands=len(shifts)).cube
        spectra = 2000 * cube.reshape(-1, len(shifts))
        places = 0.5 * np.indices((side, side)).reshape(2, -1).T - 20
        if layout == "wide":
            header, table = ["", "", *map(str, shifts)], np.column_stack([places, spectra])
        elif layout == "by column":
            header = ["Raman shift", *(f"spot {number}" for number in range(len(spectra)))]
            table = np.column_stack([shifts, spectra.T])
        else:
            header = ["#X", "#Y", "#Wave", "#Intensity"]
            axis, places = np.tile(shifts, len(spectra)), places.repeat(len(shifts), axis=0)
            table = np.column_stack([places, axis, spectra.ravel()])
        style = "%.3f" if layout == "long" else "%.2f"
        np.savetxt(path, table, style, "\t", header="\t".join(header), comments="")
        jobs = {
            "peer": partial(np.loadtxt, path, delimiter="\t", skiprows=1),
            "ours": partial(load, path),
        }
        peer, ours = medians(jobs, 5).values()
        tracemalloc.start()
        values = load(path)
        peak = tracemalloc.get_traced_memory()[1] / values.nbytes
        tracemalloc.stop()
        name = f"{layout}, {path.stat().st_size / 1e6:.0f} MB"
        yield [name, f"{peer:.2f}", f"{ours:.2f}", f"{ours / peer:.1f}", f"{peak:.1f}"]
    path.unlink()


def archive(folder: Path) -> Iterator[Row]:
    for seed in range(SMALL_CUBES):
        simulate(rows=40, columns=40, bands=100, seed=seed).save(folder / f"{seed}.hdr")
    words = ("batch", folder, "--out", folder / "results.csv", "--overwrite", "--jobs")
    jobs = {
        "`--jobs 1`, one thread": partial(command, *words, 1, threads=1),
        "`--jobs 2`": partial(command, *words, 2),
    }
    times = medians(jobs, 3)
    for name, taken in times.items():
        yield [name, f"{taken:.1f}", f"{next(iter(times.values())) / taken:.2f}"]


def main() -> None:
    parts = ("memory", "wide", "precision", "large", "map", "text", "archive")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, action="append")
    parser.add_argument("--scenes", type=Path, nargs="*", default=[], help="more, for `precision`")
    options = parser.parse_args()
    wanted = options.only or parts
    print(machine())
    if "memory" in wanted:
        header = ["", "seconds", "× Gram", "× pyRiemann", "× HySime"]
        print_table("Indian Pines in memory", header, in_memory())
    if "wide" in wanted:
        print_table("2,000 bands and 10,000 pixels", ["", "seconds", "ratio"], wide())
    if "precision" in wanted:
        header = ["cube", "`fp` orders", "eigenvalues", "`adaptive` orders", "eigenvalues"]
        print_table("Against double precision", header, precision(options.scenes))
    with tempfile.TemporaryDirectory() as folder:
        if "large" in wanted:
            header = ["ENVI cube", "Gram pass, s", "`estimate`, s", "× Gram", "peak MB"]
            print_table("Large cubes, default methods", header, large(Path(folder)))
        if "map" in wanted:
            print_table("A map of 600 × 600 pixels", ["", "seconds", "ratio"], tiles(Path(folder)))
        if "text" in wanted:
            header = ["layout", "`numpy.loadtxt`, s", "ours, s", "ratio", "peak memory ÷ values"]
            print_table("Text maps", header, text(Path(folder)))
        if "archive" in wanted:
            header = ["", "seconds", "speed-up"]
            print_table(f"{SMALL_CUBES} small cubes", header, archive(Path(folder)))


if __name__ == "__main__":
    main()
