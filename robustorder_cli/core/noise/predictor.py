"""The noise model Ψ⁻¹ = WᴴW: each band's noise is predicted from the k bands before it.

W is lower triangular and banded, so it depends only on Ψ's windows: for each band, the
(k+1) × (k+1) covariance of that band and the k before it, nearest first.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

# A coefficient keeps its own value, as at a joint of two spectrometers, past this many errors.
OUTLIER_ERRORS = 3.0
LARGEST_CORRELATION = 1 - 1e-8
TINY = 1e-300
# W is applied this many rows at a time, which skips most of its zeros.
PANEL_ROWS = 64


@dataclass(frozen=True, eq=False)
class Predictor:
    """The whitening matrix W.

    Attributes:
        taps: m × (k + 1), where `taps[l, j]` is W[l, l − j].
        parameters: the effective number of real parameters that were fitted.
        levels: how many of those are the bands' levels.
        correlations: the root mean square over the bands of the partial correlation at lags 1, 2, …
    """

    taps: np.ndarray
    parameters: float
    levels: float
    correlations: np.ndarray

    @classmethod
    def of_variances(cls, variances: np.ndarray) -> Predictor:
        """Return the W of uncorrelated noise whose variances are known but for a factor."""
        return cls(variances[:, None] ** -0.5, 0, 0, np.zeros(0))

    @property
    def lags(self) -> int:
        return self.taps.shape[1] - 1

    def scaled(self, factor: float) -> Predictor:
        return replace(self, taps=self.taps * factor)

    def whiten(self, matrix: np.ndarray, *, adjoint: bool = False) -> np.ndarray:
        """Return W A, or Wᴴ A."""
        bands, lags = len(self.taps), self.lags
        if not lags:
            return matrix * self.taps
        product = np.zeros(matrix.shape, np.result_type(matrix, self.taps))
        for start in range(0, bands, PANEL_ROWS):
            taps, first = self.taps[start : start + PANEL_ROWS], max(start - lags, 0)
            panel = np.zeros((len(taps), len(taps) + lags), taps.dtype)
            np.put_along_axis(panel, _earlier(len(taps), lags), taps, axis=1)
            panel, stop = panel[:, first - start + lags :], start + len(taps)
            if adjoint:
                product[first:stop] += panel.conj().T @ matrix[start:stop]
            else:
                product[start:stop] = panel @ matrix[first:stop]
        return product


def _earlier(bands: int, lags: int) -> np.ndarray:
    """Row l lists band l and those before it, counted from `lags` bands before the first."""
    return np.arange(bands)[:, None] + lags - np.arange(lags + 1)


def _diagonal_blocks(matrix: np.ndarray, before: int, after: int) -> np.ndarray:
    """Return the block around each diagonal entry. Beyond the ends lies the identity."""
    bands, size = len(matrix), before + 1 + after
    index = np.arange(bands)[:, None] - before + np.arange(size)
    inside, index = (index >= 0) & (index < bands), index.clip(0, bands - 1)
    blocks = matrix[index[:, :, None], index[:, None]]
    return np.where(inside[:, :, None] & inside[:, None], blocks, np.eye(size))


def windows_of(matrix: np.ndarray, lags: int) -> np.ndarray:
    return _diagonal_blocks(matrix, lags, 0)[:, ::-1, ::-1]


def low_rank_windows(loadings: np.ndarray, lags: int) -> np.ndarray:
    """Return the windows of LLᴴ."""
    rows = np.pad(loadings, ((lags, 0), (0, 0)))[_earlier(len(loadings), lags)]
    return rows @ rows.conj().mT


def pooled(windows: np.ndarray, width: int, variance: float) -> np.ndarray:
    """Return each window averaged with its neighbours, `width` in all, for want of pixels.

    A band that is clearly noisier than its neighbours keeps its own level, or it would pass for
    a source. `variance` is the sampling variance of a correlation.
    """
    bands, lags = len(windows), windows.shape[1] - 1
    levels = windows[:, 0, 0].real
    nearby = sliding_window_view(np.pad(levels, width + 2, "reflect"), 2 * width + 5)
    ratios = levels / np.median(nearby, axis=1)
    gains = np.where(ratios > np.exp(OUTLIER_ERRORS * np.sqrt(2 * variance)), ratios, 1)
    gains = np.pad(np.sqrt(gains), (lags, 0), constant_values=1)[_earlier(bands, lags)]
    scales = gains[:, :, None] * gains[:, None]
    # The first windows reach beyond the spectrum, so they stay out of the averages.
    width = min(width, bands - lags)
    starts = (np.arange(bands) - width // 2).clip(lags, bands - width)
    even = windows / scales
    return scales * sum((even[starts + step] for step in range(width)), np.zeros(1)) / width


def local_predictor(precision: np.ndarray, lags: int) -> Predictor:
    """Model the noise without knowing the sources, from P = Σ⁻¹.

    The inverse of a diagonal block of P is the covariance of those bands given all the others.
    The others reveal the sources, however strong, and say little of the noise k bands inside.
    """
    given_the_rest = np.linalg.inv(_diagonal_blocks(precision, 2 * lags, lags))
    inside = slice(2 * lags, lags - 1 if lags else None, -1)
    taps = np.linalg.solve(given_the_rest[:, inside, inside], np.eye(lags + 1, 1))[:, :, 0].conj()
    bands = len(precision)
    return Predictor(taps / np.sqrt(np.abs(taps[:, :1])), bands, bands, np.zeros(lags))


def fit_predictor(windows: np.ndarray, variance: float) -> Predictor:
    """Fit the windows of a noise covariance whose correlations each have this sampling variance.

    As in Burg's method, each lag adds a partial correlation to every band. These are shrunk as far
    as their sampling error allows, so there is no order to choose, and none to flip.
    """
    bands, lags = len(windows), windows.shape[1] - 1
    forward = np.zeros((bands, lags + 1), windows.dtype)
    forward[:, 0] = 1 / np.sqrt(windows[:, 0, 0].real)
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
        fisher, freedom = _shrink(measured * (np.arctanh(size) / size), variance)
        parameters += freedom * (2 if np.iscomplexobj(windows) else 1)
        if not freedom:
            backward[lag:, : lag + 1] = behind
            continue
        length = np.maximum(np.abs(fisher), TINY)
        partial = fisher * (np.tanh(length) / length)
        correlations[lag - 1] = np.linalg.norm(partial) / np.sqrt(len(partial))
        norm = 1 / np.sqrt(1 - size**2 + np.abs(partial - measured) ** 2)[:, None]
        backward[lag:, : lag + 1] = (behind - partial.conj()[:, None] * ahead) * norm
        forward[lag:, : lag + 1] = (ahead - partial[:, None] * behind) * norm
    forward /= np.sqrt(np.abs(np.vecdot(forward, (forward[:, None, :] @ windows)[:, 0])))[:, None]
    return Predictor(forward, parameters, bands, correlations)


def _shrink(values: np.ndarray, variance: float) -> tuple[np.ndarray, float]:
    """Return a James–Stein estimate that spares single outliers, and its degrees of freedom."""
    count, mean = len(values), values.mean()
    powers = np.array([count * np.abs(mean) ** 2, np.mean(np.abs(values - mean) ** 2)])
    sizes = np.array([1, count - 1])
    kept = np.maximum(1 - variance / np.maximum(powers, TINY), 0)
    shrunk = kept[0] * mean + kept[1] * (values - mean)
    rest = values - shrunk
    own = np.maximum(1 - OUTLIER_ERRORS**2 * variance / np.maximum(np.abs(rest) ** 2, TINY), 0)
    return shrunk + own * rest, float(kept @ sizes + own.sum())
