"""Correlated noise: a level for each band, and correlation between neighbouring bands.

Σ = LLᴴ + Ψ is fitted in turn with the rank r of L: a count gives the rank to fit, and a fit gives
the next count, until the two agree.
"""

from dataclasses import dataclass, replace
from math import ceil
from typing import Protocol

import numpy as np

from robustorder_cli.core.algebra import adjoint, precision
from robustorder_cli.core.noise.fit import NoiseFit, cost, whiten_and_count
from robustorder_cli.core.noise.predictor import (
    Predictor,
    fit_predictor,
    local_predictor,
    low_rank_windows,
    pooled,
    windows_of,
)
from robustorder_cli.core.noise.rank_test import MANY_EIGENVALUES, equations
from robustorder_cli.core.noise.sample import Sample
from robustorder_cli.core.noise.white import fit_white

# Smoothed noise needs a long predictor, but that can absorb weak sources. So SHORT_LAGS are tried
# first. A longer one needs BANDS_PER_LAG bands for each lag, and a pixel for each coefficient.
SHORT_LAGS, MOST_LAGS, BANDS_PER_LAG = 4, 12, 12
# If the short predictor leaves a dispersion below this, it fits, and the long one is not tried.
EXACT_DISPERSION = 1.05
# If its start has a dispersion above this, it will not come to fit, and is skipped to save time.
HOPELESS_DISPERSION = 4.0
# The number of correlations per band that the fit is assumed to use, when capping the rank.
CORRELATIONS_PER_BAND = 0.6
# EM takes STEPS steps at each rank. Below STEP_BANDS bands it takes proportionally more, as more
# of the noise lies along the sources there, which slows it down.
STEPS, STEP_BANDS = 6, 100
# Each step is extended by this share of the change since the step before.
MOMENTUM = 0.8
# The fit has not converged if the count still changes after this many rounds.
MOST_COUNTS = 10
# Correlated noise can pass for a source of up to this many times the threshold.
WEAK_RATIO = 3.0
# A band's level rests on at least so many values, which in a short list come from its neighbours.
VALUES_PER_LEVEL = 32


class KnownSources(Protocol):
    """Sources that were found by other means, such as their spatial pattern."""

    @property
    def order(self) -> int: ...

    def loadings_beyond(self, loadings: np.ndarray) -> np.ndarray:
        """Return their loadings, as far as they lie outside the given m × r ones."""


def fit_correlated(
    sample: Sample, false_alarm: float, known: KnownSources | None = None
) -> NoiseFit:
    """Fit Σ = LLᴴ + Ψ and the rank of L, where Ψ⁻¹ = WᴴW and W is lower triangular and banded.

    See "The search" in docs/mathematics.md.

    Args:
        sample: the m × m scatter Σ, and the number of pixels that it rests on.
        false_alarm: the level of the test that counts the sources.
        known: sources to add to the start, such as those that only `spatial` sees.
    """
    search = _Search(sample, false_alarm, known)
    most = min(
        MOST_LAGS, sample.bands // BANDS_PER_LAG, max(sample.pixels // sample.bands, SHORT_LAGS)
    )
    most = max(most, 1 + (sample.bands > BANDS_PER_LAG))
    if sample.is_short:
        fit = search.from_both_ends(most)
    elif sample.bands < 2 * MANY_EIGENVALUES:
        fit = search.cheapest(*(search.by_rank(lags) for lags in (0, most)))
    else:
        fit = search.from_the_inverse(most)
        if sample.bands < 4 * MANY_EIGENVALUES and not fit.test.is_spherical:
            # Among so few bands, correlations can absorb a source that is a few bands wide.
            fit = search.cheapest(fit, search.from_the_inverse(0))
    return search.without_weak_sources(fit)


