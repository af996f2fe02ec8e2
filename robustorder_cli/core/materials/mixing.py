"""The linear mixing model: each pixel's abundances and fractions, and what they leave over."""

from dataclasses import dataclass

import numpy as np

from robustorder_cli.core.materials.directions import Directions
from robustorder_cli.core.materials.nnls import nnls


@dataclass(frozen=True, eq=False)
class MixingModel:
    """y ≈ a S with a ≥ 0, for a pixel y that is averaged in `bins` and multiplied by `weights`.

    Its methods take pixels × all the bands.

    Attributes:
        spectra: S, k × bins, already times `weights`.
        weights: for each bin, as `band_weights` gives them.
        bins: bins × their width; the indices of the bands that each averages.
        peaks: each spectrum's maximum.
    """

    spectra: np.ndarray
    weights: np.ndarray
    bins: np.ndarray
    peaks: np.ndarray

    def abundances(self, pixels: np.ndarray) -> np.ndarray:
        """Return pixels × k: the a ≥ 0 that minimises ‖y − a S‖."""
        return nnls(self.spectra, self._weighted(pixels))

    def fractions(self, pixels: np.ndarray) -> np.ndarray:
        """Return pixels × k shares that sum to one; see `as_fractions`."""
        return as_fractions(self.abundances(pixels), self.peaks)

    def residuals(self, pixels: np.ndarray) -> np.ndarray:
        """Return each pixel's ‖y − a S‖ / √bins, in the cube's units."""
        errors = self._weighted(pixels) - self.abundances(pixels) @ self.spectra
        return np.sqrt(np.mean(errors**2, axis=1))

    def _weighted(self, pixels: np.ndarray) -> np.ndarray:
        return pixels[:, self.bins].mean(axis=2) * self.weights


def as_fractions(abundances: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """Return fᵢ = aᵢ pᵢ / Σⱼ aⱼ pⱼ, the shares of spectra that are scaled to a maximum of 1.

    `abundances` a are pixels × k, and `peaks` p are the k maxima of the spectra. The result is
    pixels × k, with NaN for a pixel that has none of any material.

    >>> as_fractions(np.array([[1.0, 1.0], [0.0, 0.0]]), np.array([3.0, 1.0]))
    array([[0.75, 0.25],
           [ nan,  nan]])
    """
    scaled = abundances * peaks
    totals = scaled.sum(axis=1, keepdims=True)
    return np.divide(scaled, totals, out=np.full_like(scaled, np.nan), where=totals > 0)


def reconstruction_error(directions: Directions, residuals: np.ndarray) -> float:
    """Return ‖Y − AS‖ / ‖Y‖, in the Frobenius norm, for the sample's weighted pixels Y.

    `residuals` has the length of each of `directions.points` less its non-negative mixture.
    """
    energies, outside = directions.scales**2, directions.outside**2
    whole = np.sum(directions.points**2, axis=1) + outside
    return float(np.sqrt(energies @ (residuals**2 + outside) / (energies @ whole)))
