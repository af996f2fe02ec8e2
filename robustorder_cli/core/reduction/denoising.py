"""Denoising: removing what the components leave of a pixel, unless that is more than noise.

Heavy-tailed noise is only large, while a rare absorption has a shape. So each residual r is matched
against peaks p of every position and width, and the best match is compared with the rest of that
residual. This is the adaptive cosine estimator: in whitened coordinates it tests
|pᴴr|² / (‖p‖² ‖r‖²), which does not depend on the pixel's own noise level.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from robustorder_cli.core.algebra import congruence, gram, rescaled, single, whitener
from robustorder_cli.core.projection import Subspace

# A peak of this many standard deviations is a feature. Gaussian noise has one in about one pixel in
# a million.
FEATURE_DEVIATIONS = 6
# Added to the diagonal of the residuals' correlation, which the projection has made singular.
RIDGE = 0.5
# With few bands, a pixel's noise can come out low by chance. So it is taken as at least this number
# over the number of bands, in units of a typical pixel's.
FEW_BANDS = 30
# The least `ceiling`: a residual of twice the typical size is never a feature by its size alone.
LOWEST_CEILING = 4
# Enough for the residuals' covariance and their 99th percentile.
SAMPLE_PIXELS = 12_000
# A residual under this share of the signal's power is the rounding of single precision.
ROUNDING = 1e-12
# Values that are never negative, and zero this often, are taken for counts of few photons.
SHARE_OF_ZEROS = 0.01


@dataclass(frozen=True, eq=False)
class Denoiser:
    """A subspace, and what the residuals of its own cube are like.

    Attributes:
        covariance: bins × bins, of a typical pixel's residual. Powers are in units of that pixel's.
        error: the power that the error of the subspace itself leaves in a residual.
        ceiling: the largest power that noise reaches in this cube.
        photon: the value of one photon, if the cube counts few of them; otherwise 0.
    """

    subspace: Subspace
    covariance: np.ndarray
    error: float
    ceiling: float = np.inf
    photon: float = 0.0

    @classmethod
    def fitted(cls, subspace: Subspace, sample: list[np.ndarray], pixels: int) -> Self:
        """Measure the residuals of a `sample`, in parts of pixels × bins.

        `pixels` is the number of pixels that the subspace was fitted on.
        """
        spectra = np.concatenate(sample)
        spectra = spectra[np.random.default_rng(0).permutation(len(spectra))[:SAMPLE_PIXELS]]
        floor = ROUNDING * np.abs(spectra).mean(axis=0, dtype=float) ** 2
        floor = np.maximum(floor, ROUNDING * floor.max())
        residuals = subspace.residuals(spectra)
        squares = np.abs(residuals) ** 2 + floor
        photon = _photon(spectra, squares)
        powers = squares @ (1 / np.median(squares, axis=0))
        # Each pixel counts alike however large its residual, as in Tyler's estimator.
        residuals *= np.sqrt(np.median(powers) / powers)[:, None]
        covariance = gram(residuals) / len(residuals) + np.diag(floor)
        # Each component is fitted with one pixel's worth of noise, and shrinking it adds a bias.
        order, bands = subspace.filters.shape
        bias = order - np.trace(subspace.shrinkage).real
        denoiser = cls(subspace, covariance, float(order / pixels + bias / bands), photon=photon)
        powers = denoiser.powers(spectra) + ROUNDING
        tail = min(float(np.quantile(powers, 0.99) / np.median(powers)), 1e3)
        # Extrapolate from the 99th percentile: little for Gaussian noise, and far for heavy tails.
        return replace(denoiser, ceiling=float(max(LOWEST_CEILING, tail ** (2 + np.log(tail)))))

    @cached_property
    def band_noise(self) -> np.ndarray:
        """The standard deviation of a typical residual in each band, also if bins were fitted."""
        bins = self.subspace.bins
        fitted = np.flatnonzero(bins >= 0)
        variances = self.covariance.diagonal().real * np.bincount(bins[fitted])
        return np.sqrt(np.interp(np.arange(len(bins)), fitted, variances[bins[fitted]]))

    @cached_property
    def _whitener(self) -> np.ndarray:
        """W, such that W × a typical residual is about white, and has a power of 1."""
        levels = np.sqrt(self.covariance.diagonal().real)
        root = (
            whitener(rescaled(self.covariance, 1 / levels) + RIDGE * np.eye(len(levels))) / levels
        )
        return root / np.sqrt(np.trace(congruence(root, self.covariance)).real)

    @cached_property
    def _directions(self) -> tuple[np.ndarray, ...]:
        """Return the whitened directions to match, and the noise's power along each of two kinds.

        First come the peaks. Then comes a basis of the rough part of a residual: what the
        smoothest third of the cosines cannot describe.
        """
        subspace, bands = self.subspace, len(self.covariance)
        # The projection spreads a part of each shape over the other bands.
        left = (
            np.eye(bands) * (1 + 1e-6) - subspace.binned(subspace.loadings.T).T @ subspace.filters
        )
        seen = self._whitener @ left
        peaks = seen @ _peaks(bands).T
        waves = np.cos(np.pi * np.outer(np.arange(bands) + 0.5, np.arange(bands // 3)) / bands)
        rough = np.linalg.qr(seen @ waves, "complete")[0][:, bands // 3 :]
        directions = np.hstack([peaks / np.linalg.norm(peaks, axis=0), rough])
        noise = congruence(self._whitener, self.covariance) @ directions * directions.conj()
        return single(directions.conj()), *np.split(single(noise.sum(0).real), [peaks.shape[1]])

    def _whitened(self, residuals: np.ndarray) -> np.ndarray:
        return single(residuals @ self._whitener.T)

    def powers(self, pixels: np.ndarray) -> np.ndarray:
        """Return the power of each pixel's residual, which is 1 for a typical one."""
        return np.sum(np.abs(self._whitened(self.subspace.residuals(pixels))) ** 2, axis=1)

    def denoised(self, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the denoised pixels × bands, and True for those kept whole for a feature."""
        residuals, cleaned = self.subspace.residuals(pixels), self.subspace.cleaned(pixels)
        whitened = self._whitened(residuals)
        powers = np.sum(np.abs(whitened) ** 2, axis=1)
        least_noise = FEW_BANDS / len(self.covariance)
        if self.photon:
            # Test each band against the photon noise that this pixel should have in it.
            typical, subspace = self.covariance.diagonal(), self.subspace
            sizes = np.bincount(subspace.bins[subspace.bins >= 0])
            variances = photon_variances(subspace.binned(cleaned), self.photon / sizes)
            whitened = self._whitened(residuals * np.sqrt(typical / np.maximum(typical, variances)))
            least_noise = max(least_noise, 1)
        has_feature = self._has_feature(whitened, least_noise)
        # In a very quiet pixel the residual is mostly the subspace's error, so it stays.
        removed = np.where(has_feature, 0, 1 - (self.error / np.maximum(powers, self.error)) ** 2)
        return pixels - removed[:, None] * (pixels - cleaned), has_feature

    def _has_feature(self, whitened: np.ndarray, least_noise: float) -> np.ndarray:
        directions, peak_noise, rough_noise = self._directions
        powers = np.sum(np.abs(whitened) ** 2, axis=1)
        matches, rough = np.split(np.abs(whitened @ directions) ** 2, [len(peak_noise)], axis=1)
        # A pixel's noise is what its best peak leaves. A rare material has many broad peaks, so
        # there only the rough part of the residual shows the noise.
        noise = np.minimum(powers - matches.max(axis=1), 2 * rough.sum(axis=1) / rough_noise.sum())
        best = np.max(matches / peak_noise, axis=1) / np.maximum(noise, least_noise)
        return (best > FEATURE_DEVIATIONS**2) | (powers > self.ceiling)


def photon_variances(expected: np.ndarray, photon: float | np.ndarray) -> np.ndarray:
    """Return g (μ + g): the variance of counts of mean μ and unit g, and one more photon's.

    Few counts have a far longer tail than a Gaussian of their variance. With the added photon, 6
    standard deviations are exceeded in under one value in a million, whatever the mean.
    """
    return photon * (np.maximum(expected.real, 0) + photon)


def _photon(spectra: np.ndarray, squared_residuals: np.ndarray) -> float:
    """Return the value of one photon, which is a count's variance over its mean; or else 0."""
    if np.iscomplexobj(spectra) or spectra.min() < 0 or np.mean(spectra == 0) < SHARE_OF_ZEROS:
        return 0.0
    # Spikes raise the ratio of every band, and a few noisy bands that of every pixel.
    ratios = []
    for axis in (0, 1):
        totals = spectra.sum(axis)
        ratios.append(np.median(squared_residuals.sum(axis)[totals > 0] / totals[totals > 0]))
    return float(min(ratios))


def _peaks(bands: int) -> np.ndarray:
    """Return peaks × bands: each single band, and Gaussians of σ = 1, 2, 4, …, spaced σ apart."""
    places, peaks, width = np.arange(bands), [np.eye(bands)], 1
    while 8 * width < bands:
        peaks.append(np.exp(-0.5 * np.minimum(((places - places[::width, None]) / width) ** 2, 99)))
        width *= 2
    return np.vstack(peaks)
