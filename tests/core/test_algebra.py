import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import trapezoid
from scipy.special import airy

from robustorder_cli.core.algebra import gram, lower_inverse, toeplitz_average
from robustorder_cli.core.random_matrix import marchenko_pastur, noise_edge, tracy_widom_quantile
from robustorder_cli.simulation.signal import normal


def definite(size, seed, is_complex):
    return gram(normal(np.random.default_rng(seed), (size + 5, size), is_complex))


@given(st.integers(1, 90), st.integers(0, 99), st.booleans())
def test_lower_inverse_is_triangular_and_inverts(size, seed, is_complex):
    lower = np.linalg.cholesky(definite(size, seed, is_complex))
    inverse = lower_inverse(lower)
    assert not np.triu(inverse, 1).any()
    np.testing.assert_allclose(inverse @ lower, np.eye(size), atol=1e-10)


@given(st.integers(2, 30), st.integers(0, 99), st.booleans())
def test_toeplitz_average_divides_by_m_and_stays_definite(size, seed, is_complex):
    matrix = definite(size, seed, is_complex)
    average = toeplitz_average(matrix)
    for lag in range(1 - size, size):
        np.testing.assert_allclose(average.diagonal(lag), matrix.diagonal(lag).sum() / size)
    assert np.linalg.eigvalsh(average)[0] > 0


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("rate", [0.5, 0.3, 0.05, 0.02, 1e-3, 1e-5, 1e-8, 1e-12])
def test_tracy_widom_quantiles_match_the_fredholm_determinant(rate, is_complex):
    nodes, weights = np.polynomial.legendre.leggauss(80)
    x, roots = 10 * (nodes + 1), np.sqrt(10 * weights)
    kernel = airy(tracy_widom_quantile(rate, is_complex) + x[:, None] + x)[0]
    values = np.linalg.eigvalsh(roots[:, None] * kernel * roots)
    tail = -np.expm1(np.log1p(-(values ** (1 + is_complex))).sum())
    assert tail == pytest.approx(rate, rel=0.05)


@pytest.mark.parametrize("is_complex", [False, True])
def test_white_noise_passes_the_edge_at_the_stated_rate(is_complex):
    noise = normal(np.random.default_rng(0), (2000, 100, 20), is_complex)
    largest = np.linalg.svd(noise, compute_uv=False)[:, 0] ** 2 / 100
    assert np.mean(largest > noise_edge(20, 100, 0.1, is_complex)) == pytest.approx(0.1, abs=0.025)


def test_marchenko_pastur_is_a_density_of_unit_mean():
    x, density = marchenko_pastur(0.3, 4000)
    assert [trapezoid(density, x), trapezoid(x * density, x)] == pytest.approx([1, 1], abs=1e-3)
