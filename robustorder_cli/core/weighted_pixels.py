"""Pixels with their places, and the weights that even out their noise."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from robustorder_cli.core.algebra import gram, whitener
from robustorder_cli.core.blocks import Blocks
from robustorder_cli.core.grid import Grid
from robustorder_cli.core.noise.rank_test import MANY_EIGENVALUES
from robustorder_cli.core.noise.sample import Sample
from robustorder_cli.core.scatter import Scatter
from robustorder_cli.core.weighting import Weighting, in_working_precision

# With fewer pixels than this to a band, Tyler's scatter is barely defined.
FEWEST_PIXELS_PER_BAND = 1.5
# The kurtosis is measured on about this many values, and on at least this many pixels.
KURTOSIS_VALUES, KURTOSIS_PIXELS = 2**18, 4096


@dataclass(frozen=True, eq=False)
class WeightedPixels:
    """Σ = (1/N) Σᵢ yᵢyᵢᴴ / qᵢ, where qᵢ is the relative power of pixel i's noise.

    Attributes:
        grid: the pixels' places; None for a list of spectra.
        scatter: Σ and the qᵢ.
        weights: where the qᵢ come from: Tyler's estimator, the brightness, or the residuals.
        lost: how many pixels' worth of noise is missing: one for each mean that was subtracted,
            and one for each pixel without a photon.
        groups: for sparse counts, m × groups: it sums the bands that have too few photons alone.
    """

    blocks: Blocks
    grid: Grid | None
    scatter: Scatter
    weights: Literal["tyler", "brightness", "residual"] = "tyler"
    lost: int = 0
    groups: np.ndarray | None = None

    @property
    def independent(self) -> int:
        return self.blocks.pixels - self.lost

    @property
    def is_short(self) -> bool:
        return self.independent < FEWEST_PIXELS_PER_BAND * self.blocks.bands

    @cached_property
    def grouped(self) -> WeightedPixels:
        """These pixels, with the same weights, in the `groups` of bands if there are any."""
        if (groups := self.groups) is None:
            return self
        scatter = replace(self.scatter, matrix=groups.T @ self.scatter.matrix @ groups)
        return replace(self, blocks=self.blocks.times(groups), scatter=scatter, groups=None)

    @cached_property
    def sample(self) -> Sample:
        """What the noise models are fitted to."""
        blocks, weights = self.blocks, 1 / self.scatter.distances
        is_tyler = self.weights == "tyler"
        # Among many bands, Tyler's weights leave every pixel's noise the same power.
        needs_rows = not is_tyler or blocks.bands < 4 * MANY_EIGENVALUES
        step = blocks.pixels // max(KURTOSIS_PIXELS, KURTOSIS_VALUES // blocks.bands) + 1
        step = 1 if self.is_short else step

        def measure(index: int, block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            own = weights[blocks.spans[index]].astype(block.real.dtype)
            drawn = slice(None if needs_rows else 0, None if needs_rows else 0, step)
            return own @ block, block[drawn] * np.sqrt(own[drawn, None], dtype=float)

        sums, parts = zip(*blocks.sweep("weighted mean", measure), strict=True)
        rows = np.concatenate(parts)
        return Sample(
            scatter=self.matrix,
            pixels=self.independent,
            mean=np.sum(sums, axis=0, dtype=rows.dtype) / blocks.pixels,
            rows=rows if self.is_short else rows[rows.any(axis=1)] if needs_rows else None,
            is_short=self.is_short,
            is_tyler=is_tyler,
        )

    @cached_property
    def typical(self) -> float:
        """The noise power of the median pixel. Spikes move Tyler's scale, which is a mean."""
        return float(np.median(self.scatter.distances))

    @cached_property
    def matrix(self) -> np.ndarray:
        """Σ, kept definite in spite of rounding: interpolated pixels make it all but singular."""
        matrix = self.scatter.matrix
        return matrix + np.diag(matrix.diagonal() * len(matrix) * np.finfo(float).eps)

    @cached_property
    def whitener(self) -> np.ndarray:
        """The lower triangular matrix that makes Σ the identity. A short list has none."""
        return whitener(self.matrix)

    @cached_property
    def weighting(self) -> Weighting:
        """Tyler's weighting under Σ, in single precision where that is enough."""
        amplitudes = np.sqrt(self.matrix.diagonal().real)
        return Weighting(in_working_precision(self.whitener, amplitudes, 1e-4), 0.0)


def weighted_scatter(blocks: Blocks, powers: np.ndarray) -> Scatter:
    """Return Σ = (1/N) Σᵢ yᵢyᵢᴴ / qᵢ for the given noise powers qᵢ, one per pixel."""
    roots = powers.astype(float)[:, None] ** -0.5
    weighted = blocks.changed(lambda block, span: block * roots[span])
    total = sum(weighted.sweep("weighted scatter", lambda _, block: gram(block)))
    return Scatter(np.asarray(total) / len(roots), powers, 0.0, converged=True, rounds=0)
