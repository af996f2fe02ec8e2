"""The noise model: each band's noise predicted from the bands before it.

The predictor is built one lag at a time from partial correlations, as in Burg's method, but with
its own coefficients in every band. Each lag's coefficients are shrunk towards a smooth curve and
towards zero, as far as their sampling error allows. So the model is as rich as the data can
support, and it changes smoothly with the data: there is no order to choose, and none to flip.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from robustorder_cli.core.algebra import rescaled

# A coefficient keeps its own value, as at a joint of two spectrometers, past this many errors.
OUTLIER_ERRORS = 3.0
# Variation along the spectrum is kept if its power passes the sampling error by this many errors.
POWER_ERRORS = 2.0
# The scales of that variation, as shares of the highest frequency.
SCALE_EDGES = (1 / 32, 1 / 8, 1 / 3)
# A predictor may leave this much more variance than least squares does, beyond chance.
LARGEST_LOSS = 0.5
LARGEST_CORRELATION = 1 - 1e-8
TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Predictor:
    """W, lower triangular and banded, with WᴴW = Ψ⁻¹.

    `parameters` is the effective number that were fitted, and `correlations` holds the root mean
    square over the bands of the partial correlation at lags 1, 2, …
    """

    whitener: np.ndarray
    parameters: float
    correlations: np.ndarray


def fit_predictor(noise: np.ndarray, lags: int, variance: float) -> Predictor:
    """Fit a noise covariance whose correlations each have the given sampling variance."""
    bands = len(noise)
    gains = 1 / np.sqrt(noise.diagonal().real)
    padded = np.eye(bands + lags, dtype=noise.dtype)
    padded[lags:, lags:] = rescaled(noise, gains)
    # Row i lists band i and the bands before it, nearest first.
    earlier = np.arange(bands)[:, None] + lags - np.arange(lags + 1)
    squares = sliding_window_view(padded, (lags + 1, lags + 1)).diagonal()
    windows = np.ascontiguousarray(squares.transpose(2, 0, 1)[:, ::-1, ::-1])

    forward = np.zeros((bands, lags + 1), noise.dtype)
    forward[:, 0] = 1
    backward = forward.copy()
    parameters, correlations = float(bands), np.zeros(lags)
    for lag in range(1, lags + 1):
        ahead = forward[lag:, : lag + 1]
        behind = np.zeros_like(ahead)
        behind[:, 1:] = backward[lag - 1 : -1, :lag]
        window = windows[lag:, : lag + 1, : lag + 1]
        measured = np.vecdot(behind, (ahead[:, None, :] @ window)[:, 0])
        size = np.minimum(np.abs(measured) + TINY, LARGEST_CORRELATION)
        # Fisher's z has the same sampling error at any correlation.
        fisher, freedom = _shrink(measured * (np.arctanh(size) / size), variance, bands)
        parameters += freedom
        if not freedom:
            backward[lag:, : lag + 1] = behind
            continue
        length = np.maximum(np.abs(fisher), TINY)
        partial = fisher * (np.tanh(length) / length)
        correlations[lag - 1] = np.linalg.norm(partial) / np.sqrt(len(partial))
        norm = 1 / np.sqrt(1 - size**2 + np.abs(partial - measured) ** 2)[:, None]
        backward[lag:, : lag + 1] = (behind - partial.conj()[:, None] * ahead) * norm
        forward[lag:, : lag + 1] = (ahead - partial[:, None] * behind) * norm

    # Where bands are all but dependent, shrinking upsets a fine balance, so check each predictor
    # against least squares and take that if it is far better.
    exact = np.linalg.solve(windows, np.eye(lags + 1, 1))[:, :, 0].conj()
    exact /= np.sqrt(np.abs(exact[:, :1]))
    forward /= np.sqrt(np.abs(np.vecdot(forward, (forward[:, None, :] @ windows)[:, 0])))[:, None]
    loss = np.abs(exact[:, 0] / forward[:, 0]) ** 2 - 1
    upset = ~(loss < LARGEST_LOSS + OUTLIER_ERRORS * lags * variance)
    forward[upset] = exact[upset]

    whitener = np.zeros((bands, bands + lags), noise.dtype)
    np.put_along_axis(whitener, earlier, forward, axis=1)
    return Predictor(whitener[:, lags:] * gains, parameters, correlations)


@lru_cache(maxsize=4)
def _cosines(bands: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the orthonormal cosine transform, and the start and size of each scale in it."""
    index = np.arange(bands)
    transform = np.cos(np.pi / bands * np.outer(index, index + 0.5)) * np.sqrt(2 / bands)
    transform[0] /= np.sqrt(2)
    inner = [int(bands * share) + 2 for share in SCALE_EDGES]
    edges = np.unique(np.minimum([0, 1, *inner, bands], bands))
    return transform, edges[:-1], np.diff(edges)


def _shrink(values: np.ndarray, variance: float, bands: int) -> tuple[np.ndarray, float]:
    """Return a Wiener estimate that spares single outliers, and its degrees of freedom.

    The values belong to the last bands. The first ones, which lack this lag, take their mean.
    """
    transform, starts, sizes = _cosines(bands)
    count, mean = len(values), values.mean()
    transform = transform[:, bands - count :]
    spectrum = transform @ (values - mean)
    spectrum[0] = mean * np.sqrt(bands)
    power = np.add.reduceat(np.abs(spectrum) ** 2, starts) / sizes
    power[0] *= count / bands
    power[1:] *= bands / count
    chance = variance * (1 + POWER_ERRORS * np.sqrt(2 / sizes))
    kept = np.maximum(1 - chance / np.maximum(power, TINY), 0)
    smooth = (spectrum * kept.repeat(sizes)) @ transform
    rest = values - smooth
    own = np.maximum(1 - OUTLIER_ERRORS**2 * variance / np.maximum(np.abs(rest) ** 2, TINY), 0)
    return smooth + own * rest, float(kept @ sizes * count / bands + own.sum())
