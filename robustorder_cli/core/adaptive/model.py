"""The sources and the noise of corrected pixels, fitted in bins of bands if need be."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from robustorder_cli.core.adaptive.coherence import Coherence, measure_coherence
from robustorder_cli.core.adaptive.corrections import Corrections, independent_pixels
from robustorder_cli.core.adaptive.factor_fit import FEWEST_BINS, FactorFit, fit_factors
from robustorder_cli.core.adaptive.robust_pixels import RobustPixels
from robustorder_cli.core.algebra import adjoint, averaging, gram
from robustorder_cli.core.blocks import Blocks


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
    def values(self) -> np.ndarray:
        """The eigenvalues after whitening, descending, in units of the noise's power."""
        return self.fit.values

    @property
    def blocks(self) -> Blocks:
        return self.pixels.blocks

    @property
    def power(self) -> np.ndarray:
        """The mean square of each band, signal and noise together."""
        return self.pixels.matrix.diagonal().real

    @property
    def possible(self) -> int:
        """The count without the threshold's margin for misfit."""
        return max(self.order, int(np.sum(self.fit.values > self.fit.test.edge)))

    @property
    def stripes(self) -> dict[int, np.ndarray]:
        return self.corrections.stripes

    @property
    def converged(self) -> bool:
        return self.pixels.scatter.converged and self.fit.converged

    @property
    def has_floor(self) -> bool:
        return self.fit.has_floor and self.pixels.scatter.converged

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


def fit_model(
    pixels: RobustPixels, found: Corrections, coherence: Coherence | None, false_alarm: float
) -> SignalModel:
    """Halve the bands for as long as the count is in doubt, and falls, and the fit improves."""
    count = independent_pixels(pixels, found.striped)
    fit = fit_factors(pixels.matrix, count, false_alarm, coherence)
    model = SignalModel(pixels, fit, coherence, found)
    while _is_in_doubt(model) and model.pixels.blocks.bands >= 2 * FEWEST_BINS:
        found = replace(found, bin=2 * found.bin)
        binned = in_bins(pixels, found.bin)
        coherence = measure_coherence(binned, false_alarm)
        fit = fit_factors(binned.matrix, count, false_alarm, coherence)
        if model.has_floor and (fit.order >= model.order or fit.misfit > model.fit.misfit):
            break
        model = SignalModel(binned, fit, coherence, found)
    if model.corrections.bin == 1:
        return model
    return replace(model, pixels=_reweighted(pixels, model.pixels))


def binned_order(model: SignalModel, false_alarm: float) -> int | None:
    """Return the count in bins of twice the model's width, as a witness, if the bands allow."""
    bands, factor = model.pixels.blocks.bands, 2 * model.corrections.bin
    if bands < factor * FEWEST_BINS:
        return None
    bins = averaging(bands, factor)
    count = independent_pixels(model.pixels, model.corrections.striped)
    return fit_factors(bins.T @ model.pixels.matrix @ bins, count, false_alarm).order


def _is_in_doubt(model: SignalModel) -> bool:
    confirmed = model.coherence is not None and model.order <= model.coherence.order
    return not (model.has_floor and (confirmed or model.fit.is_covered))


def in_bins(pixels: RobustPixels, factor: int) -> RobustPixels:
    bins = averaging(pixels.blocks.bands, factor)
    blocks = pixels.blocks.changed(lambda block, _: block @ bins)
    return RobustPixels.fitted(replace(blocks, bands=bins.shape[1]), pixels.grid)


def _reweighted(pixels: RobustPixels, coarse: RobustPixels) -> RobustPixels:
    """Give all the bands the weights of the binned fit, so that its scatter is BᵀΣB."""
    roots = coarse.scatter.distances.astype(float)[:, None] ** -0.5
    weighted = pixels.blocks.changed(lambda block, span: block * roots[span])
    total = sum(weighted.sweep("robust scatter", lambda _, block: gram(block)))
    return replace(pixels, scatter=replace(coarse.scatter, matrix=np.asarray(total) / len(roots)))
