"""The kinds of cube in the accuracy benchmark. Every source can be seen if the noise is known."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter

from robustorder_cli.options.scenario import Scenario
from robustorder_cli.simulation.scene import Scene

# Powers of the weakest source, in units of the detection limit √(m/N).
PLAIN, FAINT = 6, 2.5
BANDED = {"band_noise": True}
DELIVERED = {**BANDED, "correlation": 0}
HOSTILE = {**BANDED, "texture": "student", "spikes": 0.01}
# What each family changes. A range is drawn from.
FAMILIES: dict[str, dict[str, Any]] = {
    "white": {"correlation": 0},
    "band-dependent": {**BANDED, "correlation": 0},
    "correlated": {},
    "resampled bands": {**BANDED, "resampled": True, "correlation": 0},
    "resampled pixels": BANDED,
    "joined spectrometers": BANDED,
    "heavy tails": {"texture": "student"},
    "spikes": {"spikes": 0.01},
    "a rare source": {"rare": 1},
    "everything": HOSTILE,
    "complex": {**HOSTILE, "complex": True},
    "few pixels": {**BANDED, "rows": range(8, 20)},
    "30 to 60 bands": {**BANDED, "bands": range(30, 61)},
    "350 to 450 bands": {**BANDED, "bands": range(350, 451)},
    "15 to 25 sources": {**BANDED, "sources": range(15, 26), "snr": range(40, 56)},
    "a faint source": {},
    "faint, 30 to 60 bands": {"bands": range(30, 61)},
    "no source": {**HOSTILE, "sources": 0},
    "smoothed": {**DELIVERED, "smoothing": range(5, 12, 2)},
    "derivative": {**DELIVERED, "smoothing": 7},
    "striped": {**DELIVERED, "stripes": 1.5},
    "bad detector elements": DELIVERED,
    "regridded by copying": {**DELIVERED, "regrid": 1.3, "rows": range(20, 60)},
    "regridded bilinearly": {**DELIVERED, "regrid": 1.5, "bilinear": True, "rows": range(20, 60)},
    "striped and smoothed": {**DELIVERED, "stripes": 1, "smoothing": range(5, 12, 2)},
}
USUAL = {"sources": range(2, 13), "bands": range(100, 225), "rows": range(50, 151)}


def _scene(scenario: Scenario, library: np.ndarray | None) -> Scene:
    if library is None or not scenario.sources:
        return Scene(scenario)
    rng = np.random.default_rng(scenario.seed)
    chosen = rng.choice(library, scenario.sources, replace=False)
    places = np.linspace(0, library.shape[1] - 1, scenario.bands)
    return Scene(scenario, np.array([np.interp(places, range(len(s)), s) for s in chosen]))


def _arrays(scene: Scene) -> tuple[np.ndarray, np.ndarray]:
    noisy, clean = (np.concatenate(list(scene.strips(noisy=flag))) for flag in (True, False))
    return clean, noisy - clean


def draw_cube(
    family: str, rng: np.random.Generator, library: np.ndarray | None
) -> tuple[np.ndarray, int]:
    """Return a cube of the family, and its number of sources."""
    options = USUAL | {"snr": range(25, 46), "correlation": rng.uniform(0.4, 0.85)}
    options = options | FAMILIES[family] | {"seed": range(2**31)}
    drawn = {k: v[rng.integers(len(v))] if isinstance(v, range) else v for k, v in options.items()}
    scenario = Scenario(**drawn)
    # The noise is lowered as far as the weakest source needs, or set so that it is just faint.
    visibility = _scene(scenario, library).visibility()
    if "faint" in family or visibility < PLAIN:
        wanted = FAINT if "faint" in family else PLAIN
        scenario = replace(scenario, snr=scenario.snr + 10 * np.log10(wanted / visibility))
    clean, noise = _arrays(_scene(scenario, library))
    if family == "resampled pixels":
        noise = gaussian_filter(noise, (0.6, 0.6, 0))
    if family == "joined spectrometers":
        # From a joint on, the noise is a quieter detector's, with a correlation of its own.
        other = replace(scenario, correlation=rng.uniform(0, 0.9), seed=scenario.seed + 1)
        joint = rng.integers(scenario.bands // 4, 3 * scenario.bands // 4)
        second = _arrays(Scene(other))[1][..., joint:]
        noise[..., joint:] = second * (
            rng.uniform(0.2, 0.7) * noise[..., joint:].std() / second.std()
        )
    cube = clean + noise
    if family == "derivative":
        cube = np.diff(cube)
    if family == "bad detector elements":
        columns, bands = (rng.integers(size, size=10) for size in cube.shape[1:])
        cube[:, columns, bands] *= rng.choice([0, 0.5, 2], 10)
    return cube, scenario.sources
