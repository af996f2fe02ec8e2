"""Counting the whitened eigenvalues that noise cannot explain.

If the noise model is right, the uncounted eigenvalues spread as Marchenko and Pastur say, and the
threshold is Tracy and Widom's. Any wider spread is measured, and raises the threshold.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from robustorder_cli.core.random_matrix import noise_edge

# The spread of fewer eigenvalues than this cannot tell a poor noise model from further sources.
MANY_EIGENVALUES = 12
# Too wide a spread raises the threshold by at most this share, or strong sources would hide each
# other.
LARGEST_MARGIN = 1 / 3
# Eigenvalues with a larger misfit are not like noise at all.
LARGEST_MISFIT = 1 / 2
# Up to this dispersion, the misfit spreads the eigenvalues less than chance does.
SAFE_DISPERSION = 2.0
# A step of 3 dB between eigenvalues is a gap, and 3 dB over the threshold is beyond doubt.
CLEAR_RATIO = 2.0
# A smoothing filter all but cancels a few dimensions, which then look like the only noise.
SOURCES_PER_NOISE = 8


@dataclass(frozen=True, eq=False)
class RankTest:
    """The count, and what describes the eigenvalues after it.

    Attributes:
        order: the count.
        cap: the count at which too few eigenvalues are left to test the noise model.
        left: the number of eigenvalues after the count.
        floor: their mean.
        kurtosis: κ, the factor by which heavy tails and Tyler's weights raise their variance.
        dispersion: their variance over that theoretical one; about 1 for a right model.
        misfit: their relative standard deviation beyond that of independent Gaussian samples.
        is_testable: False if the noise model has a parameter for every value, and so fits anything.
        is_spherical: True if chance explains their spread, so that the model fits exactly.
        edge: the Tracy–Widom level, in units of the floor.
        threshold: the edge, with a margin for any spread beyond the theoretical one.
        is_clear: True if the last counted eigenvalue is at least twice the threshold.
    """

    order: int
    cap: int
    left: int
    floor: float
    kurtosis: float
    dispersion: float
    misfit: float
    is_testable: bool
    is_spherical: bool
    edge: float
    threshold: float
    is_clear: bool

    @property
    def has_floor(self) -> bool:
        """Tell whether the uncounted eigenvalues are like noise.

        A few must be exactly so. The last few of any matrix can be alike by chance, so where they
        are the minority, they must also lie below a clear gap, and be no tiny share of all.
        """
        is_below_gap = self.is_clear and self.order <= SOURCES_PER_NOISE * self.left
        stands_out = self.is_spherical and (self.order <= self.left or is_below_gap)
        return self.misfit < LARGEST_MISFIT and (self.left >= MANY_EIGENVALUES or stands_out)

    @property
    def is_capped(self) -> bool:
        """Tell whether too little noise is left to test, so that the count is a lower bound."""
        return not self.has_floor or self.order >= self.cap

    @property
    def is_covered(self) -> bool:
        """Tell whether the threshold's margin covers the misfit."""
        is_small = self.misfit < LARGEST_MARGIN or self.inflation < SAFE_DISPERSION
        return self.has_floor and is_small

    @property
    def inflation(self) -> float:
        """The samples act like so many times fewer independent Gaussian ones."""
        return self.kurtosis * (max(self.dispersion, 1) if self.left >= MANY_EIGENVALUES else 1)


def equations(size: int | np.ndarray, is_complex: bool) -> np.ndarray:
    """Return the number of real values in a Hermitian matrix of this size."""
    return np.asarray(size**2 if is_complex else size * (size + 1) / 2)