@dataclass(frozen=True, eq=False)
class _Search:
    """The steps that fit the noise and the count of one sample to each other."""

    sample: Sample
    false_alarm: float
    known: KnownSources | None

    def from_the_inverse(self, most_lags: int) -> NoiseFit:
        """Start from the noise that Σ⁻¹ shows, whatever the sources are."""
        inverse = precision(self.sample.scatter)
        for lags in sorted({min(SHORT_LAGS, most_lags), most_lags}):
            start = self.counted(local_predictor(inverse, lags))
            if lags < most_lags and start.test.dispersion > HOPELESS_DISPERSION:
                continue
            fit = self.settled(start, start.order, lags)
            if fit.test.dispersion < EXACT_DISPERSION:
                break
        return fit

    def from_both_ends(self, lags: int) -> NoiseFit:
        """A short list has no Σ⁻¹, so start with no source, and with all that white noise gives."""
        white = fit_white(self.sample, self.false_alarm)
        ranks = {0, min(white.order, len(white.values) // 2)}
        return self.cheapest(*(self.settled(white, rank, lags) for rank in ranks))

    def by_rank(self, lags: int) -> NoiseFit:
        """With few bands the noise can imitate a source, so try each rank until one fits."""
        start = self.counted(local_predictor(precision(self.sample.scatter), 0))
        fits = []
        for rank in range(self.cap(lags) + 1):
            fits.append(fit := self.refitted(start, self.loadings(start, rank), lags))
            if fit.order <= rank and fit.test.is_spherical:
                break
        return self.cheapest(*fits)

    def without_weak_sources(self, fit: NoiseFit) -> NoiseFit:
        """Fit again without the weak sources, and return the cheaper of the two fits.

        Once a piece of correlated noise is counted, the noise is fitted without it, so that it
        stays above the threshold.
        """
        strong = int(np.sum(fit.values > WEAK_RATIO * fit.threshold))
        known = self.known.order if self.known else 0
        if fit.order <= max(strong, known):
            return fit
        rivals = fit, self.settled(fit, strong, fit.predictor.lags)
        return min(rivals, key=lambda each: cost(each, self.sample, self.false_alarm, fit.test))

    def cheapest(self, *fits: NoiseFit) -> NoiseFit:
        return min(fits, key=lambda fit: cost(fit, self.sample, self.false_alarm))

    def cap(self, lags: int) -> int:
        """Return the least rank that leaves too few values of Σ to test the noise model."""
        bands, is_complex = self.sample.bands, self.sample.is_complex
        parameters = bands * (1 + CORRELATIONS_PER_BAND * bool(lags) * (1 + is_complex))
        return max(int(np.sum(equations(np.arange(bands + 1), is_complex) > parameters)), 1)

    def counted(self, predictor: Predictor) -> NoiseFit:
        cap = self.cap(predictor.lags)
        return whiten_and_count("correlated", self.sample, predictor, self.false_alarm, cap)

    def loadings(self, fit: NoiseFit, rank: int) -> np.ndarray:
        return _loadings(self.sample.scatter, fit.filters(rank))

    def settled(self, fit: NoiseFit, rank: int, lags: int) -> NoiseFit:
        """Fit and count in turn, from a fit's first `rank` sources and the known ones."""
        loadings = self.loadings(fit, rank)
        if self.known:
            loadings = np.hstack([loadings, self.known.loadings_beyond(loadings)])[
                :, : self.cap(lags)
            ]
        for _ in range(MOST_COUNTS):
            rank, fit = loadings.shape[1], self.refitted(fit, loadings, lags)
            if fit.order == rank or fit.test.misfit == np.inf:
                return fit
            loadings = self.loadings(fit, fit.order)
        # A count that only alternates with its neighbour has settled.
        return replace(fit, converged=abs(fit.order - rank) <= 1)

    def refitted(self, fit: NoiseFit, loadings: np.ndarray, lags: int) -> NoiseFit:
        """Return the count after fitting the noise at the rank of these loadings."""
        values = max(self.sample.pixels - loadings.shape[1], 1)
        is_measured = fit.model == "correlated" and len(fit.values) >= 2 * MANY_EIGENVALUES
        variance = max(fit.test.dispersion if is_measured else 1, 1) / values
        width = ceil(VALUES_PER_LEVEL / values) if self.sample.is_short else 1
        try:
            return self.counted(_maximise(self.sample.scatter, loadings, lags, variance, width))
        except (FloatingPointError, np.linalg.LinAlgError):
            # What the sources leave of Σ is mere rounding, as after smoothing.
            return replace(fit, test=replace(fit.test, misfit=np.inf, is_spherical=False))


def _loadings(scatter: np.ndarray, filters: np.ndarray) -> np.ndarray:
    """Return L = ΣF diag(√(λ − 1)/λ), m × r, after rotating F so that FᴴΣF = diag λ.

    The m × r filters F must give noise of unit power.
    """
    products = scatter @ filters
    powers, rotation = np.linalg.eigh(adjoint(filters) @ products)
    return products @ rotation * (np.sqrt(np.maximum(powers - 1, 0)) / powers)


def _maximise(
    scatter: np.ndarray, loadings: np.ndarray, lags: int, variance: float, width: int
) -> Predictor:
    """Return W by EM at a fixed rank: fit W to Σ − LLᴴ, then L by a step of the power method.

    Args:
        scatter: Σ, m × m.
        loadings: the L to start from, m × r.
        lags: how many earlier bands predict each band's noise.
        variance: the sampling variance of one correlation.
        width: how many adjacent bands share each estimate.
    """
    windows, before = windows_of(scatter, lags), None
    steps = int(STEPS * max(1, STEP_BANDS / len(scatter))) if loadings.size else 1
    for _ in range(steps):
        noise = windows - low_rank_windows(loadings, lags)
        if width > 1:
            noise = pooled(noise, width, variance)
        ahead = predictor = fit_predictor(noise, variance)
        if before is not None:
            ahead = replace(ahead, taps=ahead.taps + MOMENTUM * (ahead.taps - before))
        before = predictor.taps
        basis = np.linalg.qr(ahead.whiten(loadings))[0]
        loadings = _loadings(scatter, ahead.whiten(basis, adjoint=True))
    # Bands that share their estimates have fewer free levels.
    levels = predictor.levels / width
    return replace(
        predictor, parameters=predictor.parameters - predictor.levels + levels, levels=levels
    )
