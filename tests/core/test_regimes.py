"""Few sensors, few spectra, few photons, and oversampled spectra."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import resample

from benchmarks.regimes import REGIMES, draw_data, draw_noise
from robustorder_cli import (
    MethodError,
    compare,
    estimate,
    fit,
    materials,
    order_map,
    plot,
    reduce,
    simulate,
)
from robustorder_cli.preprocess import windows
from tests.helpers import run, run_json

WHITE = {"correlation": 0}


def array(**options):
    usual = {"model": "array", "bands": 8, "sources": 3, "rows": 400, "columns": 1}
    return simulate(**WHITE | usual | options).cube[:, 0]


def spectra(**options):
    usual = {"model": "lines", "bands": 500, "sources": 3, "rows": 20, "columns": 1, "snr": 35}
    return simulate(**WHITE | usual | options).cube[:, 0]


def counts(**options):
    usual = {"model": "lines", "bands": 32, "sources": 3, "photons": 4}
    return simulate(**usual | options).cube


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("regime", REGIMES)
def test_each_regime_is_counted_exactly(regime, seed):
    data, sources = draw_data(regime, np.random.default_rng(seed))
    result = estimate(data)
    assert (result.order, result.reliable) == (sources, True)


@pytest.mark.parametrize("model", ["white", "correlated", "counts"])
def test_pure_noise_of_each_model_has_no_source(model):
    rng = np.random.default_rng(0)
    drawn = [draw_noise(model, rng) for _ in range(25)]
    assert not any(estimate(noise, noise=model).order > order for noise, order in drawn)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("white", WHITE),
        ("correlated", {}),
        ("counts", {"photons": 6}),
        ("counts", {"photons": 1e5}),
    ],
    ids=str,
)
def test_the_simplest_model_that_fits_is_named(model, options):
    cube = simulate(model="lines", bands=40, sources=3, **options).cube
    assert [estimate(cube, noise=asked).noise.model for asked in ("auto", model)] == [model] * 2


def test_a_model_that_does_not_fit_is_used_but_not_trusted():
    result = estimate(simulate(bands=40, sources=3, band_noise=True).cube, noise="white")
    assert (result.noise.model, result.order > 4, result.reliable) == ("white", True, False)


def test_complex_values_are_no_counts():
    with pytest.raises(MethodError, match=r"cannot be counts.*leave out `noise`"):
        estimate(array(), noise="counts")


@pytest.mark.parametrize("noise", ["white", "correlated", "counts"])
def test_every_job_works_with_each_model(noise):
    made = simulate(model="lines", bands=40, sources=3, photons=2000, rows=32, columns=32)
    cube = (
        made.cube if noise == "counts" else made.clean + (made.cube - made.clean) / made.clean**0.5
    )
    assert materials(cube, noise=noise).order == 3
    assert fit(cube, noise=noise).order == 3
    denoised = reduce(cube, denoise=True, noise=noise).cube
    assert np.std(denoised - made.clean) < 0.7 * np.std(cube - made.clean)
    assert order_map(cube, tile=32, noise=noise).orders.tolist() == [[3]]
    assert plot(cube, noise=noise).get_suptitle().endswith("counts 3")


@pytest.mark.parametrize("sensors", [3, 4, 6, 8])
def test_two_sensors_are_enough_for_the_noise(sensors):
    result = estimate(array(bands=sensors, sources=sensors - 2))
    assert (result.order, result.ending, result.noise.model) == (sensors - 2, "gap", "white")


def test_an_array_with_no_sensor_to_spare_gives_a_lower_bound():
    result = estimate(array(bands=4, sources=3, snr=15))
    assert (result.ending, result.reliable) == ("cap", False)
    assert "sensors" in result.notes[-1]
    assert "denois" not in result.notes[-1]


def test_sensors_are_never_averaged(tmp_path):
    data = array(bands=64, rows=40, texture="student")
    results = compare(data, "all")
    assert (results["adaptive"].order, results["adaptive"].notes) == (3, ())
    assert {result.bands for result in results.values()} == {64}
    np.save(tmp_path / "x.npy", data)
    assert run("estimate", tmp_path / "x.npy", "--band-axis", "last").exit_code == 0
    with pytest.raises(MethodError, match="40 snapshots are too few for 64 sensors"):
        estimate(data, "mdl")


def test_a_common_reference_does_not_make_an_array_noise_free():
    data = array(bands=6, sources=2, snr=10)
    assert estimate(data - data.mean(axis=1, keepdims=True)).order == 2


def test_a_short_list_keeps_all_its_bands(tmp_path):
    np.save(tmp_path / "x.npy", spectra(rows=5, sources=2))
    (cube,) = run_json("estimate", tmp_path / "x.npy", "--band-axis", "last")["cubes"]
    assert (cube["bands"], cube["pixels"], cube["methods"]["adaptive"]["order"]) == (500, 5, 2)
    assert "too few pixels" in cube["methods"]["aic"]["skipped"]


def test_the_published_methods_get_a_short_list_in_bins():
    results = compare(spectra(rows=60), "adaptive,mdl")
    assert [(each.order, each.bands) for each in results.values()] == [(3, 500), (3, 38)]
    assert "averaged each 13" in results["mdl"].notes[-1]


def test_spikes_in_a_short_list_are_no_sources():
    data, rng = spectra(rows=30), np.random.default_rng(0)
    for row, band in zip(range(0, 30, 3), rng.integers(498, size=10), strict=True):
        data[row, band : band + 1 + row % 2] += rng.uniform(0.2, 5)
    assert estimate(data).order == 3


def test_rough_spectra_of_any_brightness():
    rng = np.random.default_rng(0)
    data = rng.random((169, 2)) @ rng.random((2, 150)) ** 3 + rng.normal(0, 0.01, (169, 150))
    assert estimate(data).order == 2


def test_a_compound_in_one_spectrum_is_a_source():
    data = spectra()
    data[7] += spectra(rows=1, sources=1, seed=1, snr=200)[0]
    assert estimate(data).order == 4


def test_a_noisy_band_in_a_short_list_is_no_source():
    data = spectra(rows=12)
    data[:, 31] += np.random.default_rng(0).normal(0, 0.05, 12)
    assert estimate(data).order == 3


def test_a_list_that_was_centred_is_not_noise_free():
    data = spectra()
    assert estimate(data - data.mean(axis=0)).order == estimate(data, center=True).order == 2


def test_the_noise_level_of_a_short_list():
    made = simulate(model="lines", bands=500, sources=3, rows=12, columns=1, **WHITE)
    level = estimate(made.cube[:, 0]).noise.level
    assert np.mean(level) == pytest.approx(np.std(made.cube - made.clean), rel=0.1)


def test_a_small_striped_image():
    result = estimate(simulate(rows=18, columns=18, sources=3, snr=45, stripes=2, **WHITE).cube)
    assert (result.order, result.bands) == (3, 224)
    assert "removed stripes" in result.notes[0]


@settings(max_examples=8)
@given(st.floats(1e-3, 1e3), st.sampled_from(["f4", "f8"]))
def test_sparse_counts_keep_every_pixel_and_band_at_any_gain(gain, dtype):
    cube = counts()
    assert not cube.any(axis=2).all()
    result = estimate((gain * cube).astype(dtype))
    assert (result.order, result.pixels, result.bands, result.notes) == (3, 64 * 64, 32, ())


def test_a_detectors_offset_is_no_fill():
    result = estimate(2 * counts() + 100)
    assert (result.order, result.pixels) == (3, 64 * 64)


def test_a_dye_in_bands_that_are_mostly_zero_is_counted():
    cube = np.pad(counts(photons=20), ((0, 0), (0, 0), (0, 3)))
    cube[:5, :5, -3:] = np.random.default_rng(0).poisson(4, (5, 5, 3))
    assert (estimate(cube).order, estimate(cube).bands) == (4, 35)
    assert "nearly all zero" in estimate(cube, "fp").notes[0]


def test_many_pixels_do_not_turn_the_weights_into_a_source():
    assert estimate(counts(sources=1, photons=10, rows=300, columns=300)).order == 1


def test_streamed_counts_give_the_result_of_memory(tmp_path, monkeypatch):
    np.save(tmp_path / "x.npy", counts().astype("u1"))
    whole = estimate(tmp_path / "x.npy")
    monkeypatch.setattr(windows, "CACHE_BYTES", 0)
    monkeypatch.setattr(windows, "WINDOW_BYTES", 20_000)
    np.testing.assert_allclose(estimate(tmp_path / "x.npy").eigenvalues, whole.eigenvalues, 1e-4)


def test_clipped_reflectances_are_not_taken_for_counts():
    cube = simulate(bands=60, sources=3, snr=40, **WHITE).cube
    cube[:40, :, 30:] = np.random.default_rng(0).normal(0, 0.005, (40, 64, 30)).clip(0)
    assert estimate(cube).noise.model != "counts"


def test_coarse_values_of_few_bands_are_equal_by_chance():
    cube = np.round(100 * simulate(bands=4, sources=2, snr=35, **WHITE).cube).astype("u1")
    assert len(np.unique(cube.reshape(-1, 4), axis=0)) < 3000
    assert (estimate(cube).order, estimate(cube).notes) == (2, ())


@pytest.mark.parametrize("digits", [4, 6, 15])
@pytest.mark.parametrize("factor", [2, 5])
def test_zero_filling_adds_no_source(factor, digits):
    cube = simulate(model="lines", bands=80, sources=4, rows=40, columns=40, **WHITE).cube
    apodised = (2 * cube + np.roll(cube, 1, 2) / 2 + np.roll(cube, -1, 2) / 2).astype(float)
    result = estimate(resample(apodised, 80 * factor, axis=2).round(digits))
    assert (result.order, result.reliable) == (4, True)


def test_many_true_sources_are_not_taken_for_oversampling():
    data = simulate(model="paper", bands=100, sources=30, **WHITE).cube.reshape(-1, 100)
    assert (estimate(data).order, estimate(data).notes) == (30, ())


def test_an_x_ray_map_of_three_phases(data_dir):
    result = estimate(data_dir / "known/eds_core_shell.npz")
    assert (result.order, result.pixels, result.bands, result.notes) == (3, 4096, 992, ())


@pytest.mark.parametrize("dye", ["hoechst", "lyso", "golgi", "mito", "cellmask"])
def test_images_of_one_dye(data_dir, dye):
    result = estimate(data_dir / "known/single_dyes.npz", variable=dye)
    assert result.order_range[0] <= 2
    assert result.order in (1, 2)


def test_six_hydrophones_get_an_answer_that_speaks_of_sensors(data_dir):
    result = estimate(data_dir / "known/sonar.npz")
    assert (result.order >= 2, result.reliable) == (True, False)
    assert "sensors" in result.notes[-1]
