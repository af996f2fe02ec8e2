"""The signal components of a pixel, and the pixel rebuilt from them."""

from dataclasses import dataclass

import numpy as np

from robustorder_cli.core.algebra import adjoint, congruence, eigenpairs
from robustorder_cli.core.statistics import Statistics


@dataclass(frozen=True, eq=False)
class Projection:
    """s = filters (y − origin), and y ≈ origin + loadings s. Arrays of pixels are pixels × …."""

    origin: np.ndarray
    filters: np.ndarray
    loadings: np.ndarray
    # Wiener's estimate of the clean s is mean + shrinkage (s − mean).
    mean: np.ndarray
    shrinkage: np.ndarray

    def components(self, pixels: np.ndarray) -> np.ndarray:
        return (pixels - self.origin) @ self.filters.T

    def cleaned(self, pixels: np.ndarray) -> np.ndarray:
        """Return the components with the noise inside them reduced too."""
        return self.mean + (self.components(pixels) - self.mean) @ self.shrinkage.T


def project(statistics: Statistics, order: int) -> Projection:
    """Return the leading components after whitening, each with noise of unit variance."""
    if statistics.noise_free_rank is None:
        filters, loadings = statistics.model.components(order)
        counted = min(order, statistics.model.order)
    else:
        filters = loadings = eigenpairs(statistics.second)[1][:, :order]
        counted = 0
    # An eigenvector's sign is arbitrary; fix it, so that a run can be repeated anywhere.
    peaks = np.take_along_axis(loadings, np.abs(loadings).argmax(0)[None], 0)
    signs = np.abs(peaks) / peaks
    filters, loadings = adjoint(filters * signs), loadings * signs

    # Components asked for beyond the count are wanted as they are.
    shrinkage = np.eye(order, dtype=filters.dtype)
    powers, axes = eigenpairs(congruence(filters[:counted], statistics.moments.about_mean))
    shrinkage[:counted, :counted] = axes * (1 - 1 / np.maximum(powers, 1)) @ adjoint(axes)
    mean = statistics.moments.mean
    origin = mean * statistics.settings.center
    return Projection(origin, filters, loadings, filters @ (mean - origin), shrinkage)