def rank_test(
    values: np.ndarray,
    samples: float,
    false_alarm: float,
    is_complex: bool,
    *,
    factors: np.ndarray | float = 1.0,
    parameters: float = 0,
    cap: int | None = None,
) -> RankTest:
    """Return the largest r whose λᵣ passes the threshold of the eigenvalues after it.

    See "The test" in docs/mathematics.md.

    Args:
        values: the p eigenvalues λ of a whitened scatter, descending.
        samples: the number of samples n ≥ p that it rests on.
        false_alarm: the chance that noise alone gives a source, or fails the test of sphericity.
        is_complex: True for complex samples, whose eigenvalues follow other laws.
        factors: for each r, or for all, the samples act like (n − r) / factor Gaussian ones.
        parameters: how many were fitted to whiten it, beyond one level.
        cap: the largest count to consider; p − 1 by default.
    """
    orders = np.arange(len(values))
    sizes = len(values) - orders
    floors = np.cumsum(values[::-1])[::-1] / sizes
    spreads = np.cumsum(values[::-1] ** 2)[::-1] / sizes / floors**2 - 1

    # John's test of sphericity: the spread is `expected` × χ²(freedom) / freedom.
    factors = np.broadcast_to(factors, sizes.shape)
    effective = (samples - orders) / factors
    unfitted = equations(sizes, is_complex) - 1 - parameters
    freedom = np.maximum(unfitted, 1)
    expected = freedom / (sizes * effective) * (1 if is_complex else 2)
    dispersions = np.maximum(spreads, 0) / expected
    excesses = np.sqrt(np.maximum(spreads - expected, 0))
    spherical = dispersions < _chi_square_quantile(freedom, false_alarm) / freedom

    many = sizes >= MANY_EIGENVALUES
    independent = np.maximum(effective / np.where(many, np.maximum(dispersions, 1), 1), sizes + 1)
    edges = edge_over_the_rest(sizes, independent, false_alarm, is_complex)
    # If the smallest eigenvalue is below Marchenko and Pastur's lower edge, the model can err
    # upwards as much, so that shortfall raises the threshold too.
    shortfalls = (1 - np.sqrt(sizes / independent)) ** 2 - values[-1] / floors
    thresholds = edges * (1 + many * np.minimum(np.maximum(excesses, shortfalls), LARGEST_MARGIN))

    cap = len(values) - 1 if cap is None else min(cap, len(values) - 1)
    passes = np.r_[True, values[:cap] > (floors * thresholds)[1 : cap + 1]]

    def last_to_pass(eligible: np.ndarray) -> RankTest:
        # Not the first to fail, as sources of equal strength would mask each other.
        r = int(np.flatnonzero(passes & (eligible | (orders == 0))[: cap + 1])[-1])
        return RankTest(
            order=r,
            cap=cap,
            left=int(sizes[r]),
            floor=float(floors[r]),
            dispersion=float(dispersions[r]),
            misfit=float(np.sqrt(max(spreads[r] - expected[r] / factors[r], 0))),
            kurtosis=float(factors[r]),
            is_testable=bool(unfitted[r] >= 1),
            is_spherical=bool(unfitted[r] >= 1 and spherical[r]),
            edge=float(edges[r]),
            threshold=float(thresholds[r]),
            is_clear=bool(r and values[r - 1] > CLEAR_RATIO * floors[r] * thresholds[r]),
        )

    # `broad` leaves many eigenvalues as noise, and `narrow` perhaps only a few. The broad count is
    # preferred if its floor is twice that many, or if the narrow one is capped. If neither has a
    # floor, the narrow one is the better lower bound only where there are few eigenvalues at all.
    broad, narrow = last_to_pass(many), last_to_pass(sizes > 0)
    if narrow.is_capped:
        return broad if broad.has_floor or len(values) >= 2 * MANY_EIGENVALUES else narrow
    return broad if broad.has_floor and broad.left >= 2 * MANY_EIGENVALUES else narrow


def edge_over_the_rest(
    sizes: np.ndarray, samples: np.ndarray, false_alarm: float, is_complex: bool
) -> np.ndarray:
    """Return the level that noise gives its top eigenvalue, over the mean of the `sizes` others.

    With E the Tracy–Widom level over the mean of all b + 1, this is bE / (b + 1 − E).
    """
    edges = noise_edge(sizes + 1, samples + 1, false_alarm, is_complex)
    # With hardly any samples E can pass b + 1, which no eigenvalue reaches.
    return sizes * edges / np.maximum(sizes + 1 - edges, 1 / edges)


def _chi_square_quantile(freedom: np.ndarray, false_alarm: float) -> np.ndarray:
    """Wilson and Hilferty's approximation of the value that χ² exceeds at this rate."""
    variance = 2 / (9 * freedom)
    return freedom * (1 - variance - NormalDist().inv_cdf(false_alarm) * np.sqrt(variance)) ** 3
