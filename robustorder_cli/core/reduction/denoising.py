"""Removing what the components leave of a pixel, unless that is more than noise.

Heavy-tailed noise is only large; a rare absorption or a wild band has a shape. So each residual
is matched against peaks of every place and width, and the best match is held against the rest of
that residual. This is the adaptive cosine estimator, which no pixel's own noise level can sway.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from robustorder_cli.core.algebra import congruence, gram, rescaled, single, whitener
from robustorder_cli.core.projection import Subspace

# Gaussian noise passes this many deviations in about one pixel in a million.
FEATURE_DEVIATIONS = 6
# Added to the diagonal of the residuals' correlation, which the projection has made singular.
RIDGE = 0.5
# A residual of this many bands may look quiet by chance, so it is not taken as below typical.
FEW_BANDS = 30
# A pixel with up to twice the typical residual is never spared for its size alone.
LOWEST_CEILING = 4
# Enough for the residuals' covariance and their 99th percentile.
SAMPLE_PIXELS = 12_000
# A residual under this share of the signal's power is the rounding of single precision.
ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Denoiser:
    """`covariance` is that of a typical pixel's residual, whose power is the unit of the others."""

    subspace: Subspace
    covariance: np.ndarray
    # The power of the subspace's own error, and the most that noise reaches in this scene.
    error: float
    ceiling: float = np.inf

    @classmethod
    def fitted(cls, subspace: Subspace, sample: list[np.ndarray], pixels: int) -> Self:
        """`sample` is drawn from the `pixels` that the subspace was fitted on."""
        spectra = np.concatenate(sample)
        spectra = spectra[np.random.default_rng(0).permutation(len(spectra))[:SAMPLE_PIXELS]]
        floor = ROUNDING * np.abs(spectra).mean(axis=0, dtype=float) ** 2
        floor = np.maximum(floor, ROUNDING * floor.max())
        residuals = subspace.residuals(spectra)
        squares = np.abs(residuals) ** 2 + floor
        powers = squares @ (1 / np.median(squares, axis=0))
        # Each pixel counts alike however large its residual, as in Tyler's estimator.
        residuals *= np.sqrt(np.median(powers) / powers)[:, None]
        covariance = gram(residuals) / len(residuals) + np.diag(floor)
        # Each component is fitted with one pixel's worth of noise, and shrinking it adds a bias.
        order, bands = subspace.filters.shape
        bias = order - np.trace(subspace.shrinkage).real
        denoiser = cls(subspace, covariance, float(order / pixels + bias / bands))
        powers = denoiser.powers(spectra) + ROUNDING
        tail = min(float(np.quantile(powers, 0.99) / np.median(powers)), 1e3)
        # Close for Gaussian noise, and far beyond the largest pixel if the tail is a power law.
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
        """Whitened directions: the peaks', then a basis of all that is rough; and their noise."""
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

    def _whitened(self, pixels: np.ndarray) -> np.ndarray:
        return single(self.subspace.residuals(pixels) @ self._whitener.T)

    def powers(self, pixels: np.ndarray) -> np.ndarray:
        """Return the power of each pixel's residual, which is 1 for a typical one."""
        return np.sum(np.abs(self._whitened(pixels)) ** 2, axis=1)

    def denoised(self, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the pixels, and True for those that were spared: left as they are."""
        directions, peak_noise, rough_noise = self._directions
        whitened = self._whitened(pixels)
        powers = np.sum(np.abs(whitened) ** 2, axis=1)
        matches, rough = np.split(np.abs(whitened @ directions) ** 2, [len(peak_noise)], axis=1)
        # A rare material has many broad peaks, so there only the rough part tells the noise.
        own = np.minimum(powers - matches.max(axis=1), 2 * rough.sum(axis=1) / rough_noise.sum())
        least = FEW_BANDS / len(self.covariance)
        best = np.max(matches / peak_noise, axis=1) / np.maximum(own, least)
        spared = (best > FEATURE_DEVIATIONS**2) | (powers > self.ceiling)
        # In a very quiet pixel the residual is mostly the subspace's error, so it stays.
        removed = np.where(spared, 0, 1 - (self.error / np.maximum(powers, self.error)) ** 2)
        return pixels - removed[:, None] * (pixels - self.subspace.cleaned(pixels)), spared


def _peaks(bands: int) -> np.ndarray:
    """Return single bands, and Gaussians of 1, 2, 4, … bands, each a width from the next."""
    places, peaks, width = np.arange(bands), [np.eye(bands)], 1
    while 8 * width < bands:
        peaks.append(np.exp(-0.5 * np.minimum(((places - places[::width, None]) / width) ** 2, 99)))
        width *= 2
    return np.vstack(peaks)
