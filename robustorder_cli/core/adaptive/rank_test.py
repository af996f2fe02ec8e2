"""Counting the whitened eigenvalues that noise cannot explain.

If the noise model is right, the uncounted eigenvalues spread as Marchenko and Pastur say, and the
threshold is Tracy and Widom's. Any wider spread is measured, and raises the threshold.
"""

from dataclasses import dataclass

import numpy as np

from robustorder_cli.core.random_matrix import noise_edge

# The spread must pass theory by this many of its own errors before it counts as a misfit.
MISFIT_ERRORS = 2.0
# The margin grows as the misfit does, and levels off here so that strong sources cannot hide.
LARGEST_MARGIN = 0.25
# The noise model needs this many equations per band, and this share of the dimensions.
EQUATIONS_PER_BAND = 1.6
NOISE_SHARE = 0.25
# However many parameters were fitted, this share of the spread is taken to be left.
LEAST_FREEDOM = 0.2


@dataclass(frozen=True, eq=False)
class RankTest:
    """The test of every order r. Each array's entry r describes the eigenvalues after the first r.

    `dispersions` is their variance over the one that theory gives: about 1 for independent pixels
    and a right model. `misfits` is their relative deviation beyond what chance explains, and
    `edges` the Tracy–Widom level for N / dispersion pixels.
    """

    order: int
    cap: int
    floors: np.ndarray
    dispersions: np.ndarray
    misfits: np.ndarray
    edges: np.ndarray
    thresholds: np.ndarray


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
    freedom = np.maximum(equations - 1 - parameters, LEAST_FREEDOM * equations)
    expected = 2 * freedom / (sizes * effective)
    dispersions = spreads / expected
    excess = dispersions / (1 + MISFIT_ERRORS * np.sqrt(2 / freedom)) - 1
    misfits = np.sqrt(np.maximum(excess, 0) * expected)

    independent = np.maximum(effective / np.maximum(dispersions, 1), sizes)
    edges = floors * noise_edge(sizes, independent, false_alarm, is_complex)
    # A model that leaves an eigenvalue this far below the law's lower edge errs upwards too.
    shortfalls = (1 - np.sqrt(sizes / independent)) ** 2 - values[-1] / floors
    margins = LARGEST_MARGIN * np.tanh(np.maximum(misfits, shortfalls) / LARGEST_MARGIN)
    thresholds = edges * (1 + margins)

    possible = (equations >= EQUATIONS_PER_BAND * bands) & (sizes >= NOISE_SHARE * bands)
    cap = max(int(possible.sum()) - 1, 1)
    # The last to pass, not the first to fail: sources of equal strength would mask each other.
    passing = np.flatnonzero(values[:cap] > thresholds[1 : cap + 1])
    order = int(passing[-1]) + 1 if len(passing) else 0
    return RankTest(order, cap, floors, dispersions, misfits, edges, thresholds)
