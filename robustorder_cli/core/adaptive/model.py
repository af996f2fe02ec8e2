"""From pixels as they were delivered to sources and noise, by way of each correction needed."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from robustorder_cli.core.adaptive import stripes
from robustorder_cli.core.adaptive.coherence import Coherence, measure_coherence
from robustorder_cli.core.adaptive.factor_fit import FactorFit, fit_factors
from robustorder_cli.core.adaptive.robust_pixels import RobustPixels
from robustorder_cli.core.algebra import adjoint, gram

# Averaging stops at this many bands, which still have room for a dozen sources.
FEWEST_BINS = 24
# What is left of the pixels, per band, must keep Tyler's scatter well defined.
PIXELS_PER_BAND = 1.5
# Past the first misfit, noise begins to pass for sources; past the second, nothing is like noise.
SAFE_MISFIT, LARGEST_MISFIT = 1 / 3, 0.5


@dataclass(frozen=True)
class Corrections:
    """What was found. Axis 0 stands for the rows, and 1 for the columns."""

    copies: int = 0
    bad_lines: dict[int, int] = field(default_factory=dict)
    striped: tuple[int, ...] = ()
    bin: int = 1


@dataclass(frozen=True, eq=False)
class SignalModel:
    """`pixels` are corrected, and have all the bands; `fit` may be in averages of them."""

    pixels: RobustPixels
    fit: FactorFit
    coherence: Coherence | None
    corrections: Corrections

    @property
    def order(self) -> int:
        return self.fit.order

    @property
    def converged(self) -> bool:
        return self.pixels.scatter.converged and self.fit.converged

    @property
    def has_floor(self) -> bool:
        """Tell whether the uncounted eigenvalues are at all like noise."""
        return self.fit.misfit < LARGEST_MISFIT and self.pixels.scatter.converged

    def components(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return F and A, bands × count: s = Fᴴy has noise of unit variance, and y ≈ As."""
        scatter, filters = self.pixels.matrix, self.fit.filters(count)
        if self.corrections.bin > 1:
            filters = averaging(len(scatter), self.corrections.bin) @ filters
        values = self.fit.values[:count]
        if count > len(values):
            # What averaging removes has no sources in it, so any basis of it will do.
            root = self.pixels.whitener
            rest = np.linalg.qr(root @ scatter @ filters, "complete")[0][:, len(values) : count]
            filters = np.hstack([filters, adjoint(root) @ rest])
            values = np.pad(values, (0, rest.shape[1]), constant_values=1)
        loadings = scatter @ filters / values
        return filters / np.sqrt(self.pixels.typical), loadings * np.sqrt(self.pixels.typical)

    @cached_property
    def level(self) -> np.ndarray:
        """The noise's standard deviation in each band: what the signal leaves of Σ."""
        loadings = self.components(self.order)[1]
        signal = np.abs(loadings) ** 2 @ (self.fit.values[: self.order] - 1)
        total = self.pixels.matrix.diagonal().real * self.pixels.typical
        return np.sqrt(np.maximum(total - signal, total * np.finfo(float).eps))


def averaging(bands: int, factor: int) -> np.ndarray:
    """Return B, bands × bins, whose columns each average about `factor` adjacent bands."""
    bins = bands // factor
    members = np.eye(bins)[np.arange(bands) * bins // bands]
    return members / members.sum(axis=0)


def fit_model(pixels: RobustPixels, copies: int, false_alarm: float) -> SignalModel:
    """`copies` is how many pixels have been left out already."""
    pixels, found = _without_line_artefacts(pixels, false_alarm)
    count = _independent(pixels, found.striped)

    def in_bins(factor: int) -> SignalModel:
        binned = _binned(pixels, factor) if factor > 1 else pixels
        coherence = measure_coherence(binned, false_alarm)
        fit = fit_factors(binned.matrix, count, false_alarm, coherence)
        return SignalModel(binned, fit, coherence, replace(found, copies=copies, bin=factor))

    model = in_bins(1)
    while _is_in_doubt(model) and model.pixels.blocks.bands >= 2 * FEWEST_BINS:
        coarse = in_bins(2 * model.corrections.bin)
        if model.has_floor and (coarse.order >= model.order or coarse.fit.misfit > model.fit.misfit):
            break
        model = coarse
    if model.corrections.bin == 1:
        return model
    return replace(model, pixels=_reweighted(pixels, model.pixels))


def _is_in_doubt(model: SignalModel) -> bool:
    confirmed = model.coherence is not None and model.order <= model.coherence.order
    return not (model.has_floor and (confirmed or model.fit.misfit < SAFE_MISFIT))


def _independent(pixels: RobustPixels, striped: tuple[int, ...]) -> int:
    """Each mean that is removed takes one pixel's worth of noise with it."""
    return pixels.blocks.pixels - sum(pixels.grid.shape[axis] for axis in striped if pixels.grid)


def _binned(pixels: RobustPixels, factor: int) -> RobustPixels:
    bins = averaging(pixels.blocks.bands, factor)
    blocks = pixels.blocks.changed(lambda block, _: block @ bins)
    return RobustPixels.fitted(replace(blocks, bands=bins.shape[1]), pixels.grid)


def _reweighted(pixels: RobustPixels, coarse: RobustPixels) -> RobustPixels:
    """Give all the bands the weights of the binned fit, so that its scatter is BᵀΣB."""
    roots = coarse.scatter.distances.astype(float)[:, None] ** -0.5
    weighted = pixels.blocks.changed(lambda block, span: block * roots[span])
    total = sum(weighted.sweep("robust scatter", lambda _, block: gram(block)))
    return replace(pixels, scatter=replace(coarse.scatter, matrix=np.asarray(total) / len(roots)))


def _without_line_artefacts(
    pixels: RobustPixels, false_alarm: float
) -> tuple[RobustPixels, Corrections]:
    grid, needed = pixels.grid, PIXELS_PER_BAND * pixels.blocks.bands
    if grid is None:
        return pixels, Corrections()
    lines = stripes.measure_lines(pixels, grid)
    bad = [stripes.bad_lines(each, pixels.whitener) for each in lines]
    sound = ~(np.isin(grid.lines[0], bad[0]) | np.isin(grid.lines[1], bad[1]))
    found = Corrections()
    if needed < sound.sum() < len(sound):
        grid, found = (
            grid.subset(sound),
            Corrections(bad_lines={a: len(x) for a, x in enumerate(bad) if len(x)}),
        )
        pixels = RobustPixels.fitted(pixels.blocks.subset(sound), grid)
        lines = stripes.measure_lines(pixels, grid)

    whitener = pixels.whitener / np.sqrt(pixels.typical)
    striped = tuple(axis for axis in (0, 1) if stripes.is_striped(lines[axis], whitener))
    if not striped or _independent(pixels, striped) < needed:
        return pixels, found
    means = {axis: lines[axis].means for axis in striped}
    if len(striped) == 2:
        means[0] = means[0] - lines[0].sums.sum(axis=(0, 1)) / lines[0].weights.sum()
    # Within the lines there are no stripes, so the sources that vary there can be fitted.
    within = RobustPixels.fitted(stripes.subtracted(pixels.blocks, grid, means), grid)
    fit = fit_factors(within.matrix, _independent(pixels, striped), false_alarm)
    sources = SignalModel(within, fit, None, found).components(fit.order)
    offsets = {a: stripes.stripe_offsets(x, *sources, false_alarm) for a, x in means.items()}
    corrected = RobustPixels.fitted(stripes.subtracted(pixels.blocks, grid, offsets), grid)
    return corrected, replace(found, striped=striped)
