"""The noise model Ψ⁻¹ = WᴴW: each band's noise is predicted from the k bands before it.

W is lower triangular and banded, so it depends only on Ψ's windows: for each band, the
(k+1) × (k+1) covariance of that band and the k before it, nearest first.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from math import sqrt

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

    @cached_property
    def _panels(self) -> list[tuple[slice, slice, np.ndarray]]:
        """W as dense blocks of rows, each with its rows and the columns that are not zero."""
        panels, lags = [], self.lags
        for start in range(0, len(self.taps), PANEL_ROWS):
            taps, first = self.taps[start : start + PANEL_ROWS], max(start - lags, 0)
            count = len(taps)
            # Rows that are laid out one value too long each start one column further right.
            skewed = np.zeros((count, count + lags + 1), taps.dtype)
            skewed[:, : lags + 1] = taps[:, ::-1]
            panel = skewed.ravel()[:-count].reshape(count, -1)[:, first - start + lags :]
            panels.append((slice(start, start + count), slice(first, start + count), panel))
        return panels

    def whiten(self, matrix: np.ndarray, *, adjoint: bool = False) -> np.ndarray:
        """Return W A, or Wᴴ A, for an A of m rows."""
        if not self.lags:
            return matrix * self.taps
        product = np.zeros(matrix.shape, np.result_type(matrix, self.taps))
        for rows, columns, panel in self._panels:
            if adjoint:
                product[columns] += panel.conj().T @ matrix[rows]
            else:
                product[rows] = panel @ matrix[columns]
        return product


def _earlier(bands: int, lags: int) -> np.ndarray:
    """Row l lists band l and those before it, counted from `lags` bands before the first."""
    return np.arange(bands)[:, None] + lags - np.arange(lags + 1)


def _diagonal_blocks(matrix: np.ndarray, before: int, after: int) -> np.ndarray:
    """Return the block around each diagonal entry. Beyond the ends lies the identity."""
    padded = np.eye(before + len(matrix) + after, dtype=matrix.dtype)
    padded[before : before + len(matrix), before : before + len(matrix)] = matrix
    blocks = sliding_window_view(padded, (before + 1 + after,) * 2)
    return blocks.diagonal().transpose(2, 0, 1)


def windows_of(matrix: np.ndarray, lags: int) -> np.ndarray:
    """Return the m × (k + 1) × (k + 1) windows of a covariance, with the bands last in memory."""
    windows = _diagonal_blocks(matrix, lags, 0)[:, ::-1, ::-1]
    return np.ascontiguousarray(windows.transpose(1, 2, 0)).transpose(2, 0, 1)


def low_rank_windows(loadings: np.ndarray, lags: int) -> np.ndarray:
    """Return the windows of LLᴴ, for loadings L of m × r."""
    bands = len(loadings)
    rows = np.concatenate([np.zeros((lags, loadings.shape[1]), loadings.dtype), loadings])
    diagonals = np.zeros((2 * lags + 1, len(rows)), loadings.dtype)
    for lag in range(lags + 1):
        products = np.vecdot(rows[: len(rows) - lag], rows[lag:])
        diagonals[lags + lag, lag:] = products
        diagonals[lags - lag, : len(products)] = products.conj()
    # Row i of band l's window holds the products of band l − i with each of the window's bands.
    windows = [
        diagonals[lags - i : 2 * lags + 1 - i, lags - i : lags - i + bands] for i in range(lags + 1)
    ]
    return np.array(windows).transpose(2, 0, 1)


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
    """Return a W of so many `lags` without knowing the sources, from the m × m matrix P = Σ⁻¹.

    The inverse of a diagonal block of P is the covariance of those bands given all the others.
    The others reveal the sources, however strong, and say little of the noise k bands inside.
    """
    inside = slice(2 * lags, lags - 1 if lags else None, -1)
    blocks = _diagonal_blocks(precision, 2 * lags, lags)
    given_the_rest = np.linalg.solve(blocks, np.eye(3 * lags + 1)[:, inside])[:, inside]
    taps = np.linalg.solve(given_the_rest, np.eye(lags + 1, 1))[:, :, 0].conj()
    bands = len(precision)
    return Predictor(taps / np.sqrt(np.abs(taps[:, :1])), bands, bands, np.zeros(lags))


def fit_predictor(windows: np.ndarray, variance: float) -> Predictor:
    """Fit W to a noise covariance, by a lattice filter whose coefficients vary with the band.

    As in Burg's method, lag j adds the partial correlation ρ between each band's forward error
    and the backward error of the band before it. The ρ are shrunk as far as their sampling error
    allows, so that needless lags shrink to zero.

    Args:
        windows: m × (k + 1) × (k + 1), the covariance of each band and the k before it.
        variance: the sampling variance of one correlation.
    """
    bands, lags = len(windows), windows.shape[1] - 1
    # With the bands last, every step below works on long, contiguous rows.
    windows = np.ascontiguousarray(windows.transpose(1, 2, 0))
    forward = np.zeros((lags + 1, bands), windows.dtype)
    forward[0] = 1 / np.sqrt(windows[0, 0].real)
    backward = forward.copy()
    parameters, correlations = float(bands), np.zeros(lags)
    for lag in range(1, lags + 1):
        ahead = forward[: lag + 1, lag:]
        behind = np.zeros_like(ahead)
        behind[1:] = backward[:lag, lag - 1 : -1]
        measured = _covariances(ahead[:-1], windows[:lag, 1 : lag + 1, lag:], behind[1:])
        size = np.minimum(np.abs(measured) + TINY, LARGEST_CORRELATION)
        # Fisher's z has the same sampling error at any correlation.
        fisher, freedom = shrink(measured * (np.arctanh(size) / size), variance)
        parameters += freedom * (2 if windows.dtype.kind == "c" else 1)
        if not freedom:
            backward[: lag + 1, lag:] = behind
            continue
        length = np.abs(fisher) + TINY
        partial = fisher * (np.tanh(length) / length)
        correlations[lag - 1] = sqrt(np.vdot(partial, partial).real / len(partial))
        norm = 1 / np.sqrt(1 - size**2 + np.abs(partial - measured) ** 2)
        backward[: lag + 1, lag:] = (behind - partial.conj() * ahead) * norm
        forward[: lag + 1, lag:] = (ahead - partial * behind) * norm
    forward /= np.sqrt(np.abs(_covariances(forward, windows, forward)))
    return Predictor(forward.T, parameters, bands, correlations)


def _covariances(first: np.ndarray, windows: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return, for each band, the covariance of two filters' outputs. The bands are last."""
    return np.einsum("jl,jl->l", np.einsum("il,ijl->jl", first, windows), second.conj())


def shrink(values: np.ndarray, variance: float) -> tuple[np.ndarray, float]:
    """Return James and Stein's estimate of n values, and its effective number of parameters.

    Their deviations from the mean are multiplied by max(1 − variance / their mean square, 0), and
    the mean is shrunk towards zero alike. A value over three standard errors from the result
    keeps most of its own. `variance` is the sampling variance of one value.
    """
    count = len(values)
    mean = values.sum() / count
    deviations = values - mean
    kept_mean = max(1 - variance / (count * abs(mean) ** 2 + TINY), 0)
    kept = max(1 - variance / (np.vdot(deviations, deviations).real / count + TINY), 0)
    shrunk = kept * deviations + kept_mean * mean
    rest, limit = values - shrunk, OUTLIER_ERRORS**2 * variance
    own = 1 - limit / np.maximum(np.abs(rest) ** 2, limit)
    return shrunk + own * rest, float(kept_mean + kept * (count - 1) + own.sum())
