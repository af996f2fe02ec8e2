"""Choosing how each pixel's noise power is measured. See "The weights" in docs/mathematics.md."""

from dataclasses import dataclass

import numpy as np

from robustorder_cli.core.adaptive.short_lists import by_residuals
from robustorder_cli.core.blocks import Blocks
from robustorder_cli.core.grid import Grid
from robustorder_cli.core.moments import measure_moments
from robustorder_cli.core.noise.choice import MODELS
from robustorder_cli.core.noise.counts import groups_with_photons
from robustorder_cli.core.scatter import fit_scatters
from robustorder_cli.core.weighted_pixels import (
    FEWEST_PIXELS_PER_BAND,
    WeightedPixels,
    weighted_scatter,
)
from robustorder_cli.options.settings import Settings


@dataclass(frozen=True)
class Weigher:
    """Weighs a cube's pixels, and again whenever they are corrected or binned."""

    settings: Settings
    # True for photon counts of which many are zero.
    is_sparse: bool = False

    @property
    def by_brightness(self) -> bool:
        return self.is_sparse or self.settings.noise == "counts"

    @property
    def is_counting(self) -> bool:
        """Tell whether the noise is taken to be that of counts, whatever its shape."""
        return self.by_brightness and self.settings.noise in ("auto", "counts")

    @property
    def models(self) -> tuple[str, ...]:
        """The models to choose from. For counts, "correlated" adds uneven gains and crosstalk."""
        if self.is_counting:
            return ("counts", "correlated")
        return MODELS if self.settings.noise == "auto" else (self.settings.noise,)

    def uses_tyler(self, pixels: int, bands: int) -> bool:
        return not self.by_brightness and pixels >= FEWEST_PIXELS_PER_BAND * bands

    def __call__(self, blocks: Blocks, grid: Grid | None, lost: int = 0) -> WeightedPixels:
        """Return N pixels of m bands with their noise powers qᵢ, and Σ = (1/N) Σᵢ yᵢyᵢᴴ/qᵢ.

        `grid` holds their places, if any, and `lost` is the number of means that were subtracted.
        """
        if self.uses_tyler(blocks.pixels - lost, blocks.bands):
            moments = measure_moments(blocks)
            (scatter,) = fit_scatters(blocks, moments.second, [0.0], Blocks.of(moments.pilot))
            return WeightedPixels(blocks, grid, scatter, lost=lost)
        if self.by_brightness:
            return _by_brightness(blocks, grid, self.settings.center, self.is_sparse)
        return by_residuals(blocks, grid, lost, self.settings.false_alarm)


def _by_brightness(
    blocks: Blocks, grid: Grid | None, is_centred: bool, is_sparse: bool
) -> WeightedPixels:
    """Take qᵢ ∝ Σⱼ yᵢⱼ, as the variance of a count is its mean (Keenan and Kotula 2004).

    Weights that depend only on that sum leave the rank of Poisson data as it is. Tyler's estimator
    would give a pixel of one photon as much weight as a bright one.
    """
    # Where most values are dark, the lowest is the detector's offset.
    offset = min(blocks.sweep("darkest value", lambda _, x: x.min())) if is_sparse else 0

    def photons(block: np.ndarray) -> np.ndarray:
        return np.abs(block - offset)

    def measure(_: int, block: np.ndarray) -> np.ndarray:
        return np.array([photons(block).sum(0, float), np.sum(block > block.min(axis=0), axis=0)])

    sums, lit = np.sum(list(blocks.sweep("brightness", measure)), axis=0)
    groups, powers = groups_with_photons(lit, blocks.pixels), np.ones(blocks.pixels)
    # A pixel's distance from the mean says nothing of its brightness.
    if not is_centred:
        scales = 1 / (sums if groups is None else groups @ (sums @ groups))
        both = np.column_stack([np.full(len(sums), 1 / sums.sum()), scales / scales.dot(sums)])
        parts = blocks.sweep("brightness", lambda _, block: photons(block) @ both)
        total, whitened = np.concatenate(list(parts)).T
        # Photons in faint bands make a pixel's whitened noise louder than its sum tells, and such
        # pixels would widen the law of the eigenvalues.
        powers = np.maximum(total, whitened)
    dark = powers == 0
    powers = np.where(dark, 1, powers / powers[~dark].mean())
    return WeightedPixels(
        blocks,
        grid,
        weighted_scatter(blocks, powers),
        weights="brightness",
        lost=int(dark.sum()) + is_centred,
        groups=groups,
    )
