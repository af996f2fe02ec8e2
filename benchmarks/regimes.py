"""Data unlike an airborne cube: few sensors, few spectra, few photons, oversampled spectra."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import resample

from robustorder_cli import simulate
from robustorder_cli.options.scenario import Scenario
from robustorder_cli.simulation.scene import Scene
from robustorder_cli.simulation.signal import steering_vectors

# The weakest source has at least this many times the detection limit √(m/N).
VISIBILITY = 8
WHITE = {"correlation": 0, "sources": range(1, 5)}
ARRAY = {**WHITE, "model": "array", "columns": 1, "rows": range(100, 1000), "snr": range(11)}
LIST = {**WHITE, "model": "lines", "columns": 1, "bands": range(300, 1200), "band_noise": True}
COUNTS = {**WHITE, "model": "lines", "rows": range(50, 90)}
SPECTRA = {**WHITE, "model": "lines", "bands": range(100, 200), "rows": 40, "columns": 50}
# What each regime sets. A range is drawn from.
REGIMES: dict[str, dict[str, Any]] = {
    "4 to 12 sensors": {**ARRAY, "bands": range(4, 13), "sources": range(11)},
    "two emitters in one beam": {**ARRAY, "bands": range(6, 13), "sources": 2, "snr": 3},
    "an array in clutter": {**ARRAY, "bands": range(12, 33), "correlation": 0.6}
    | {"band_noise": True, "texture": "student"},
    "about a snapshot a sensor": {**ARRAY, "bands": 32, "rows": range(16, 48)},
    "3 to 12 bands": {**WHITE, "bands": range(3, 13), "snr": 45},
    "5 to 30 spectra": {**LIST, "rows": range(5, 31)},
    "30 to 200 spectra": {**LIST, "rows": range(30, 201), "correlation": 0.5},
    "5 to 30 photons in 32 bands": {**COUNTS, "bands": 32, "photons": range(5, 31)},
    "the same, by a photomultiplier": {**COUNTS, "bands": 32, "photons": range(10, 41)},
    "20 to 60 photons in 500 bands": {**COUNTS, "bands": 500, "photons": range(20, 61)},
    "zero-filled": SPECTRA,
    "interpolated unevenly": SPECTRA,
}


def draw_data(regime: str, rng: np.random.Generator) -> tuple[np.ndarray, int]:
    """Return data of the regime, with the bands last, and their number of sources."""
    options = REGIMES[regime] | {"seed": range(2**31)}
    drawn = {k: v[rng.integers(len(v))] if isinstance(v, range) else v for k, v in options.items()}
    # Every noise model needs two dimensions to itself.
    room = min(drawn["bands"], drawn.get("rows", drawn["bands"])) - 2
    scenario, spectra = Scenario(**drawn | {"sources": min(drawn["sources"], room)}), None
    if regime == "two emitters in one beam":
        spectra = steering_vectors(rng.uniform(-2, 2) + np.array([0, 0.5]), scenario.bands)
    if (lift := VISIBILITY / Scene(scenario, spectra).visibility()) > 1:
        photons = scenario.photons and scenario.photons * lift
        scenario = replace(scenario, snr=scenario.snr + 10 * np.log10(lift), photons=photons)
    data = np.concatenate(list(Scene(scenario, spectra).strips(noisy=True)))
    bands, factor = scenario.bands, rng.uniform(1.5, 4)
    if "photomultiplier" in regime:
        # Each photon gives a pulse of a random height, and each channel has its own gain.
        data = np.round(rng.gamma(4 * data) * rng.uniform(3, 6, bands))
    if regime == "zero-filled":
        data = resample(data, int(factor * bands), axis=2).round(rng.integers(4, 8))
    if regime == "interpolated unevenly":
        places = (bands - 1) * (1 / np.linspace(1, 0.5, int(factor * bands)) - 1)
        data = CubicSpline(range(bands), data, axis=2)(places).round(rng.integers(4, 8))
    return data[:, 0] if scenario.columns == 1 else data, scenario.sources


def draw_noise(model: str, rng: np.random.Generator) -> tuple[np.ndarray, int]:
    """Return spectra × bands of that model's noise, and its count: 1 for the mean of photons."""
    bands, rows = np.exp(rng.uniform(np.log([3, 5]), np.log([101, 2001]))).astype(int)
    if model == "counts":
        means = np.exp(rng.uniform(0, 4) + 0.5 * rng.standard_normal(bands))
        return rng.poisson(means, (rows, bands)), 1
    is_correlated = model == "correlated"
    noise = simulate(
        sources=0,
        bands=bands,
        rows=rows,
        columns=1,
        complex=rng.random() < 0.5,
        texture=rng.choice(["gaussian", "student"]),
        correlation=is_correlated * rng.uniform(0, 0.7),
        band_noise=is_correlated,
        seed=rng.integers(2**31),
    )
    return noise.cube[:, 0], 0
