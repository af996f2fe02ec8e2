"""Fitting Σ = LLᴴ + Ψ and the rank r of L, on m × m matrices only.

A count gives the rank to fit, and a fit gives the next count, until the two agree.
"""

from dataclasses import dataclass, replace

import numpy as np

from robustorder_cli.core.adaptive.coherence import Coherence
from robustorder_cli.core.adaptive.predictor import (
    Predictor,
    fit_predictor,
    local_predictor,
    low_rank_windows,
    windows_of,
)
from robustorder_cli.core.adaptive.rank_test import LARGEST_MARGIN, RankTest, rank_test
from robustorder_cli.core.algebra import adjoint, eigenpairs, precision

# Resampled noise needs long predictors, but these absorb weak sources. So a short one is tried
# first, and a long one needs many bands, and a pixel for each of its coefficients.
SHORT_LAGS, MOST_LAGS, BANDS_PER_LAG = 4, 12, 12
# The dispersion of a model that fits exactly, within its sampling error; and of a start that is
# not worth the time to get there.
EXACT_DISPERSION, HOPELESS_DISPERSION = 1.05, 4.0
# With fewer bands, more of the noise lies along the sources, and EM needs more steps.
STEPS, STEP_BANDS = 6, 100
MOMENTUM = 0.8
MOST_COUNTS = 10
# Correlated noise can pass for a source of up to this many times the threshold.
WEAK_RATIO = 3.0
# A given noise model is kept below the first misfit. Past the second, nothing is like noise.
CLOSE_MISFIT, LARGEST_MISFIT = 0.1, 0.5
# Up to this dispersion, the misfit spreads the eigenvalues less than chance does.
SAFE_DISPERSION = 2.0
# Averaging stops at this many bands, which still have room for a dozen sources.
FEWEST_BINS = 24


@dataclass(frozen=True, eq=False)
class FactorFit:
    """The eigenpairs of WΣWᴴ, descending, and their test. The noise has unit power."""

    predictor: Predictor
    values: np.ndarray
    vectors: np.ndarray
    test: RankTest
    converged: bool = True

    @property
    def order(self) -> int:
        return self.test.order

    @property
    def threshold(self) -> float:
        return self.test.threshold

    @property
    def misfit(self) -> float:
        return self.test.misfit

    @property
    def dispersion(self) -> float:
        return self.test.dispersion

    @property
    def has_floor(self) -> bool:
        """Tell whether the uncounted eigenvalues are at all like noise."""
        return self.misfit < LARGEST_MISFIT

    @property
    def is_covered(self) -> bool:
        """Tell whether the threshold's margin covers the misfit."""
        return self.misfit < LARGEST_MARGIN or self.dispersion < SAFE_DISPERSION

    @property
    def is_capped(self) -> bool:
        return not self.has_floor or self.order == self.test.cap

    def filters(self, count: int) -> np.ndarray:
        """Return F = WᴴV, bands × count: the leading components are Fᴴy."""
        return self.predictor.whiten(self.vectors[:, :count], adjoint=True)


