"""The form that all noise models share, Σ = LLᴴ + Ψ, and the cost by which they are compared."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robustorder_cli.core.noise.predictor import OUTLIER_ERRORS, Predictor
from robustorder_cli.core.noise.rank_test import (
    CLEAR_RATIO,
    RankTest,
    edge_over_the_rest,
    rank_test,
)
from robustorder_cli.core.noise.sample import Sample


@dataclass(frozen=True, eq=False)
class NoiseFit:
    """A noise model Ψ⁻¹ = WᴴW, and the count that it gives. The whitened noise has unit power.

    Attributes:
        model: "white", "counts" or "correlated".
        predictor: W.
        values: the min(m, N) eigenvalues of WΣWᴴ, descending.
        find_vectors: returns their eigenvectors, of length m, as columns.
    """

    model: str
    predictor: Predictor
    values: np.ndarray
    find_vectors: Callable[[], np.ndarray]
    test: RankTest
    converged: bool = True

    @cached_property
    def vectors(self) -> np.ndarray:
        return self.find_vectors()

    @property
    def order(self) -> int:
        return self.test.order

    @property
    def floor(self) -> float:
        """The mean uncounted eigenvalue: 1, or more if N < m pixels hold the noise of m bands."""
        return float(self.values[self.order :].mean())

    @property
    def threshold(self) -> float:
        return self.test.threshold * self.floor

    @property
    def certain(self) -> int:
        """How many of the counted eigenvalues are at least twice the threshold."""
        return int(np.sum(self.values[: self.order] > CLEAR_RATIO * self.threshold))

    def filters(self, count: int) -> np.ndarray:
        """Return F = WᴴV, m × count: the leading components of a pixel y are Fᴴy."""
        return self.predictor.whiten(self.vectors[:, :count], adjoint=True)


def whiten_and_count(
    model: str, sample: Sample, predictor: Predictor, false_alarm: float, cap: int | None = None
) -> NoiseFit:
    """Test the eigenvalues of WΣWᴴ, and scale W so that the noise has unit power.

    Args:
        model: the noise model's name.
        sample: Σ, m × m.
        predictor: W.
        false_alarm: the level of the test.
        cap: the count at which too few eigenvalues are left to test this model.
    """
    if model != "correlated" and sample.rows is None:
        # A simple model is usually rejected, and then its eigenvectors are never needed.
        values, vectors, factors = sample.whitened_values(predictor), None, None
    else:
        values, vectors, factors = sample.whitened(predictor)

    def find_vectors() -> np.ndarray:
        return sample.whitened(predictor)[1] if vectors is None else vectors

    # The eigenvalues are the same with the roles of pixels and bands swapped. Then the bands are
    # the samples, and fitting their noise leaves the spread of the eigenvalues as it is.
    swapped = sample.pixels < sample.bands
    test = rank_test(
        values,
        max(sample.pixels, sample.bands),
        false_alarm,
        sample.is_complex,
        factors=sample.tyler_factor if factors is None else factors,
        parameters=0 if swapped else predictor.parameters,
        cap=cap,
    )
    power = values[test.order :].sum() / (sample.bands - test.order)
    return NoiseFit(model, predictor.scaled(power**-0.5), values / power, find_vectors, test)


def cost(
    fit: NoiseFit, sample: Sample, false_alarm: float, reference: RankTest | None = None
) -> float:
    """Return the penalised likelihood log det(LLᴴ + Ψ) + penalty; the lower, the better.

    Each source pays what one at the threshold gains, so the cost agrees with the test. Each
    parameter of the noise pays as much as one of a source's m, and at least AIC's 2/N.
    `reference` is a test whose κd and margin set that threshold for all the fits compared.
    See "The choice" in docs/mathematics.md.
    """
    inflation = reference.inflation if reference else sample.tyler_factor
    margin = reference.threshold / reference.edge if reference else 1.0
    prices = _source_prices(sample, max(fit.order, 1), false_alarm, inflation, margin)
    # A real parameter costs the likelihood of complex samples half as much.
    share = 0.5 if sample.is_complex else 1.0
    price = share * max(
        prices[0] / sample.bands, 2 * (reference.kurtosis if reference else 1) / sample.pixels
    )

    levels = -2 * np.log(np.abs(fit.predictor.taps[:, 0]))
    penalty = price * fit.predictor.parameters
    if fit.model == "correlated":
        # Where nearly all bands have one level, it is cheaper to charge each band only what its own
        # level gains over the median one, and at most the price of an outlier.
        gains = (levels - np.median(levels)) ** 2 / 2
        exceptions = np.minimum(gains, OUTLIER_ERRORS**2 * share / sample.pixels).sum()
        penalty += min(exceptions - price * fit.predictor.levels, 0)
    sources = np.log(fit.values[: fit.order]) + prices[: fit.order]
    return float(levels.sum() + sources.sum() + penalty)


def _source_prices(
    sample: Sample, count: int, false_alarm: float, inflation: float, margin: float
) -> np.ndarray:
    """Return how far the 1st, 2nd, … source lowers log det if it lies just at its threshold θ.

    With b dimensions left after it, that is (b + 1) log((b + θ)/(b + 1)) − log θ.
    """
    orders = np.arange(1, count + 1)
    fewer, more = sorted((sample.pixels, sample.bands))
    sizes, bands = np.maximum(fewer - orders, 1), np.maximum(sample.bands - orders, 1)
    samples = np.maximum((more - orders) / inflation, sizes + 1)
    edges = edge_over_the_rest(sizes, samples, false_alarm, sample.is_complex)
    thresholds = margin * edges * bands / sizes
    return (bands + 1) * np.log((bands + thresholds) / (bands + 1)) - np.log(thresholds)
