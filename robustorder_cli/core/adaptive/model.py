"""The sources and the noise of corrected pixels, counted in bins of bands if need be."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil

import numpy as np

from robustorder_cli.core.adaptive.corrections import FEWEST_BINS, Corrections
from robustorder_cli.core.adaptive.oversampling import original_bins
from robustorder_cli.core.adaptive.weights import Weigher
from robustorder_cli.core.algebra import adjoint, averaging
from robustorder_cli.core.blocks import Blocks
from robustorder_cli.core.noise.choice import Choice, choose_noise
from robustorder_cli.core.noise.correlated import VALUES_PER_LEVEL
from robustorder_cli.core.noise.fit import NoiseFit
from robustorder_cli.core.noise.rank_test import MANY_EIGENVALUES
from robustorder_cli.core.spatial import Coherence, measure_coherence
from robustorder_cli.core.weighted_pixels import (
    FEWEST_PIXELS_PER_BAND,
    WeightedPixels,
    weighted_scatter,
)

# Noise that was interpolated to twice its bands has this correlation between neighbours.
SMOOTH_CORRELATION = 0.6


@dataclass(frozen=True, eq=False)
class SignalModel:
    """What `adaptive` found.

    Attributes:
        pixels: the corrected pixels, in all m bands.
        choice: the noise models and their counts, in the `bins` if there are any.
        coherence: the spatial count, in the same bins; None where it cannot be had.
        bins: m × bins, the matrix that averages or sums adjacent bands.
        holds_in_bins: True if a count in wider bins was made as a check, and is the same.
        is_oversampled: True if the count may be that of oversampled noise.
        robust_order: for a short list, the count in bins so wide that Tyler's scatter exists.
    """

    pixels: WeightedPixels
    choice: Choice
    coherence: Coherence | None
    corrections: Corrections
    bins: np.ndarray | None = None
    holds_in_bins: bool = False
    is_oversampled: bool = False
    robust_order: int | None = None

    @property
    def fit(self) -> NoiseFit:
        return self.choice.fit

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
        return max(self.order, int(np.sum(self.values > self.fit.test.edge * self.fit.floor)))

    @property
    def converged(self) -> bool:
        return self.pixels.scatter.converged and self.fit.converged

    @property
    def has_floor(self) -> bool:
        return self.fit.test.has_floor and self.pixels.scatter.converged

    def components(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return F and A, bands × count: s = Fᴴy has noise of unit variance, and y ≈ As."""
        filters = self.fit.filters(count)
        if self.bins is not None:
            filters = self.bins @ filters
        products = self.pixels.matrix @ filters
        loadings = adjoint(np.linalg.solve(adjoint(filters) @ products, adjoint(products)))
        if count > len(self.values):
            filters, loadings = self._completed(filters, loadings, count)
        return filters / np.sqrt(self.pixels.typical), loadings * np.sqrt(self.pixels.typical)

    def _completed(
        self, filters: np.ndarray, loadings: np.ndarray, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Add what the bins average out, or the pixels do not span; it holds no source."""
        pixels = self.pixels
        root = np.diag(1 / self.level) if pixels.is_short else pixels.whitener
        rest = np.linalg.qr(root @ loadings, "complete")[0][:, filters.shape[1] : count]
        more = np.linalg.solve(root, rest)
        more -= loadings @ (adjoint(filters) @ more)
        return np.hstack([filters, adjoint(root) @ rest]), np.hstack([loadings, more])

    @cached_property
    def level(self) -> np.ndarray:
        """The noise's standard deviation in each band: what the signal leaves of Σ."""
        filters, loadings = self.components(self.order)
        explained = self.pixels.matrix @ filters * self.pixels.typical
        # Each component holds one unit of noise, which is not signal.
        signal = np.sum((explained - loadings) * loadings.conj(), axis=1).real
        total = self.power * self.pixels.typical
        variances = np.maximum(total - signal, total * np.finfo(float).eps)
        if self.pixels.is_short:
            # Each source took one spectrum's noise with it, and the rest are too few for one band.
            left = self.pixels.independent - self.order
            window = np.ones(min(ceil(VALUES_PER_LEVEL / left), len(variances)))
            sizes = np.convolve(np.ones(len(variances)), window, "same")
            variances = np.convolve(variances, window, "same") / sizes * self.blocks.pixels / left
        return np.sqrt(variances)


def fit_model(
    pixels: WeightedPixels, found: Corrections, coherence: Coherence | None, weigh: Weigher
) -> SignalModel:
    """Choose a noise model and count; where no model leaves a floor of noise, average bands first.

    Smoothing or interpolation leaves the noise fewer dimensions than there are bands. See "The
    bins" in docs/mathematics.md. The sensors of an array, whose data are complex, are not averaged.

    Args:
        pixels: the corrected pixels, with their weights.
        found: what was corrected.
        coherence: the spatial count of those pixels, if they have one.
        weigh: gives the binned pixels their own weights.
    """
    model = _counted(pixels.grouped, found, coherence, weigh)
    if not (np.iscomplexobj(pixels.matrix) or weigh.is_sparse):
        model = _after_halving(_at_original_sampling(model, weigh), weigh)
        model = replace(model, robust_order=_robust_order(model, weigh))
    if model.corrections.bin == 1:
        return replace(model, pixels=pixels, bins=pixels.groups)
    # All the bands get the weights of the binned fit, so that its scatter is BᵀΣB.
    coarse = model.pixels.scatter
    matrix = weighted_scatter(pixels.blocks, coarse.distances).matrix
    return replace(model, pixels=replace(pixels, scatter=replace(coarse, matrix=matrix)))


def _at_original_sampling(model: SignalModel, weigh: Weigher) -> SignalModel:
    """Bin oversampled bands. True sources survive that, and counted dimensions of noise do not."""
    white = model.choice.white
    is_spatial = model.coherence is not None and white.order <= model.coherence.order + 1
    if is_spatial or (bins := original_bins(white)) is None:
        return model
    binned = _in_bins(model, bins, weigh)
    if binned.has_floor and 2 * binned.order < bins.shape[1]:
        return binned
    return replace(model, is_oversampled=2 * model.order > white.order)


def _after_halving(model: SignalModel, weigh: Weigher) -> SignalModel:
    """Average pairs of bands for as long as the count is in doubt and the fit improves."""
    while _is_in_doubt(model) and model.blocks.bands >= 2 * FEWEST_BINS:
        binned = _in_bins(model, averaging(model.blocks.bands, 2), weigh)
        improves = binned.order < model.order and binned.fit.test.misfit <= model.fit.test.misfit
        uncovers = _may_hide_sources(model) and binned.has_floor
        if model.has_floor and not (improves or uncovers):
            agrees = binned.order == model.order and binned.fit.test.is_covered
            return replace(model, holds_in_bins=agrees)
        model = binned
    return model


def _robust_order(model: SignalModel, weigh: Weigher) -> int | None:
    """Check a short list by Tyler's scatter, which also copes with noise of varying shape."""
    bands = model.blocks.bands
    factor = ceil(FEWEST_PIXELS_PER_BAND * bands / model.pixels.independent)
    # The bins must have room for the count, and as many again for the noise.
    if factor == 1 or bands // factor < max(2 * model.order, MANY_EIGENVALUES):
        return None
    binned = _in_bins(model, averaging(bands, factor), weigh)
    return binned.order if binned.has_floor else None


def _is_in_doubt(model: SignalModel) -> bool:
    is_spatial = model.coherence is not None and model.order <= model.coherence.order
    fits = model.has_floor and (is_spatial or model.fit.test.is_covered)
    return not fits or _may_hide_sources(model)


def _may_hide_sources(model: SignalModel) -> bool:
    """With few spectra, the filter that whitens smooth noise can remove clear sources too."""
    white, correlations = model.choice.white, model.choice.correlated.predictor.correlations
    is_smooth = model.pixels.is_short and correlations[:1].sum() > SMOOTH_CORRELATION
    return bool(is_smooth and white.certain > model.order)


def _in_bins(model: SignalModel, bins: np.ndarray, weigh: Weigher) -> SignalModel:
    """Return the model of the pixels after averaging their bands by a matrix of bands × bins."""
    pixels = weigh(model.blocks.times(bins), model.pixels.grid, model.pixels.lost)
    if model.bins is not None:
        bins = model.bins @ bins
    found = replace(model.corrections, bin=max(round(len(bins) / bins.shape[1]), 2))
    coherence = measure_coherence(pixels, weigh.settings.false_alarm)
    return replace(_counted(pixels, found, coherence, weigh), bins=bins)


def binned_order(model: SignalModel, false_alarm: float) -> int | None:
    """Return the count in bins of twice the model's width, as a check, if the bands allow."""
    pixels, factor = model.pixels.grouped, 2 * model.corrections.bin
    if pixels.blocks.bands < factor * FEWEST_BINS or np.iscomplexobj(pixels.matrix):
        return None
    return choose_noise(pixels.sample.in_bins(factor), false_alarm).fit.order


def _counted(
    pixels: WeightedPixels, found: Corrections, coherence: Coherence | None, weigh: Weigher
) -> SignalModel:
    choice = choose_noise(pixels.sample, weigh.settings.false_alarm, weigh.models, coherence)
    return SignalModel(pixels, choice, coherence, found)
