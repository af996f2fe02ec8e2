"""What random matrix theory says about the eigenvalues of white noise."""

import numpy as np

# Upper quantiles of the Tracy–Widom laws, from their Fredholm determinants (a test recomputes
# them). In between, a quantile is almost linear in (−log p)^⅔.
FALSE_ALARMS = (0.5, 0.2, 0.1, 0.05, 0.01, 1e-3, 1e-4, 1e-6, 1e-9, 1e-12)
REAL_QUANTILES = (-1.269, -0.165, 0.450, 0.979, 2.023, 3.272, 4.359, 6.256, 8.701, 10.861)
COMPLEX_QUANTILES = (-1.805, -1.025, -0.597, -0.232, 0.478, 1.314, 2.035, 3.279, 4.866, 6.259)


def tracy_widom_quantile(false_alarm: float, is_complex: bool) -> float:
    """Return the z that a Tracy–Widom variable exceeds with the given probability.

    >>> round(tracy_widom_quantile(0.001, is_complex=False), 2)
    3.27
    """
    knots = (-np.log(FALSE_ALARMS)) ** (2 / 3)
    quantiles = COMPLEX_QUANTILES if is_complex else REAL_QUANTILES
    return float(np.interp((-np.log(false_alarm)) ** (2 / 3), knots, quantiles))


def noise_edge(
    bands: np.ndarray, pixels: np.ndarray, false_alarm: float, is_complex: bool
) -> np.ndarray:
    """Return the level that the top eigenvalue of unit white noise passes at this rate.

    edge = ((ξ+η)² + z (ξ+η) (1/ξ + 1/η)^⅓) / N, with ξ = √(N−½) and η = √(m−½) for real data,
    and without the halves for complex data. z is the Tracy–Widom quantile (Johnstone 2001).
    `bands` is m and `pixels` is N; they are arrays of one shape, which the result has too.
    """
    shift = 0.0 if is_complex else 0.5
    xi, eta = np.sqrt(pixels - shift), np.sqrt(bands - shift)
    z = tracy_widom_quantile(false_alarm, is_complex)
    return ((xi + eta) ** 2 + z * (xi + eta) * (1 / xi + 1 / eta) ** (1 / 3)) / pixels


def marchenko_pastur(ratio: float, points: int = 400) -> tuple[np.ndarray, np.ndarray]:
    """Return points across the support, and the density there, for unit noise and c < 1."""
    low, high = (1 - np.sqrt(ratio)) ** 2, (1 + np.sqrt(ratio)) ** 2
    x = np.linspace(low, high, points)
    return x, np.sqrt(np.maximum((high - x) * (x - low), 0)) / (2 * np.pi * ratio * x)
