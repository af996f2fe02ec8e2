"""Finding and repairing spikes, such as cosmic rays, among the residuals of a projection.

A spike is narrow, and no neighbouring pixel has it in the same band. A real feature is wider than a
few bands, or shared.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from robustorder_cli.core.blocks import slices
from robustorder_cli.core.projection import Subspace

# A spike stands this many standard deviations out, which Gaussian noise does in 2 values of 10⁹.
SPIKE_DEVIATIONS = 6
# Its flanks, or its trace in a neighbouring pixel, need only this many.
TRACE_DEVIATIONS = 3
# A band belongs to a peak's width, and a neighbour shares the peak, from this part of its height.
LEAST_HEIGHT = 0.25
# In bands. A Gaussian line is wider if its full width at half maximum is over 2.8 bands.
WIDEST_SPIKE = 3
# The rounds of the reweighted fit. Each takes an outlier's pull on the fit to about its square.
ROUNDS = 8
# The median of |x| for a standard normal x.
MEDIAN_DEVIATION = 0.6745


@dataclass(frozen=True, eq=False)
class SpikeFilter:
    """`noise` is the standard deviation of a typical pixel's residual in each band."""

    subspace: Subspace
    noise: np.ndarray

    def repaired(self, strip: np.ndarray) -> tuple[np.ndarray, int]:
        """Return the inner rows of a strip with their spikes rebuilt, and the number of spikes.

        Args:
            strip: rows × columns × bands, with NaN for no data. The first and the last row serve
                only as neighbours.
        """
        inner = strip[1:-1]
        order, bands = len(self.subspace.filters), len(self.noise)
        # Too few bands would be left to tell a spike from the signal, or to rebuild it from.
        if bands - order <= 2 * (2 * WIDEST_SPIKE + 1):
            return inner, 0
        pixels = inner.reshape(-1, bands)
        suspects = np.flatnonzero(np.concatenate(list(map(self._may_be_spiked, slices(pixels)))))
        pixels, count = pixels.copy() if len(suspects) else pixels, 0
        for part in slices(suspects):
            residuals = self._robust_residuals(pixels[part])
            sizes = np.abs(residuals)
            relative = sizes / self._shot_noise(pixels[part] - residuals * self.noise)
            peaks = relative > SPIKE_DEVIATIONS * _own_deviation(relative)
            peaks &= _are_narrow(sizes * self.noise)
            part, residuals, peaks = (x[peaks.any(axis=1)] for x in (part, residuals, peaks))
            rows, columns = np.divmod(part, inner.shape[1])
            shared = self._shared(strip, rows + 1, columns, residuals)
            spiked = _spiked_bands(peaks, np.abs(residuals), shared)
            for index in np.flatnonzero(spiked.any(axis=1)):
                # Interpolating the residual keeps any wide feature that lies under the spike.
                bad, good = np.flatnonzero(spiked[index]), np.flatnonzero(~spiked[index])
                excess = residuals[index, bad] - np.interp(bad, good, residuals[index, good])
                pixels[part[index], bad] -= excess * self.noise[bad]
                count += 1 + int(np.count_nonzero(np.diff(bad) > 1))
        return pixels.reshape(inner.shape), count

    def _residuals(self, pixels: np.ndarray) -> np.ndarray:
        """Return what the projection leaves of each band, in standard deviations."""
        return (pixels - self.subspace.rebuilt(self.subspace.components(pixels))) / self.noise

    def _may_be_spiked(self, pixels: np.ndarray) -> np.ndarray:
        """A quick test, which saves most pixels the robust fit. A projection lowers a spike."""
        return np.abs(self._residuals(pixels)).max(axis=1) > SPIKE_DEVIATIONS - 1

    def _shot_noise(self, fitted: np.ndarray) -> np.ndarray:
        """Return the factor by which noise may grow where a pixel is brighter than the mean."""
        mean = self.subspace.rebuilt(self.subspace.mean).real
        is_light = mean > self.noise
        return np.sqrt(np.maximum(1, is_light * fitted.real / np.maximum(mean, self.noise)))

    def _robust_residuals(self, pixels: np.ndarray) -> np.ndarray:
        """Return the residuals, in standard deviations, of a fit that a spike does not pull on.

        Each pixel's components are found by iteratively reweighted least squares, with Cauchy's
        weights 1 / (1 + (r / 2s)²), where r is a band's residual and s the pixel's own deviation.
        """
        basis = np.linalg.qr(self.subspace.loadings / self.noise[:, None])[0]
        bands, order = basis.shape
        products = (basis.conj()[:, :, None] * basis[:, None, :]).reshape(bands, -1)
        residuals = self._residuals(pixels)
        for _ in range(ROUNDS):
            sizes = np.abs(residuals)
            weights = 1 / (1 + (sizes / (2 * _own_deviation(sizes))) ** 2)
            normal = (weights @ products).reshape(-1, order, order) + 1e-12 * np.eye(order)
            steps = np.linalg.solve(normal, ((weights * residuals) @ basis.conj())[..., None])
            residuals -= steps[..., 0] @ basis.T
        return residuals

    def _shared(
        self, strip: np.ndarray, rows: np.ndarray, columns: np.ndarray, residuals: np.ndarray
    ) -> np.ndarray:
        """Tell for each band of these pixels whether one of the 8 neighbours has its residual."""
        shared, sizes = np.zeros(residuals.shape, bool), np.abs(residuals)
        needed = np.maximum(LEAST_HEIGHT * sizes, TRACE_DEVIATIONS) * sizes
        for down, across in product((-1, 0, 1), repeat=2):
            others = strip[rows + down, np.clip(columns + across, 0, strip.shape[1] - 1)]
            # A copy, as regridding makes, is no second measurement. Nor is the pixel itself.
            is_other = (others != strip[rows, columns]).any(axis=1)
            theirs = self._residuals(others)
            common = (theirs * residuals.conj()).real > needed
            # Two pixels with many spikes each may have one in the same band by chance.
            is_alike = _hold_most(common, sizes) | _hold_most(common, np.abs(theirs))
            shared |= common & (is_other & is_alike)[:, None]
        return shared


