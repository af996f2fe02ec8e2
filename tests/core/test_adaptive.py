import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag, toeplitz
from scipy.ndimage import gaussian_filter, gaussian_filter1d

from robustorder_cli import compare, estimate, simulate
from robustorder_cli.core.algebra import congruence
from robustorder_cli.core.noise.predictor import fit_predictor, low_rank_windows, windows_of
from robustorder_cli.io.reading import open_cube
from tests.helpers import INDIAN_PINES

HARD = {"band_noise": True, "texture": "student", "spikes": 0.01}


def scene(**options):
    return simulate(**{"bands": 80, "rows": 50, "columns": 50, "snr": 35} | options)


def pixels_of(path):
    with open_cube(path) as cube:
        return cube.read(slice(0, cube.rows), slice(0, cube.columns)).reshape(-1, cube.bands)


@pytest.mark.parametrize(
    "options",
    [
        {"correlation": 0},
        {"band_noise": True},
        {"resampled": True, "correlation": 0, "band_noise": True},
        {"texture": "t2"},
        {"rare": 1},
        {"complex": True, **HARD},
        {"model": "paper", "snr": 12},
        {"sources": 1},
        {"sources": 25, "bands": 150, "snr": 55},
        {"sources": 8, "bands": 30, "snr": 50},
        {"bands": 450},
        {"rows": 12, "columns": 14},
        {"snr": 100},
        HARD,
    ],
    ids=str,
)
def test_counts_exactly_and_sees_a_gap(options):
    made = scene(**options)
    result = estimate(made.cube)
    assert (result.order, result.ending, result.converged) == (made.sources, "gap", True)
    assert result.order_range == (made.sources, made.sources)
    assert np.sum(result.eigenvalues > result.threshold) == made.sources


@pytest.mark.parametrize("kind", ["joined", "blurred", "resampled pixels"])
def test_counts_under_other_sensors_noise(kind):
    noise = np.random.default_rng(0).standard_normal((50, 50, 80))
    if kind == "joined":
        parts = toeplitz(0.85 ** np.arange(30)), 25 * toeplitz((-0.3) ** np.arange(50))
        noise = noise @ np.linalg.cholesky(block_diag(*parts)).T
    elif kind == "blurred":
        noise = gaussian_filter1d(noise, 0.8, axis=2)
    else:
        noise = gaussian_filter(noise, (0.7, 0.7, 0))
    assert estimate(scene().clean + 0.002 * noise).order == 5
    assert estimate(noise).order == 0


@pytest.mark.parametrize("options", [{}, HARD, {"complex": True, "texture": "t2"}], ids=str)
def test_pure_noise_has_no_source(options):
    for seed in range(10):
        results = compare(
            scene(sources=0, bands=40, seed=seed, **options).cube, "adaptive,dominant"
        )
        assert [result.order for result in results.values()] == [0, 0]


def test_the_false_alarm_rate_sets_the_level():
    cubes = [scene(sources=0, bands=40, rows=20, seed=seed).cube for seed in range(40)]
    strict, loose = (sum(estimate(c, false_alarm=p).order > 0 for c in cubes) for p in (1e-3, 0.5))
    assert strict == 0
    assert 5 < loose < 30


@settings(max_examples=12)
@given(st.integers(0, 999), st.floats(-30, 30))
def test_ignores_units_band_gains_and_pixel_order(seed, exponent):
    rng = np.random.default_rng(seed)
    pixels = scene(bands=40, rows=25, snr=25, seed=seed, **HARD).cube.reshape(-1, 40)
    gains = 10 ** (exponent + rng.uniform(-2, 2, 40))
    before, after = estimate(pixels), estimate(rng.permutation(pixels) * gains)
    assert before.order == after.order
    np.testing.assert_allclose(after.eigenvalues, before.eigenvalues, rtol=5e-3)
    np.testing.assert_allclose(after.noise.level, before.noise.level * gains, rtol=5e-3)


