from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import eigvalsh
from threadpoolctl import threadpool_info, threadpool_limits

from robustorder_cli import estimate, simulate
from robustorder_cli.core import scatter, threads
from robustorder_cli.core.blocks import Blocks
from robustorder_cli.core.moments import measure_moments
from tests.helpers import fit, run, textbook_scatter


def pixels_of(**options):
    cube = simulate(**{"bands": 24, "rows": 30, "columns": 30, "sources": 3} | options).cube
    return cube.reshape(-1, cube.shape[2])


def difference(first, second):
    """The largest relative difference in any direction."""
    return np.abs(eigvalsh(first, second) - 1).max()


@pytest.mark.parametrize("alpha", [0, 0.1, 2])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"complex": True, "texture": "inverse-gamma"},
        {"texture": "t2", "spikes": 0.03},
        {"snr": 80, "bands": 130},
        {"rows": 3, "columns": 28, "texture": "student"},
    ],
)
def test_equals_the_textbook_iteration(options, alpha):
    pixels = pixels_of(**options)
    (found,) = fit(pixels, alpha)
    assert found.converged
    assert difference(found.matrix, textbook_scatter(pixels, alpha)) < 1e-3


@pytest.mark.parametrize("alpha", [0, 0.1])
@pytest.mark.parametrize("is_complex", [False, True])
def test_gamma_is_the_explicit_leave_one_out(alpha, is_complex):
    pixels = pixels_of(rows=10, columns=12, complex=is_complex, texture="student").astype(complex)
    (found,) = fit(pixels, alpha)
    count, bands = pixels.shape
    total = 0
    for pixel in pixels:
        distance = (pixel.conj() @ np.linalg.solve(found.matrix, pixel)).real / bands
        own = (1 + alpha) / (distance + alpha) * np.outer(pixel, pixel.conj()) / count
        total += (pixel.conj() @ np.linalg.solve(found.matrix - own, pixel)).real / bands
    assert found.gamma == pytest.approx(total / count, rel=1e-3)


def test_a_subsample_changes_the_path_but_not_the_result():
    pixels = pixels_of(rows=400, columns=500, bands=8, rare=1, spikes=0.01, texture="student")
    for found in fit(pixels, 0, 0.1, pilot=True):
        assert found.converged
        assert found.rounds <= 3
        assert len(found.distances) == len(pixels)
        assert difference(found.matrix, textbook_scatter(pixels, found.alpha)) < 1e-3


def test_streamed_fits_share_each_read():
    blocks, reads = Blocks.of([pixels_of(texture="student")]), []
    streamed = replace(blocks, in_memory=False, load=lambda i: reads.append(i) or blocks.load(i))
    fits = scatter.fit_scatters(streamed, measure_moments(blocks).second, [0, 0.1])
    assert len(reads) == blocks.count * max(found.rounds for found in fits)


def test_the_result_does_not_depend_on_the_threads():
    pixels, results = pixels_of(rows=100, columns=100), []
    for count in (1, 3):
        with threadpool_limits(count):
            before = threadpool_info()
            results.append(estimate(pixels, "fp").eigenvalues)
            assert threadpool_info() == before
    np.testing.assert_array_equal(*results)


def test_large_matrices_get_blas_threads_between_the_passes():
    def counts(*_):
        return {each["num_threads"] for each in threads._blas().info()}

    with threadpool_limits(2):
        with threads.single_threaded_blas():
            with threads.threaded_algebra(2000):
                assert counts() == {2}
                assert list(threads.ordered_map(counts, range(2))) == [{1}, {1}]
                assert counts() == {2}
            with threads.threaded_algebra(200):
                assert counts() == {1}
        assert counts() == {2}


def test_an_unfinished_iteration_says_so(monkeypatch, tmp_path):
    monkeypatch.setattr(scatter, "MOST_ROUNDS", 1)
    pixels = pixels_of(texture="student")
    result = estimate(pixels, "fp")
    assert not result.converged
    assert "did not converge" in result.notes[-1]
    np.save(tmp_path / "x.npy", pixels)
    shown = run("estimate", tmp_path / "x.npy")
    assert "?: the count is unreliable" in shown.stdout
    assert "did not converge" in shown.stderr


def test_a_scatter_that_does_not_exist_is_not_called_converged():
    pixels = pixels_of().astype(float)
    pixels[:300] = np.random.default_rng(0).standard_normal((300, 2)) @ pixels[:2]
    assert not fit(pixels, 0)[0].converged