def _own_deviation(sizes: np.ndarray) -> np.ndarray:
    """Return each pixel's noise level relative to a typical pixel's, but at least 1."""
    return np.maximum(np.median(sizes, axis=1, keepdims=True) / MEDIAN_DEVIATION, 1)


def _hold_most(bands: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Tell for each pixel whether these bands hold most of what stands out of its noise."""
    powers = np.where(sizes > TRACE_DEVIATIONS * _own_deviation(sizes), sizes**2, 0)
    return 2 * np.sum(powers * bands, axis=1) > powers.sum(axis=1)


def _are_narrow(heights: np.ndarray) -> np.ndarray:
    """Tell for each band whether the run of bands around it that are about as high is short."""
    padded, bands = np.pad(heights, ((0, 0), (WIDEST_SPIKE, WIDEST_SPIKE))), heights.shape[1]
    level, widths = LEAST_HEIGHT * heights, np.ones(heights.shape, np.int8)
    for side in (-1, 1):
        in_run = np.ones(heights.shape, bool)
        for step in range(1, WIDEST_SPIKE + 1):
            in_run &= padded[:, WIDEST_SPIKE + side * step :][:, :bands] > level
            widths += in_run
    return widths <= WIDEST_SPIKE


def _spiked_bands(peaks: np.ndarray, sizes: np.ndarray, shared: np.ndarray) -> np.ndarray:
    """Return the narrow `peaks` that no neighbour shares, with their flanks: pixels × bands."""
    # The flank of a shared peak belongs to that peak, even if the flank itself is not shared.
    spiked = peaks & (sizes > _dilated(np.where(shared, sizes, 0)))
    raised = (sizes > TRACE_DEVIATIONS * _own_deviation(sizes)) & ~shared
    for _ in range(WIDEST_SPIKE - 1):
        spiked |= raised & (sizes < _dilated(np.where(spiked, sizes, 0)))
    return spiked


def _dilated(values: np.ndarray) -> np.ndarray:
    """Return the largest of each band and the two beside it."""
    padded = np.pad(values, ((0, 0), (1, 1)))
    return np.maximum(values, np.maximum(padded[:, :-2], padded[:, 2:]))
