"""The established methods, each as its paper gives it. All rest on the m × m sample moments.

See "The established methods" in docs/mathematics.md.
"""

from statistics import NormalDist

import numpy as np

from robustorder_cli.core.algebra import congruence, eigenpairs, eigenvalues, precision, rescaled
from robustorder_cli.core.result import Estimate
from robustorder_cli.core.statistics import Statistics

# HySime's authors add this share of the signal's mean power to the noise.
HYSIME_RIDGE = 1e-5


def _information_criterion(statistics: Statistics, penalty: float) -> Estimate:
    """Minimise N(m−k) log(arithmetic / geometric mean of the last m−k) + penalty · k(2m−k)."""
    statistics.require_pixels()
    bands, values = statistics.bands, statistics.second_eigenvalues
    rising = np.maximum(values / values[0], np.finfo(float).eps)[::-1]
    orders = np.arange(bands)
    sizes = bands - orders
    misfit = sizes * np.log(np.cumsum(rising)[::-1] / sizes) - np.cumsum(np.log(rising))[::-1]
    cost = statistics.pixels * misfit + penalty * orders * (2 * bands - orders)
    return Estimate(order=int(np.argmin(cost)), eigenvalues=values)


def aic(statistics: Statistics) -> Estimate:
    """Akaike's criterion (1974), in the form of Wax and Kailath (1985)."""
    return _information_criterion(statistics, 1.0)


def mdl(statistics: Statistics) -> Estimate:
    """Rissanen's minimum description length (1978): AIC's penalty times ½ log N."""
    return _information_criterion(statistics, np.log(statistics.pixels) / 2)


def hysime(statistics: Statistics) -> Estimate:
    """Bioucas-Dias and Nascimento (2008): keep the directions with more signal than noise.

    A band's noise is what its regression on all the others leaves. With Rn its covariance, an
    eigenvector e of the rest counts if eᴴRe > 2 eᴴRn e.
    """
    statistics.require_pixels()
    second, bands = statistics.second, statistics.bands
    inverse = precision(second)
    residual = 1 / inverse.diagonal().real
    signal = congruence(np.eye(bands) - inverse * residual[:, None], second)
    values, vectors = eigenpairs(signal)
    noise = residual + HYSIME_RIDGE * np.trace(signal).real / bands
    data_power = np.sum(vectors.conj() * (second @ vectors), axis=0).real
    noise_power = noise @ np.abs(vectors) ** 2
    return Estimate(order=int(np.sum(data_power > 2 * noise_power)), eigenvalues=values)


def _moment_gaps(statistics: Statistics, gains: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return rᵢ, rᵢ − kᵢ, and the latter's deviation √(2(rᵢ² + kᵢ²)/N).

    The test is about the mean, so it takes R about zero even if the settings centre.
    """
    about_zero = eigenvalues(rescaled(statistics.moments.second, gains))
    about_mean = eigenvalues(rescaled(statistics.moments.about_mean, gains))
    deviation = np.hypot(about_zero, about_mean) * np.sqrt(2 / statistics.pixels)
    return about_zero, about_zero - about_mean, deviation


def _compare_moments(statistics: Statistics, gains: np.ndarray) -> Estimate:
    """Count the i with rᵢ − kᵢ over Φ⁻¹(1 − false alarm) deviations."""
    about_zero, gaps, deviation = _moment_gaps(statistics, gains)
    level = -NormalDist().inv_cdf(statistics.settings.false_alarm) * deviation
    return Estimate(order=int(np.sum(gaps > level)), eigenvalues=about_zero)


def hfc(statistics: Statistics) -> Estimate:
    """Harsanyi, Farrand and Chang: a source adds to R's eigenvalue, and not to the covariance's."""
    statistics.require_pixels()
    return _compare_moments(statistics, np.ones(statistics.bands))


def nwhfc(statistics: Statistics) -> Estimate:
    """Chang and Du (2004): `hfc` after multiplying band l by √((K⁻¹)ₗₗ)."""
    statistics.require_pixels()
    gains = np.sqrt(precision(statistics.moments.about_mean).diagonal().real)
    return _compare_moments(statistics, gains)


def elm(statistics: Statistics) -> Estimate:
    """Luo, Chanussot, Douté and Zhang (2013): the first local maximum of the likelihood H(j).

    H(j) = −½ Σ_{i>j} ((rᵢ − kᵢ)²/vᵢ + log vᵢ), with vᵢ = 2(rᵢ² + kᵢ²)/N, for the cube divided
    by its largest magnitude.
    """
    statistics.require_pixels()
    largest = float(max(statistics.blocks.sweep("largest value", lambda _, x: np.abs(x).max())))
    about_zero, gaps, deviation = _moment_gaps(statistics, np.ones(statistics.bands))
    # Twice H(j) − H(j − 1), for j = 1 … m.
    steps = (gaps / deviation) ** 2 + 4 * np.log(np.sqrt(deviation) / largest)
    maxima = np.flatnonzero((steps[:-1] > 0) & (steps[1:] <= 0)) + 1
    return Estimate(order=int(maxima[0]) if len(maxima) else 0, eigenvalues=about_zero)
