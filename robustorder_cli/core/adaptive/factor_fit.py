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
from robustorder_cli.core.adaptive.rank_test import RankTest, rank_test
from robustorder_cli.core.algebra import adjoint, eigenpairs, precision

# Resampled noise needs long predictors; with few bands, long ones would absorb the sources.
MOST_LAGS, BANDS_PER_LAG = 16, 12
# With fewer bands, more of the noise lies along the sources, and EM needs more steps.
STEPS, STEP_BANDS = 6, 100
MOMENTUM = 0.8
FEWEST_COUNTS, MOST_COUNTS = 3, 10
LARGEST_DISPERSION = 4.0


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
        return float(self.test.thresholds[self.order])

    @property
    def misfit(self) -> float:
        return float(self.test.misfits[self.order])

    @property
    def dispersion(self) -> float:
        return float(self.test.dispersions[self.order])

    def filters(self, count: int) -> np.ndarray:
        """Return F = WᴴV, bands × count: the leading components are Fᴴy."""
        return self.predictor.whiten(self.vectors[:, :count], adjoint=True)


def fit_factors(
    scatter: np.ndarray, pixels: int, false_alarm: float, coherence: Coherence | None = None
) -> FactorFit:
    """Split Σ, which rests on so many pixels. `coherence` adds to the first loadings."""
    bands = len(scatter)
    lags = int(np.clip(bands // BANDS_PER_LAG, 1 + (bands > BANDS_PER_LAG), MOST_LAGS))
    windows = windows_of(scatter, lags)

    def counted(predictor: Predictor) -> FactorFit:
        values, vectors = eigenpairs(predictor.whiten(adjoint(predictor.whiten(scatter))))
        values = np.maximum(values, values[0] * np.finfo(float).eps)
        settings = (pixels, predictor.parameters, false_alarm, np.iscomplexobj(scatter))
        test = rank_test(values, *settings)
        floor = test.floors[test.order]
        unit = rank_test(values / floor, *settings)
        return FactorFit(predictor.scaled(floor**-0.5), values / floor, vectors, unit)

    fit = counted(local_predictor(precision(scatter), lags))
    loadings = _loadings(scatter, fit.filters(fit.order))
    if coherence:
        beyond = coherence.loadings_beyond(loadings)
        loadings = np.hstack([loadings, beyond])[:, : fit.test.cap]
    for done in range(1, MOST_COUNTS + 1):
        rank = loadings.shape[1]
        variance = np.clip(fit.dispersion, 1, LARGEST_DISPERSION) / (pixels - rank)
        fit = counted(_maximise(scatter, windows, loadings, variance))
        if done >= FEWEST_COUNTS and fit.order == rank:
            break
        loadings = _loadings(scatter, fit.filters(fit.order))
    # A count that only alternates with its neighbour has settled.
    return replace(fit, converged=abs(fit.order - rank) <= 1)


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
        # Momentum is safe only while no band's noise level jumps.
        if (
            before is not None
            and np.abs(np.log2(np.abs(ahead.taps[:, 0] / before[:, 0]))).max() < 1
        ):
            ahead = replace(ahead, taps=ahead.taps + MOMENTUM * (ahead.taps - before))
        before = predictor.taps
        basis = np.linalg.qr(ahead.whiten(loadings))[0]
        loadings = _loadings(scatter, ahead.whiten(basis, adjoint=True))
    return predictor