def fit_factors(
    scatter: np.ndarray,
    pixels: int,
    false_alarm: float,
    coherence: Coherence | None = None,
    known: Predictor | None = None,
) -> FactorFit:
    """Split Σ, which rests on so many pixels.

    `coherence` adds to the first loadings, and `known` is a noise model to try first.
    """
    steps = _Alternation(scatter, pixels, false_alarm, coherence)
    if known and (fit := steps.counted(replace(known, parameters=0))).misfit < CLOSE_MISFIT:
        return fit
    bands, inverse = len(scatter), precision(scatter)
    most = min(MOST_LAGS, bands // BANDS_PER_LAG, max(pixels // bands, SHORT_LAGS))
    most = max(most, 1 + (bands > BANDS_PER_LAG))
    for lags in sorted({min(SHORT_LAGS, most), most}):
        start = steps.counted(local_predictor(inverse, lags))
        if lags < most and start.dispersion > HOPELESS_DISPERSION:
            continue
        fit = steps.settled(start, start.order)
        if fit.dispersion < EXACT_DISPERSION:
            break
    # A false source keeps itself alive, as the noise is fitted without it; so try without.
    strong = int(np.sum(fit.values > WEAK_RATIO * fit.threshold))
    if fit.order <= max(strong, coherence.order if coherence else 0):
        return fit
    rivals = fit, steps.settled(fit, strong)
    return min(rivals, key=lambda each: _cost(each, fit.threshold, pixels))


@dataclass(frozen=True, eq=False)
class _Alternation:
    scatter: np.ndarray
    pixels: int
    false_alarm: float
    coherence: Coherence | None

    def counted(self, predictor: Predictor) -> FactorFit:
        values, vectors = eigenpairs(predictor.whiten(adjoint(predictor.whiten(self.scatter))))
        values = np.maximum(values, values[0] * np.finfo(float).eps)
        is_complex = np.iscomplexobj(self.scatter)
        test = rank_test(values, self.pixels, predictor.parameters, self.false_alarm, is_complex)
        return FactorFit(predictor.scaled(test.floor**-0.5), values / test.floor, vectors, test)

    def settled(self, fit: FactorFit, rank: int) -> FactorFit:
        """Fit and count in turn, from so many of a fit's sources and what neighbours add."""
        windows = windows_of(self.scatter, fit.predictor.taps.shape[1] - 1)
        loadings = _loadings(self.scatter, fit.filters(rank))
        if self.coherence:
            beyond = self.coherence.loadings_beyond(loadings)
            loadings = np.hstack([loadings, beyond])[:, : fit.test.cap]
        for _ in range(MOST_COUNTS):
            rank = loadings.shape[1]
            variance = max(fit.dispersion, 1) / (self.pixels - rank)
            try:
                fit = self.counted(_maximise(self.scatter, windows, loadings, variance))
            except (FloatingPointError, np.linalg.LinAlgError):
                # What the sources leave of Σ is mere rounding, as after smoothing.
                return replace(fit, test=replace(fit.test, misfit=np.inf))
            if fit.order == rank:
                break
            loadings = _loadings(self.scatter, fit.filters(fit.order))
        # A count that only alternates with its neighbour has settled.
        return replace(fit, converged=abs(fit.order - rank) <= 1)


def _cost(fit: FactorFit, threshold: float, pixels: int) -> float:
    """Return −2 log L / N, plus AIC's penalty for W, and for each source the gain of a weakest."""
    levels = np.abs(fit.predictor.taps[:, 0])
    noise = 2 * fit.predictor.parameters / pixels - 2 * np.log(levels).sum()
    sources = np.log(fit.values[: fit.order]) + threshold - 1 - np.log(threshold)
    return float(noise + sources.sum())


def _loadings(scatter: np.ndarray, filters: np.ndarray) -> np.ndarray:
    """Return L = ΣF √(λ − 1) / λ, for filters that give noise of unit power and FᴴΣF = diag λ."""
    products = scatter @ filters
    powers, rotation = np.linalg.eigh(adjoint(filters) @ products)
    return products @ rotation * (np.sqrt(np.maximum(powers - 1, 0)) / powers)


def _maximise(
    scatter: np.ndarray, windows: np.ndarray, loadings: np.ndarray, variance: float
) -> Predictor:
    """EM at a fixed rank, with momentum: fit W to Σ − LLᴴ, then L by a step of the power method."""
    lags, before = windows.shape[1] - 1, None
    for _ in range(int(STEPS * max(1, STEP_BANDS / len(scatter))) if loadings.size else 1):
        ahead = predictor = fit_predictor(windows - low_rank_windows(loadings, lags), variance)
        if before is not None:
            ahead = replace(ahead, taps=ahead.taps + MOMENTUM * (ahead.taps - before))
        before = predictor.taps
        basis = np.linalg.qr(ahead.whiten(loadings))[0]
        loadings = _loadings(scatter, ahead.whiten(basis, adjoint=True))
    return predictor