def test_reports_the_noise_and_the_strengths_despite_spikes():
    made = scene(band_noise=True)
    spiked = estimate(scene(band_noise=True, spikes=0.02).cube)
    noise = (made.cube - made.clean).reshape(-1, 80)
    np.testing.assert_allclose(spiked.noise.level, noise.std(axis=0), rtol=0.1)
    assert spiked.noise.lags == 1
    assert spiked.noise.correlations[0] == pytest.approx(0.7, abs=0.02)
    assert spiked.noise.dispersion == pytest.approx(1, abs=0.15)
    whitened = np.linalg.solve(np.linalg.cholesky(np.cov(noise.T)), made.cube.reshape(-1, 80).T)
    true = 20 * np.log10(np.linalg.svd(whitened, compute_uv=False)[:5] / 50)
    np.testing.assert_allclose(spiked.strengths_db, true, atol=1)


def test_white_noise_needs_no_lags():
    assert estimate(scene(correlation=0, band_noise=True).cube).noise.lags == 0


@pytest.mark.parametrize("coefficient", [0.9, -0.5, 0.6 + 0.6j])
def test_the_predictor_whitens_an_exact_covariance(coefficient):
    gains = np.linspace(1, 50, 30)
    noise = toeplitz(coefficient ** np.arange(30)) * np.outer(gains, gains)
    found = fit_predictor(windows_of(noise, 4), 1e-12)
    np.testing.assert_allclose(congruence(found.whiten(np.eye(30)), noise), np.eye(30), atol=1e-6)
    np.testing.assert_allclose(found.correlations, [abs(coefficient), 0, 0, 0], atol=1e-6)


def test_the_windows_of_a_low_rank_matrix():
    loadings = np.random.default_rng(0).standard_normal((30, 6)).view(complex)
    expected = windows_of(loadings @ loadings.conj().T, 4)
    np.testing.assert_allclose(low_rank_windows(loadings, 4)[4:], expected[4:])


def test_sources_that_fade_give_a_range():
    rng = np.random.default_rng(0)
    spectra = rng.standard_normal((30, 100)) * 0.8 ** np.arange(30)[:, None]
    result = estimate(rng.standard_normal((4000, 30)) @ spectra + rng.standard_normal((4000, 100)))
    low, high = result.order_range
    assert result.ending == "fade"
    assert low < result.order <= high


def test_more_sources_than_the_bands_allow_is_a_lower_bound():
    result = estimate(scene(model="paper", sources=27, bands=30, snr=40).cube)
    assert result.ending == "cap"
    assert result.order <= 27
    assert "too few dimensions are left" in result.notes[-1]


def test_centring_removes_one_dimension_of_a_mixture():
    assert estimate(scene().cube, center=True).order == 4


def halves_differ_by(path, splits=1):
    rng, pixels = np.random.default_rng(1), pixels_of(path)
    shuffled = (rng.permutation(pixels) for _ in range(splits))
    return max(abs(estimate(x[::2]).order - estimate(x[1::2]).order) for x in shuffled)


def test_halves_of_indian_pines_agree():
    assert halves_differ_by(INDIAN_PINES) <= 2


@pytest.mark.parametrize("name", ["SalinasA_corrected", "jasperRidge2_R198", "Moffet"])
def test_halves_of_public_scenes_agree(data_dir, name):
    assert halves_differ_by(data_dir / f"scenes/{name}.mat") <= 2


def test_a_crude_first_model_does_not_swallow_clear_components(data_dir):
    # Samson's first misfit is so large that its threshold comes near three such components.
    assert halves_differ_by(data_dir / "scenes/samson_1.mat", splits=10) <= 2


@pytest.mark.parametrize(
    ("name", "reference"), [("samson_1", 3), ("jasperRidge2_R198", 4), ("Moffet", 3)]
)
def test_dominant_is_near_the_reference(data_dir, name, reference):
    assert abs(estimate(data_dir / f"scenes/{name}.mat", "dominant").order - reference) <= 1


def test_dominant_ignores_spikes_and_follows_the_energy():
    plain, spiked = scene(sources=10).cube, scene(sources=10, spikes=0.03).cube
    orders = [estimate(plain, "dominant", energy=share).order for share in (0.5, 0.999, 1)]
    assert orders[0] == 1 < orders[1] < orders[2] == 10
    assert estimate(spiked, "dominant").order == orders[1]
