"""The signal components of a pixel, and the pixel rebuilt from them."""

from dataclasses import dataclass

import numpy as np

from robustorder_cli.core.algebra import adjoint, congruence, eigenpairs
from robustorder_cli.core.statistics import Statistics


@dataclass(frozen=True, kw_only=True, eq=False)
class Subspace:
    """s = filters binned(y − origin), and y ≈ origin + loadings s. Pixels are pixels × bands."""

    origin: np.ndarray
    filters: np.ndarray
    loadings: np.ndarray
    # The bin that each band is averaged into, or −1 for a band that is only rebuilt.
    bins: np.ndarray
    # Wiener's estimate of the clean s is mean + shrinkage (s − mean).
    mean: np.ndarray
    shrinkage: np.ndarray

    def binned(self, pixels: np.ndarray) -> np.ndarray:
        if np.array_equal(self.bins, np.arange(len(self.bins))):
            return pixels
        sizes = np.bincount(self.bins[self.bins >= 0])
        members = np.argsort(self.bins, kind="stable")[-sizes.sum() :]
        return np.add.reduceat(pixels[:, members], np.cumsum(sizes) - sizes, axis=1) / sizes

    def components(self, pixels: np.ndarray) -> np.ndarray:
        return self.binned(pixels - self.origin) @ self.filters.T

    def rebuilt(self, components: np.ndarray) -> np.ndarray:
        return self.origin + components @ self.loadings.T

    def residuals(self, pixels: np.ndarray) -> np.ndarray:
        """Return what the components leave of each bin."""
        return self.binned(pixels - self.rebuilt(self.components(pixels)))

    def cleaned(self, pixels: np.ndarray) -> np.ndarray:
        """Return the pixels rebuilt, with the noise inside the components reduced too."""
        return self.rebuilt(self.mean + (self.components(pixels) - self.mean) @ self.shrinkage.T)


def project(statistics: Statistics, order: int) -> Subspace:
    """Return the `order` leading components after whitening, each with noise of unit variance.

    With W the noise's whitener and V the eigenvectors of WΣWᴴ, the filters are VᴴW, order × m,
    and the loadings, m × order, rebuild a pixel from them. This is the minimum noise fraction of
    Green, Berman, Switzer and Craig (1988), with the noise that `adaptive` fitted.
    """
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
    return Subspace(
        origin=origin,
        filters=filters,
        loadings=loadings,
        bins=np.arange(len(origin)),
        mean=filters @ (mean - origin),
        shrinkage=shrinkage,
    )
