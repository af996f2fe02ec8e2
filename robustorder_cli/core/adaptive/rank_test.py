"""Counting the whitened eigenvalues that noise cannot explain.

If the noise model is right, the uncounted eigenvalues spread as Marchenko and Pastur say, and the
threshold is Tracy and Widom's. Any wider spread is measured, and raises the threshold.
"""

from dataclasses import dataclass

import numpy as np

from robustorder_cli.core.random_matrix import noise_edge

# The margin is the misfit up to this much, so that strong sources cannot hide behind their own.
LARGEST_MARGIN = 1 / 3
# The noise model needs this many equations per band.
EQUATIONS_PER_BAND = 1.6


@dataclass(frozen=True, eq=False)
class RankTest:
    """The count, and what describes the eigenvalues after it.

    `floor` is their mean. `dispersion` is their variance over the one that theory gives: about 1
    for independent pixels and a right model. `misfit` is their relative deviation beyond that.
    `edge` is the Tracy–Widom level for N / dispersion pixels, and `threshold` adds a margin for
    the misfit; both are in units of the floor.
    """

    order: int
    cap: int
    floor: float
    dispersion: float
    misfit: float
    edge: float
    threshold: float


def rank_test(
    values: np.ndarray, pixels: int, parameters: float, false_alarm: float, is_complex: bool
) -> RankTest:
    """Test descending eigenvalues, whitened by a model with so many fitted parameters."""
    bands = len(values)
    orders = np.arange(bands - 2)
    sizes = bands - orders
    # Tyler's estimator varies as a sample covariance of slightly fewer pixels does.
    effective = (pixels - orders) * bands / (bands + (1 if is_complex else 2))
    floors = np.cumsum(values[::-1])[:1:-1] / sizes
    spreads = np.cumsum(values[::-1] ** 2)[:1:-1] / sizes / floors**2 - 1

    equations = sizes * (sizes + 1) / 2
    freedom = np.maximum(equations - 1 - parameters, 1)
    expected = 2 * freedom / (sizes * effective)
    dispersions = spreads / expected
    misfits = np.sqrt(np.maximum(spreads - expected, 0))

    independent = np.maximum(effective / np.maximum(dispersions, 1), sizes)
    edges = noise_edge(sizes, independent, false_alarm, is_complex)
    # A model that leaves an eigenvalue this far below the law's lower edge errs upwards too.
    shortfalls = (1 - np.sqrt(sizes / independent)) ** 2 - values[-1] / floors
    thresholds = edges * (1 + np.minimum(np.maximum(misfits, shortfalls), LARGEST_MARGIN))

    cap = max(int(np.sum(equations >= EQUATIONS_PER_BAND * bands)) - 1, 1)
    # The last to pass, not the first to fail: sources of equal strength would mask each other.
    passing = np.flatnonzero(values[:cap] > (floors * thresholds)[1 : cap + 1])
    order = int(passing[-1]) + 1 if len(passing) else 0
    measures = (floors, dispersions, misfits, edges, thresholds)
    return RankTest(order, cap, *(float(each[order]) for each in measures))
