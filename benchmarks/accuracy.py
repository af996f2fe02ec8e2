"""How often each method is exact on seeded cubes, and what it says of real scenes."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path

import numpy as np
from scipy.io import loadmat
from scipy.ndimage import zoom
from scipy.signal import savgol_filter

from benchmarks.common import INDIAN_PINES, load, machine, print_table
from benchmarks.families import FAMILIES, draw_cube
from benchmarks.regimes import REGIMES, draw_data, draw_noise
from benchmarks.scenes import KINDS, draw_scene, worst_angle
from robustorder_cli import MethodError, compare, estimate, materials, simulate

METHODS = ("adaptive", "spatial", "fp", "scm", "aic", "mdl", "hysime", "hfc", "nwhfc")
REGIME_METHODS = ("adaptive", "mdl", "aic", "fp", "hysime")
# The counts that the scenes are published with.
REFERENCES = {
    "Indian_pines_corrected": "16 classes",
    "SalinasA_corrected": "6 classes",
    "SalinasA": "6 classes",
    "samson_1": "3 endmembers",
    "jasperRidge2_R198": "4 endmembers",
    "Moffet": "3 endmembers",
    "raman_emulsion": "4 phases",
    "beads_3_dyes": "3 dyes",
    "beads_11_dyes": "11 dyes",
    "white_panel": "1 material",
}
SCENE_METHODS = ("spatial", "fp", "hysime", "nwhfc")
PROCESSED_METHODS = ("adaptive", "hysime", "nwhfc")
MATERIAL_METHODS = ("materials", "dominant", "nwhfc", "hysime", "elm")
SPLITS = 10
# The USGS library's MAT file starts with wavelengths, widths and channel numbers.
USGS_HEADER_COLUMNS = 3


def read_library(path: Path) -> np.ndarray:
    """Return spectra × bands, from the USGS MAT file, an ENVI library or a .npy of that shape."""
    if path.suffix == ".npy":
        return np.load(path)
    if path.suffix == ".mat" and "datalib" in (content := loadmat(path)):
        table = content["datalib"]
        return table[np.argsort(table[:, 0]), USGS_HEADER_COLUMNS:].T
    spectra = load(path)
    return spectra.reshape(-1, spectra.shape[2])


def simulated(cubes: int, seed: int, library: np.ndarray | None) -> Iterator[list[str]]:
    shares = []
    for number, family in enumerate(FAMILIES):
        exact = np.zeros(len(METHODS))
        for index in range(cubes):
            cube, sources = draw_cube(family, np.random.default_rng([seed, number, index]), library)
            exact += [result.order == sources for result in compare(cube, METHODS).values()]
        shares.append(100 * exact / cubes)
        yield [family, *(f"{share:.0f}" for share in shares[-1])]
    yield ["**all**", *(f"**{share:.0f}**" for share in np.mean(shares, axis=0))]


def regimes(cubes: int, seed: int) -> Iterator[list[str]]:
    """A method that cannot run counts as wrong."""
    shares = []
    for number, regime in enumerate(REGIMES):
        scores = np.zeros(len(REGIME_METHODS) + 2)
        for index in range(cubes):
            data, sources = draw_data(regime, np.random.default_rng([seed, number, index]))
            for column, method in enumerate(REGIME_METHODS):
                with suppress(MethodError):
                    found = estimate(data, method)
                    scores[column] += found.order == sources
                    if method == "adaptive":
                        scores[-2] += found.reliable and abs(found.order - sources) > 1
                        scores[-1] += not found.reliable and found.order == sources
        shares.append(100 * scores / cubes)
        yield [regime, *(f"{share:.0f}" for share in shares[-1])]
    yield ["**all**", *(f"**{share:.0f}**" for share in np.mean(shares, axis=0))]


def false_alarms_by_model(cubes: int, seed: int) -> Iterator[list[object]]:
    for number, model in enumerate(("white", "correlated", "counts")):
        alarms = np.zeros(2, int)
        for index in range(cubes):
            noise, expected = draw_noise(model, np.random.default_rng([seed, number, index]))
            alarms += [estimate(noise, noise=each).order > expected for each in ("auto", model)]
        yield [model, cubes, *alarms]


def mixed(cubes: int, seed: int, library: np.ndarray | None) -> Iterator[list[str]]:
    shares = []
    for number, kind in enumerate(KINDS):
        right, angles = np.zeros(len(MATERIAL_METHODS) + 1), []
        for index in range(cubes):
            cube, truth, _ = draw_scene(kind, np.random.default_rng([seed, number, index]), library)
            results = compare(cube, MATERIAL_METHODS, band_axis=-1)
            low, high = results["materials"].order_range
            right += [low <= len(truth) <= high, *(r.order == len(truth) for r in results.values())]
            found = materials(cube, order=len(truth), band_axis=-1)
            angles.append(worst_angle(found.spectra, truth[:, found.band_numbers - 1]))
        shares.append(100 * np.roll(right, -1) / cubes)
        yield [kind, *(f"{share:.0f}" for share in shares[-1]), f"{np.median(angles):.1f}°"]
    yield ["**all**", *(f"**{share:.0f}**" for share in np.mean(shares, axis=0)), ""]


def real_materials(paths: list[Path]) -> Iterator[list[object]]:
    for path in paths:
        first, *others = compare(load(path), MATERIAL_METHODS, band_axis=-1).values()
        found = "{} ({}–{})".format(first.order, *first.order_range)
        yield [path.stem, REFERENCES.get(path.stem, "none"), found, *(r.order for r in others)]


def false_alarms(cubes: int, seed: int) -> Iterator[list[object]]:
    rng, seeds = np.random.default_rng(seed), count(seed * 10 * cubes)
    for texture in ("gaussian", "student"):
        alarms = 0
        for _ in range(cubes // 2):
            noise = simulate(
                sources=0,
                bands=int(rng.integers(30, 225)),
                rows=int(rng.integers(20, 80)),
                correlation=rng.uniform(0, 0.9),
                band_noise=rng.random() < 0.5,
                resampled=rng.random() < 0.25,
                spikes=0.01 * (texture == "student"),
                texture=texture,
                seed=next(seeds),
            )
            alarms += estimate(noise.cube).order > 0
        yield [texture, cubes // 2, alarms]


def real(paths: list[Path], seed: int) -> Iterator[list[object]]:
    rng = np.random.default_rng(seed)
    for path in paths:
        cube = load(path)
        results = compare(cube, "all", band_axis=-1)
        pixels = cube.reshape(-1, cube.shape[2])
        splits = (rng.permutation(pixels) for _ in range(SPLITS))
        apart = max(abs(estimate(x[::2]).order - estimate(x[1::2]).order) for x in splits)
        found = "{} ({}–{})".format(results["adaptive"].order, *results["adaptive"].order_range)
        orders = [results[name].order if name in results else "n/a" for name in SCENE_METHODS]
        yield [path.stem, REFERENCES.get(path.stem, "none"), found, *orders, apart]


def processed(paths: list[Path], seed: int) -> Iterator[list[object]]:
    rng = np.random.default_rng(seed)
    for path in paths:
        cube = load(path)
        if 1 in cube.shape:
            continue
        stripes = 2 * estimate(cube, band_axis=-1).noise.level * rng.standard_normal(cube.shape[1:])
        forms = [
            cube,
            savgol_filter(cube, 7, 2),
            cube + stripes,
            zoom(cube, (1.2, 1.2, 1), order=0),
            zoom(cube, (1.4, 1.4, 1), order=1),
        ]
        results = [compare(form, PROCESSED_METHODS, band_axis=-1) for form in forms]
        yield [path.stem, *(", ".join(str(r.order) for r in each.values()) for each in results)]


def main() -> None:
    parts = ("families", "regimes", "noise", "materials", "scenes")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, action="append")
    parser.add_argument("--cubes", type=int, default=20, help="in each family")
    parser.add_argument("--noise-cubes", type=int, default=500)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--library", type=Path, help="mix these spectra, not synthetic ones")
    parser.add_argument("--scenes", type=Path, nargs="*", default=[], help="more real scenes")
    options = parser.parse_args()
    wanted = options.only or parts
    print(machine())
    library = read_library(options.library) if options.library else None
    if "families" in wanted:
        rows = simulated(options.cubes, options.seed, library)
        print_table(f"Exact counts in %, {options.cubes} cubes a family", ["", *METHODS], rows)
    if "regimes" in wanted:
        header = ["", *REGIME_METHODS, "off by 2, yet reliable", "exact, yet unreliable"]
        rows = regimes(options.cubes, options.seed)
        print_table(f"Few sensors, spectra or photons: % of {options.cubes} sets", header, rows)
    if "noise" in wanted:
        header = ["noise", "sets", "false alarms, auto", "with its own --noise"]
        rows = false_alarms_by_model(options.noise_cubes, options.seed)
        print_table("Pure noise of 3 to 100 bands and 5 to 2,000 spectra", header, rows)
        rows = false_alarms(options.noise_cubes, options.seed)
        print_table("Pure noise", ["texture", "cubes", "with a false source"], rows)
    if "materials" in wanted:
        header = ["", *MATERIAL_METHODS, "in its range", "worst spectrum"]
        print_table(
            "Materials: exact counts in %", header, mixed(options.cubes, options.seed, library)
        )
        rows = real_materials([INDIAN_PINES, *options.scenes])
        print_table("Materials in real scenes", ["scene", "reference", *MATERIAL_METHODS], rows)
    if "scenes" in wanted:
        header = ["scene", "reference", "adaptive", *SCENE_METHODS, "halves"]
        paths = [INDIAN_PINES, *options.scenes]
        print_table("Real scenes", header, real(paths, options.seed))
        header = ["scene", "as it is", "smoothed", "striped", "regridded", "enlarged"]
        print_table(", ".join(PROCESSED_METHODS), header, processed(paths, options.seed))


if __name__ == "__main__":
    main()
