"""What every noise model is fitted to: a weighted second moment, and some of its pixels."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from robustorder_cli.core.algebra import adjoint, averaging, eigenpairs, eigenvalues, gram
from robustorder_cli.core.noise.predictor import Predictor

# An eigenvalue this far below the largest is the rounding of double precision.
ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class Sample:
    """The scatter Σ = (1/N) Σᵢ wᵢ yᵢyᵢᴴ of N pixels of m bands, with the weights wᵢ.

    Attributes:
        scatter: Σ, m × m.
        pixels: N, less any means that were subtracted.
        mean: (1/N) Σᵢ wᵢ yᵢ, which gives the variance of counts; None where it is not known.
        rows: some of the √wᵢ yᵢ, as pixels × m. They show how heavy the tails are after weighting.
        is_short: True for a short list, whose Σ is singular or nearly so. `rows` is then whole.
        is_tyler: True if the weights are Tyler's, which depend on Σ and so make it vary more.
    """

    scatter: np.ndarray
    pixels: int
    mean: np.ndarray | None = None
    rows: np.ndarray | None = None
    is_short: bool = False
    is_tyler: bool = True

    @classmethod
    def of_short_list(cls, spectra: np.ndarray, weights: np.ndarray, pixels: int) -> Sample:
        """Take N × m spectra and their N weights; `pixels` of them are independent."""
        rows = spectra * np.sqrt(weights)[:, None]
        mean = weights @ spectra / len(rows)
        return cls(gram(rows) / len(rows), pixels, mean, rows, is_short=True, is_tyler=False)

    @property
    def bands(self) -> int:
        return len(self.scatter)

    @property
    def is_complex(self) -> bool:
        return np.iscomplexobj(self.scatter)

    def in_bins(self, factor: int) -> Sample:
        """Return the sample after averaging so many adjacent bands, with the same weights."""
        if factor == 1:
            return self
        bins = averaging(self.bands, factor)
        mean, rows = (None if x is None else x @ bins for x in (self.mean, self.rows))
        return replace(self, scatter=bins.T @ self.scatter @ bins, mean=mean, rows=rows)

    def whitened_values(self, predictor: Predictor) -> np.ndarray:
        """Return the m eigenvalues of WΣWᴴ alone, descending, which takes half the time."""
        return _positive(eigenvalues(self._whitened_scatter(predictor)))

    def _whitened_scatter(self, predictor: Predictor) -> np.ndarray:
        return predictor.whiten(adjoint(predictor.whiten(self.scatter)))

    def whitened(self, predictor: Predictor) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """Return the eigenvalues of WΣWᴴ, descending, its eigenvectors, and the variance factors.

        Only the eigenvalues that the pixels can fill are returned: at most N. Item r of the factors
        says how much more the eigenvalues after the first r vary than for independent Gaussian
        samples. It is None without `rows`.
        """
        if self.pixels < self.bands:
            return self._whitened_short_list(predictor)
        values, vectors = eigenpairs(self._whitened_scatter(predictor))
        values = _positive(values)
        if self.rows is None:
            return values, vectors, None
        scores = self.rows @ predictor.whiten(vectors, adjoint=True).conj()
        return values, vectors, _kurtosis(scores) * self.tyler_factor

    @property
    def tyler_factor(self) -> float:
        """The variance of Tyler's estimator over that of a sample covariance (Tyler 1987)."""
        return 1 + (1 if self.is_complex else 2) / self.bands if self.is_tyler else 1.0

    def _whitened_short_list(
        self, predictor: Predictor
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        assert self.rows is not None
        whitened = predictor.whiten(self.rows.T) / np.sqrt(len(self.rows))
        values, spectra = eigenpairs(adjoint(whitened) @ whitened)
        count = min(self.pixels, self.bands, int(np.sum(values > ROUNDING * values[0])))
        values, spectra = values[:count], spectra[:, :count]
        scores = whitened @ spectra
        # Noise that is uneven, or that neighbouring bands share, acts like fewer bands. The first
        # shows along the spectrum, and the second along its Fourier transform.
        factors = _kurtosis(scores) * _kurtosis(np.fft.fft(scores, axis=0))
        return values, scores / np.sqrt(values), factors


def _positive(values: np.ndarray) -> np.ndarray:
    return np.maximum(values, values[0] * np.finfo(float).eps)


def _kurtosis(scores: np.ndarray) -> np.ndarray:
    """Return Mardia's kurtosis of the columns from each on, over that of Gaussian samples.

    For the b columns from r on, with ρ a row's squared length, that is mean(ρ²)/mean(ρ)² over
    1 + 2/b, or over 1 + 1/b for complex scores; and at least 1.
    """
    powers = np.cumsum(np.abs(scores[:, ::-1]) ** 2, axis=1)[:, ::-1]
    powers /= powers.mean(axis=0) + np.finfo(float).tiny
    sizes = np.arange(scores.shape[1], 0, -1)
    gaussian = 1 + (1 if np.iscomplexobj(scores) else 2) / sizes
    return np.maximum(np.mean(powers**2, axis=0) / gaussian, 1)
