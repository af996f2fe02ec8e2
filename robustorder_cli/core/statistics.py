"""The costly quantities that the methods share, each computed once, when first asked for."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from robustorder_cli.core.adaptive.factor_fit import Separation
from robustorder_cli.core.adaptive.search import separate
from robustorder_cli.core.algebra import eigenvalues
from robustorder_cli.core.blocks import Blocks
from robustorder_cli.core.moments import Moments
from robustorder_cli.core.scatter import Scatter, fit_scatters
from robustorder_cli.errors import MethodError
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
    # How many different spectra the pixels hold, if most are copies, as in an enlarged image.
    originals: int | None = None
    _scatters: dict[float, Scatter] = field(default_factory=dict)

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
    def separation(self) -> Separation:
        pixels = self.originals or self.pixels
        return separate(self.scatter(0.0).matrix, pixels, self.settings.false_alarm)

    @cached_property
    def noise_whitener(self) -> np.ndarray:
        """The W of `separation` for the median pixel. Spikes move Tyler's scale, a mean."""
        typical = float(np.median(self.scatter(0.0).distances))
        return self.separation.predictor.whitener / np.sqrt(typical)

    def require_pixels(self, alpha: float = 0.0) -> None:
        """Raise MethodError unless c(1+α) < 1."""
        if not self._allows(alpha):
            remedy = f"average bands with a larger {flag('bin')}, or use more pixels"
            if alpha and self._allows(0.0):
                remedy = f"take an α below {1 / self.ratio - 1:.3g}, or {remedy}"
            raise MethodError(
                f"too few pixels: c(1+α) = {self.ratio * (1 + alpha):.3g} must be below 1, with "
                f"c = {self.bands:,} bands / {self.pixels:,} pixels and α = {alpha:g}; {remedy}"
            )

    def _allows(self, alpha: float) -> bool:
        return self.bands * (1 + alpha) < self.pixels - self.settings.center

    def scatter(self, alpha: float) -> Scatter:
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
        def load(index: int) -> np.ndarray:
            block = blocks.load(index)
            return block - self.moments.mean.astype(block.dtype)

        return replace(blocks, load=load) if self.settings.center else blocks
