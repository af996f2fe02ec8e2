"""Finding and repairing spikes, such as cosmic rays, among the residuals of a projection.

A spike is narrow or ends abruptly, and no neighbouring pixel has it in the same band. A real
feature is smooth and wider than a few bands, or shared.
"""

from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np

from robustorder_cli.core.blocks import slices
from robustorder_cli.core.projection import Subspace
from robustorder_cli.core.reduction.denoising import Denoiser, photon_variances

# A spike stands this many standard deviations out, which Gaussian noise does in 2 values of 10⁹.
SPIKE_DEVIATIONS = 6
# Its flanks, or its trace in a neighbouring pixel, need only this many.
TRACE_DEVIATIONS = 3
# A band belongs to a peak's width, and a neighbour shares the peak, from this part of its height.
LEAST_HEIGHT = 0.25
# In bands. A Gaussian line is wider if its full width at half maximum is over 2.8 bands.
WIDEST_SPIKE = 3
# A ray that crosses the detector at a slant leaves a wider track. Unlike a line, that ends
# abruptly: it drops by this part of its height from one band to the next.
WIDEST_TRACK, ABRUPT_STEP = 8, 0.4
# The rounds of the reweighted fit. Each takes an outlier's pull on the fit to about its square.
ROUNDS = 8
# The median of |x| for a standard normal x.
MEDIAN_DEVIATION = 0.6745


@dataclass(frozen=True, eq=False)
class SpikeFilter:
    """`noise` is the standard deviation of a typical pixel's residual in each band."""

    subspace: Subspace
    noise: np.ndarray
    photon: float

    @classmethod
    def of(cls, denoiser: Denoiser) -> Self:
        return cls(
            denoiser.subspace, np.hypot(denoiser.band_noise, denoiser.photon), denoiser.photon
        )

    def repaired(self, strip: np.ndarray) -> tuple[np.ndarray, int]:
        """Return the inner rows of a strip with their spikes rebuilt, and the number of spikes.

        Args:
            strip: rows × columns × bands, with NaN for no data. The first and the last row serve
                only as neighbours.
        """
        inner = strip[1:-1]
        order, bands = len(self.subspace.filters), len(self.noise)
        # Too few bands would be left to tell a spike from the signal, or to rebuild it from.
        if bands - order < 2 * WIDEST_TRACK - 1:
            return inner, 0
        pixels = inner.reshape(-1, bands)
        suspects = np.flatnonzero(np.concatenate(list(map(self._may_be_spiked, slices(pixels)))))
        pixels, count = pixels.copy() if len(suspects) else pixels, 0
        for part in slices(suspects):
            residuals = self._robust_residuals(pixels[part])
            shot_noise = self._shot_noise(pixels[part] - residuals * self.noise)
            deviations = shot_noise * _own_deviation(np.abs(residuals) / shot_noise)
            has_peak = (np.abs(residuals) > SPIKE_DEVIATIONS * deviations).any(axis=1)
            part, residuals, deviations = part[has_peak], residuals[has_peak], deviations[has_peak]
            rows, columns = np.divmod(part, inner.shape[1])
            shared = self._shared(strip, rows + 1, columns, residuals)
            spikes = _spikes(residuals * self.noise, deviations * self.noise, shared)
            pixels[part] -= spikes
            count += int(np.sum(np.diff((spikes != 0).astype(np.int8), prepend=0) > 0))
        return pixels.reshape(inner.shape), count

    def _residuals(self, pixels: np.ndarray) -> np.ndarray:
        """Return what the projection leaves of each band, in standard deviations."""
        return (pixels - self.subspace.rebuilt(self.subspace.components(pixels))) / self.noise

    def _may_be_spiked(self, pixels: np.ndarray) -> np.ndarray:
        """A quick test, which saves most pixels the robust fit. A projection lowers a spike."""
        return np.abs(self._residuals(pixels)).max(axis=1) > SPIKE_DEVIATIONS - 1

    def _shot_noise(self, fitted: np.ndarray) -> np.ndarray:
        """Return the factor by which noise may grow where a pixel is brighter than the mean."""
        if self.photon:
            return np.maximum(1, np.sqrt(photon_variances(fitted, self.photon)) / self.noise)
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


def _spikes(residuals: np.ndarray, deviations: np.ndarray, shared: np.ndarray) -> np.ndarray:
    """Return the part of the residuals that is spikes. All arrays are pixels × bands.

    Each pixel's peaks are taken from the highest down. A spike is cut off along the straight line
    between the bands on either side of it, which keeps any wide feature that lies under it.
    """
    # Room for the widest peak, its flanks and a band beyond them, also at the spectrum's ends.
    reach = WIDEST_TRACK + 2
    offsets, margins = np.arange(-reach, reach + 1), ((0, 0), (reach, reach))
    left, deviations = np.pad(residuals, margins), np.pad(deviations, margins, "edge")
    untried, pixels = np.pad(~shared, margins), np.arange(len(residuals))
    while True:
        heights = np.abs(left[pixels]) * untried[pixels]
        heights *= heights > SPIKE_DEVIATIONS * deviations[pixels]
        pixels, tops = (each[heights.any(axis=1)] for each in (pixels, heights.argmax(axis=1)))
        if not len(pixels):
            return residuals - left[:, reach:-reach]
        untried[pixels, tops] = False
        window = (pixels[:, None], tops[:, None] + offsets)
        values = left[window]
        is_spike, before, after = _extent(np.abs(values), deviations[window][:, reach])
        start, end = (np.take_along_axis(values, reach + x, axis=1) for x in (-before, after))
        line = start + (end - start) * (offsets + before) / (before + after)
        left[window] = np.where(is_spike & (-before < offsets) & (offsets < after), line, values)


def _extent(heights: np.ndarray, deviations: np.ndarray) -> tuple[np.ndarray, ...]:
    """Judge the peak in the middle of each row of `heights`, given the noise in its band.

    Returns three columns: whether it is a spike, and the distances from its top to the last band
    before it and to the first after it.
    """
    middle, rows = heights.shape[1] // 2, np.arange(len(heights))
    top, trace = heights[:, middle], TRACE_DEVIATIONS * deviations
    width, is_top, is_abrupt = np.ones(len(top), int), top > 0, top < 0
    distances = []
    for side in (heights[:, middle::-1], heights[:, middle:]):
        is_high = np.cumprod(side[:, 1 : WIDEST_TRACK + 1] > LEAST_HEIGHT * top[:, None], axis=1)
        last = is_high.sum(axis=1)
        width += last
        is_top &= (side[:, 1 : WIDEST_TRACK + 1] * is_high).max(axis=1) <= top
        # The zeros beyond the spectrum's ends make no step.
        inside, outside = side[rows, last], side[rows, last + 1]
        is_abrupt |= (inside - outside > ABRUPT_STEP * top + trace) & (outside > 0)
        # A spike's flank falls steeply, unlike a wide feature that lies under the spike.
        for _ in range(2):
            flank, beyond = (side[rows, np.minimum(last + step, middle)] for step in (1, 2))
            last += flank > np.maximum(trace, 2 * beyond)
        distances.append(np.minimum(last + 1, middle)[:, None])
    is_spike = is_top & (width <= np.where(is_abrupt, WIDEST_TRACK, WIDEST_SPIKE))
    return is_spike[:, None], *distances
