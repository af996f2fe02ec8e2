"""The methods of Terreaux, Ovarlez and Pascal: whiten, fit a robust scatter, count above t.

The scatter of WY is WΣWᴴ with the same qᵢ, so one fit on Y serves every whitening.
"""

import numpy as np

from robustorder_cli.core.algebra import congruence, eigenvalues, toeplitz_average, whitener
from robustorder_cli.core.result import Estimate
from robustorder_cli.core.scatter import Scatter
from robustorder_cli.core.statistics import Statistics


def threshold(scatter: Scatter, ratio: float) -> float:
    """Return the paper's t = (1+α)(1+√c)² / (γ̂ (1 − c(1+α))), for the `ratio` c = m/N.

    See "The paper's methods" in docs/mathematics.md.
    """
    bound = 1 + scatter.alpha
    return float(bound * (1 + np.sqrt(ratio)) ** 2 / (scatter.gamma * (1 - ratio * bound)))


def _count(statistics: Statistics, noise: np.ndarray | None, converged: bool = True) -> Estimate:
    """Count the scatter's eigenvalues above t, after whitening by the m × m covariance `noise`."""
    scatter = statistics.scatter(statistics.settings.alpha)
    whitened = scatter.matrix if noise is None else congruence(whitener(noise), scatter.matrix)
    values, level = eigenvalues(whitened), threshold(scatter, statistics.ratio)
    return Estimate(
        order=int(np.sum(values > level)),
        eigenvalues=values,
        threshold=level,
        converged=converged and scatter.converged,
    )


def scm(statistics: Statistics) -> Estimate:
    """M1: whiten by T(R), the Toeplitz average of the second moment."""
    return _count(statistics, toeplitz_average(statistics.second))


def fp(statistics: Statistics) -> Estimate:
    """M2: whiten by T(F) · tr R / tr F, where F is a Maronna scatter.

    The factor estimates 1/E[v(τγ)τ], which the paper's experiments take as 1.
    """
    robust = statistics.scatter(statistics.settings.whitening_alpha)
    noise = toeplitz_average(robust.matrix)
    if not statistics.settings.unit_texture:
        noise *= np.trace(statistics.second).real / np.trace(robust.matrix).real
    return _count(statistics, noise, robust.converged)


def unwhitened(statistics: Statistics) -> Estimate:
    """M3: no whitening. As t holds for noise of unit power, the count depends on the units."""
    return _count(statistics, None)
