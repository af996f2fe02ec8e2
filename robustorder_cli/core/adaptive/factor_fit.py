"""Fitting Σ = low rank + Ψ for a given rank, on m × m matrices only."""

from dataclasses import dataclass, replace

import numpy as np

from robustorder_cli.core.adaptive.noise_model import Predictor, fit_predictor
from robustorder_cli.core.adaptive.rank_test import Count, count_sources
from robustorder_cli.core.algebra import (
    adjoint,
    congruence,
    eigenpairs,
    eigenvalues,
    lower_inverse,
)

# Resampled noise needs long predictors; with few bands, long ones would swallow the sources.
MOST_LAGS = 16
BANDS_PER_LAG = 12
START_LAGS = 4
BANDS_PER_START_LAG = 40
# Cutting P to a band can leave it indefinite; a ridge lifts it to this smallest eigenvalue.
START_FLOOR = 0.02
# In each opening round, the noise may grow by this factor towards the eigenvalues above it.
OPENING_ROUNDS, MOST_OPENING_ROUNDS = 3, 8
OPENING_GROWTH = 2.0
# The rounds go on while the number of eigenvalues this far up still shrinks by this factor.
CROWD_RATIO, CROWD_SHRINKS = 3.0, 0.85
# Eigenvalues past this many times the noise pull on it less and less.
OPENING_REACH = 10.0
# The spread of the noise eigenvalues also scales the shrinkage, up to this factor.
LARGEST_DISPERSION = 4.0
# With fewer bands, more of the noise hides behind the sources, and the refit takes longer.
REFITS, REFIT_BANDS = 6, 100
MOMENTUM = 0.8
# A step of 3 dB between neighbours is a gap, and 3 dB over the threshold is beyond doubt.
CLEAR_RATIO = 2.0


@dataclass(frozen=True, eq=False)
class Separation:
    """The eigenpairs of WΣWᴴ, descending, and their count. The noise has unit power."""

    predictor: Predictor
    values: np.ndarray
    vectors: np.ndarray
    count: Count
    settled: bool = True

    @property
    def order(self) -> int:
        return self.count.order

    @property
    def threshold(self) -> float:
        return float(self.count.thresholds[self.order])

    @property
    def misfit(self) -> float:
        return float(self.count.misfits[self.order])

    @property
    def dispersion(self) -> float:
        return float(self.count.dispersions[self.order])

    @property
    def has_gap(self) -> bool:
        order, values = self.order, self.values
        return bool(order and values[order - 1] > CLEAR_RATIO * values[order])

    def clearance(self, order: int) -> float:
        """Return how far component `order`, from 1, stands above its threshold, as a logarithm."""
        return float(np.log(self.values[order - 1] / self.count.thresholds[order]))


@dataclass(frozen=True, eq=False)
class Problem:
    """Σ, with its bands scaled so that P = Σ⁻¹ has a unit diagonal."""

    scatter: np.ndarray
    pixels: int
    false_alarm: float

    @property
    def bands(self) -> int:
        return len(self.scatter)

    @property
    def lags(self) -> int:
        return int(
            np.clip(self.bands // BANDS_PER_LAG, 1 + (self.bands > BANDS_PER_LAG), MOST_LAGS)
        )

    def start(self, inverse: np.ndarray) -> Predictor:
        """Return the model of a band of P, which sources hardly change however strong they are."""
        index = np.arange(self.bands)
        width = np.clip(self.bands // BANDS_PER_START_LAG, 1, START_LAGS)
        band = inverse * (np.abs(index - index[:, None]) <= width)
        band += max(0, START_FLOOR - eigenvalues(band)[-1]) * np.eye(self.bands)
        whitener = adjoint(np.linalg.cholesky(band[::-1, ::-1])[::-1, ::-1])
        return Predictor(whitener, self.bands, np.zeros(0))

    def opened(self, predictor: Predictor) -> Predictor:
        """Let the model grow towards the eigenvalues above the noise, before any is counted.

        After the start, strongly correlated noise leaves a crowd of them, which would stay once
        counted. The growth swallows a crowd, but does little to a few sources.
        """
        crowd = self.bands
        for done in range(MOST_OPENING_ROUNDS):
            values, vectors = eigenpairs(congruence(predictor.whitener, self.scatter))
            floor = np.median(values)
            before, crowd = crowd, int(np.sum(values > CROWD_RATIO * floor))
            if done >= OPENING_ROUNDS and crowd >= CROWD_SHRINKS * before:
                break
            values = np.maximum(values, floor * np.finfo(float).eps)
            pull = OPENING_GROWTH * (OPENING_REACH * floor / values) ** 0.25
            clipped = np.minimum(values, floor * np.clip(pull, 1, OPENING_GROWTH))
            root = lower_inverse(predictor.whitener) @ vectors * np.sqrt(clipped)
            lags = min(self.lags, START_LAGS)
            predictor = fit_predictor(root @ adjoint(root), lags, 2 / self.pixels)
        return predictor

    def counted(self, predictor: Predictor) -> Separation:
        values, vectors = eigenpairs(congruence(predictor.whitener, self.scatter))
        values = np.maximum(values, values[0] * np.finfo(float).eps)
        is_complex = np.iscomplexobj(self.scatter)
        count = count_sources(
            values, self.pixels, predictor.parameters, self.false_alarm, is_complex
        )
        floor = count.floors[count.order]
        return Separation(
            replace(predictor, whitener=predictor.whitener / np.sqrt(floor)),
            values / floor,
            vectors,
            replace(
                count,
                floors=count.floors / floor,
                edges=count.edges / floor,
                thresholds=count.thresholds / floor,
            ),
        )

    def refit(self, state: Separation, order: int) -> Separation:
        """Fit the noise with `order` components taken out, then count again.

        This is EM with momentum. Each step follows the leading eigenvectors by one product with
        Σ, in place of a full decomposition.
        """
        dispersion = np.clip(state.dispersion, 1, LARGEST_DISPERSION)
        variance = dispersion / (self.pixels - order)
        whitener, basis = state.predictor.whitener, state.vectors[:, :order]
        steps = int(REFITS * max(1, REFIT_BANDS / self.bands)) if order else 1
        before = None
        for _ in range(steps):
            filters = adjoint(whitener) @ basis
            loadings = self.scatter @ filters
            powers, rotation = np.linalg.eigh(adjoint(filters) @ loadings)
            loadings = loadings @ rotation / powers
            signal = loadings * np.maximum(powers - 1, 0) @ adjoint(loadings)
            predictor = fit_predictor(self.scatter - signal, self.lags, variance)
            whitener = predictor.whitener
            if before is not None and _is_near(whitener, before):
                whitener = whitener + MOMENTUM * (whitener - before)
            before = predictor.whitener
            basis = np.linalg.qr(whitener @ loadings)[0]
        return self.counted(predictor)


def _is_near(whitener: np.ndarray, before: np.ndarray) -> bool:
    """Momentum is safe only while no band's noise level jumps."""
    return bool(np.abs(np.log(whitener.diagonal().real / before.diagonal().real)).max() < np.log(2))
