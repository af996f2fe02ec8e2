"""Removing what the components leave of a pixel, unless that is more than noise.

Heavy-tailed noise is only large; a rare absorption or a wild band has a shape. So each residual
is matched against peaks of every place and width, and the best match is held against the rest of
that residual. This is the adaptive cosine estimator, which no pixel's own noise level can sway.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from robustorder_cli.core.algebra import congruence, gram, rescaled, whitener
from robustorder_cli.core.blocks import slices
from robustorder_cli.core.projection import Subspace

# Gaussian noise passes this many deviations in about one pixel in a million.
FEATURE_DEVIATIONS = 6
# Added to the diagonal of the residuals' correlation, which the projection has made singular.
RIDGE = 0.5
# A residual under this share of the signal's power is the rounding of single precision.
ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Denoiser:
    """`covariance` is a typical pixel's residual's; `error` is the subspace's, as a share of it."""

    subspace: Subspace
    covariance: np.ndarray
    error: float

    @classmethod
    def fitted(cls, subspace: Subspace, sample: list[np.ndarray], pixels: int) -> Self:
        """`sample` is drawn from the `pixels` that the subspace was fitted on."""
        parts = [part for block in sample for part in slices(block)]
        squares = np.concatenate([np.abs(subspace.residuals(part)) ** 2 for part in parts])
        floor = ROUNDING * np.mean(np.abs(np.concatenate(parts)), axis=0, dtype=float) ** 2
        floor = np.maximum(floor, ROUNDING * floor.max())
        # Each pixel counts alike however large its residual, as in Tyler's estimator.
        powers = np.mean((squares + floor) / (np.median(squares, axis=0) + floor), axis=1)
        roots = np.split(powers[:, None] ** -0.5, np.cumsum([len(part) for part in parts]))
        total = sum(gram(subspace.residuals(x) * root) for x, root in zip(parts, roots))  # noqa: B905
        covariance = np.asarray(total) * np.median(powers) / len(powers) + np.diag(floor)
        # Each component is fitted with one pixel's worth of noise, and shrinking it adds a bias.
        order, bands = subspace.filters.shape
        bias = order - np.trace(subspace.shrinkage).real
        return cls(subspace, covariance, float(order / pixels + bias / bands))

    @cached_property
    def _matched(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The levels, a whitener to unit power, each peak's direction, and the noise along it."""
        subspace, levels = self.subspace, np.sqrt(self.covariance.diagonal().real)
        correlation = rescaled(self.covariance, 1 / levels)
        root = whitener(correlation + RIDGE * np.eye(len(levels)))
        root /= np.sqrt(np.sum(root @ correlation * root.conj()).real)
        peaks = _peaks(len(levels))
        # The projection spreads a part of each peak over the other bands.
        left = peaks - peaks @ subspace.filters.T @ subspace.binned(subspace.loadings.T)
        shapes = (left + np.sqrt(ROUNDING) * peaks) / levels @ root.T
        shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
        noise = np.sum(shapes.conj() @ congruence(root, correlation) * shapes, axis=1).real
        return levels, _single(root.T), _single(shapes.conj().T), _single(noise)

    def _whitened(self, pixels: np.ndarray) -> np.ndarray:
        levels, root, _, _ = self._matched
        return _single(self.subspace.residuals(pixels) / levels) @ root

    def powers(self, pixels: np.ndarray) -> np.ndarray:
        """Return the power of each pixel's residual, which is 1 for a typical one."""
        return np.sum(np.abs(self._whitened(pixels)) ** 2, axis=1)

    def denoised(self, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the pixels, and True for those that were spared: left as they are."""
        _, _, shapes, noise = self._matched
        whitened = self._whitened(pixels)
        powers = np.sum(np.abs(whitened) ** 2, axis=1)
        matches = np.abs(whitened @ shapes) ** 2
        rest = np.maximum(powers[:, None] - matches, 1)
        spared = np.any(matches > FEATURE_DEVIATIONS**2 * noise * rest, axis=1)
        # In a very quiet pixel the residual is mostly the subspace's error, so that share stays.
        removed = np.where(spared, 0, 1 - self.error / np.maximum(powers, self.error))
        return pixels - removed[:, None] * (pixels - self.subspace.cleaned(pixels)), spared


def _peaks(bands: int) -> np.ndarray:
    """Return single bands, and Gaussians of 1, 2, 4, … bands, each a width from the next."""
    places, peaks, width = np.arange(bands), [np.eye(bands)], 1
    while 8 * width < bands:
        peaks.append(np.exp(-0.5 * np.minimum(((places - places[::width, None]) / width) ** 2, 99)))
        width *= 2
    return np.vstack(peaks)


def _single(values: np.ndarray) -> np.ndarray:
    return values.astype(np.complex64 if np.iscomplexobj(values) else np.float32)
