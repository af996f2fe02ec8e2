"""The noise: √τ C^½ x, with a texture τ per pixel and a covariance C across bands."""

import numpy as np

from robustorder_cli.options.scenario import Scenario
from robustorder_cli.simulation.signal import normal

# The paper's two textures, and a heavier one. Each has a mean of 1, or nearly.
INVERSE_GAMMA_SHAPE = 10
T2_DEGREES = 100
STUDENT_DEGREES = 3
# Resampling leaks this much of each band into its two neighbours.
RESAMPLING_LEAK = 0.25
# A spiked pixel has this share of its bands hit, by this many times the noise or the signal.
SPIKED_BANDS = 0.05
SPIKE_OVER_NOISE, SPIKE_OVER_SIGNAL = 30, 2


def noise_root(scenario: Scenario, rng: np.random.Generator) -> np.ndarray:
    """Return the Cholesky factor of C, whose variances have a mean of 1."""
    index = np.arange(scenario.bands)
    lags = np.abs(index - index[:, None])
    covariance = scenario.correlation**lags
    if scenario.resampled:
        kernel = (lags == 0) + RESAMPLING_LEAK * (lags == 1)
        covariance = kernel @ covariance @ kernel
    # A detector is worst at its ends and where the atmosphere absorbs; drawn even if unused, so
    # that this flag changes nothing else in the cube.
    x = np.linspace(0, 1, scenario.bands)
    drift = 0.4 * rng.standard_normal(3) @ np.cos(np.pi * np.arange(1, 4)[:, None] * x)
    windows = rng.uniform(0.7, 2, 2) @ np.exp(-(((x - rng.random((2, 1))) / 0.025) ** 2))
    if scenario.band_noise:
        deviation = np.exp(drift + windows)
        covariance = covariance * np.outer(deviation, deviation)
    return np.linalg.cholesky(covariance / covariance.diagonal().mean())


def draw_texture(name: str, rng: np.random.Generator, pixels: int) -> np.ndarray:
    if name == "inverse-gamma":
        return (INVERSE_GAMMA_SHAPE - 1) / rng.gamma(INVERSE_GAMMA_SHAPE, size=pixels)
    if name == "t2":
        return rng.standard_t(T2_DEGREES, pixels) ** 2
    if name == "student":
        return (STUDENT_DEGREES - 2) / rng.chisquare(STUDENT_DEGREES, pixels)
    return np.ones(pixels)


def draw_noise(
    scenario: Scenario, rng: np.random.Generator, root: np.ndarray, pixels: int, signal_level: float
) -> np.ndarray:
    """Return pixels × bands of noise, spikes included."""
    noise = normal(rng, (pixels, scenario.bands), scenario.complex) @ root.T
    noise *= np.sqrt(draw_texture(scenario.texture, rng, pixels))[:, None]
    hit = rng.random(pixels) < scenario.spikes
    shape = (int(hit.sum()), scenario.bands)
    noise_level = np.linalg.norm(root) / np.sqrt(scenario.bands)
    size = max(SPIKE_OVER_NOISE * noise_level, SPIKE_OVER_SIGNAL * signal_level)
    noise[hit] += size * (rng.random(shape) < SPIKED_BANDS) * normal(rng, shape, scenario.complex)
    return noise
