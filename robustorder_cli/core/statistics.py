"""The costly quantities that the methods share, each computed once, when first asked for."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from robustorder_cli.core.adaptive.corrections import Corrections, correct_lines
from robustorder_cli.core.adaptive.model import SignalModel, fit_model
from robustorder_cli.core.adaptive.weights import Weigher
from robustorder_cli.core.algebra import eigenvalues
from robustorder_cli.core.blocks import Blocks
from robustorder_cli.core.grid import Grid
from robustorder_cli.core.moments import Moments
from robustorder_cli.core.scatter import Scatter, fit_scatters
from robustorder_cli.core.spatial import Coherence, measure_coherence
from robustorder_cli.core.weighted_pixels import FEWEST_PIXELS_PER_BAND, WeightedPixels
from robustorder_cli.errors import MethodError, NotApplicableError
from robustorder_cli.messages import flag
from robustorder_cli.options.settings import Settings


@dataclass(eq=False)
class Statistics:
    """The pixels and their moments about zero, however `settings.center` is set."""

    blocks: Blocks
    moments: Moments
    settings: Settings
    # The numerical rank of a cube that has no noise; None for any other.
    noise_free_rank: int | None = None
    # The α of every scatter that will be asked for, so that they share each read of the pixels.
    expected_alphas: Iterable[float] = ()
    # None for a list of spectra.
    grid: Grid | None = None
    # True for the first of each set of equal pixels; None if no copy was seen.
    originals: np.ndarray | None = None
    # True for photon counts of which many are zero.
    is_sparse: bool = False
    _scatters: dict[float, Scatter] = field(default_factory=dict, init=False)

    @property
    def bands(self) -> int:
        return self.blocks.bands

    @property
    def pixels(self) -> int:
        return self.blocks.pixels

    @property
    def ratio(self) -> float:
        """c = m/N."""
        return self.bands / self.pixels

    @cached_property
    def second(self) -> np.ndarray:
        """R, about the mean if the settings centre."""
        return self.moments.about_mean if self.settings.center else self.moments.second

    @cached_property
    def second_eigenvalues(self) -> np.ndarray:
        return np.maximum(eigenvalues(self.second), 0)

    @cached_property
    def weigher(self) -> Weigher:
        mean = self.moments.mean
        if self.settings.noise == "counts" and (np.iscomplexobj(mean) or np.median(mean) <= 0):
            raise MethodError(
                "the values cannot be counts, as they are complex, or negative on average; "
                f"leave out {flag('noise')}"
            )
        return Weigher(self.settings, self.is_sparse)

    @cached_property
    def corrected(self) -> tuple[WeightedPixels, Corrections]:
        """The pixels without what would pass for sources: copies, bad elements and stripes."""
        blocks, keep, weigh = self._centred(self.blocks), self.originals, self.weigher
        if keep is not None:
            pixels = weigh(blocks.subset(keep), self.grid and self.grid.subset(keep))
        elif weigh.uses_tyler(self.pixels, self.bands):
            # The published methods use this scatter too.
            pixels = WeightedPixels(blocks, self.grid, self.scatter(0.0))
        else:
            pixels = weigh(blocks, self.grid)
        return correct_lines(pixels, Corrections(copies=self.pixels - pixels.blocks.pixels), weigh)

    @cached_property
    def coherence(self) -> Coherence | None:
        return measure_coherence(self.corrected[0].grouped, self.settings.false_alarm)

    @cached_property
    def model(self) -> SignalModel:
        """The sources and the noise that `adaptive` finds."""
        return fit_model(*self.corrected, self.coherence, self.weigher)

    def uncentred(self) -> Self:
        """Return the statistics of the same pixels about zero, whatever the settings say."""
        if not self.settings.center:
            return self
        return replace(self, settings=replace(self.settings, center=False))

    def require_pixels(self, alpha: float = 0.0) -> None:
        """Raise MethodError unless c(1+α) < 1, as an invertible scatter matrix needs."""
        if self._allows(alpha):
            return
        if self._allows(0.0) and self.pixels >= FEWEST_PIXELS_PER_BAND * self.bands:
            raise MethodError(
                f"too few pixels: c(1+α) = {self.ratio * (1 + alpha):.3g} must be below 1, with "
                f"c = {self.bands:,} bands / {self.pixels:,} pixels and α = {alpha:g}; take an α "
                f"below {1 / self.ratio - 1:.3g}, or average bands with a larger {flag('bin')}"
            )
        if np.iscomplexobj(self.moments.mean):
            raise NotApplicableError(
                f"{self.pixels:,} snapshots are too few for {self.bands:,} sensors; "
                "record more, or take the method adaptive"
            )
        raise NotApplicableError(
            f"too few pixels: this method needs more than the {self.bands:,} bands, and there are "
            f"{self.pixels:,}; take the method adaptive, or average bands with {flag('bin')}"
        )

    def _allows(self, alpha: float) -> bool:
        return self.bands * (1 + alpha) < self.pixels - self.settings.center

    def scatter(self, alpha: float) -> Scatter:
        """Return Maronna's scatter of all the pixels for this α; see `scatter.fit_scatters`."""
        self.require_pixels(alpha)
        if alpha not in self._scatters:
            wanted = {alpha, *filter(self._allows, self.expected_alphas)} - set(self._scatters)
            blocks, pilot = self._centred(self.blocks), self._centred(Blocks.of(self.moments.pilot))
            whitening = self.settings.whitening_alpha
            averaged = None if whitening in (0, self.settings.alpha) else whitening
            for scatter in fit_scatters(blocks, self.second, sorted(wanted), pilot, averaged):
                self._scatters[scatter.alpha] = scatter
        return self._scatters[alpha]

    def _centred(self, blocks: Blocks) -> Blocks:
        if not self.settings.center:
            return blocks
        return blocks.changed(lambda block, _: block - self.moments.mean.astype(block.dtype))
