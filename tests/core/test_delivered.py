"""Cubes as cameras and processing chains deliver them."""

import re

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter, gaussian_filter1d, rotate
from scipy.signal import savgol_filter

from robustorder_cli import estimate, simulate
from robustorder_cli.io.reading import open_cube
from robustorder_cli.preprocess import windows
from tests.helpers import INDIAN_PINES, run, run_json

USUAL = {"bands": 100, "rows": 48, "columns": 48, "snr": 40, "correlation": 0, "band_noise": True}


def scene(**options):
    return simulate(**USUAL | options)


def overlap(cube):
    cube[..., 30:40] = (cube[..., 29:39] + cube[..., 30:40] + cube[..., 31:41]) / 3
    return cube


def bad_elements(cube):
    cube[:, [3, 20, 41], [10, 50, 77]] *= np.array([0.5, 0, 1.5], "f4")
    return cube


@pytest.mark.parametrize(
    ("options", "change", "said"),
    [
        ({"smoothing": 5}, None, None),
        ({"smoothing": 11}, None, "were averaged for counting"),
        ({"smoothing": 7}, lambda cube: cube.reshape(-1, 100), None),
        ({}, lambda cube: gaussian_filter1d(cube, 1.2), None),
        ({}, lambda cube: CubicSpline(range(100), cube, axis=2)(np.linspace(0, 99, 87)), None),
        ({}, np.diff, None),
        ({}, lambda cube: savgol_filter(cube, 7, 2, deriv=1), None),
        ({}, overlap, None),
        ({}, bad_elements, "left out 3 columns with a bad detector element"),
        ({"stripes": 2}, None, "removed stripes along the columns"),
        ({"stripes": 2}, lambda cube: cube.swapaxes(0, 1), "removed stripes along the rows"),
        ({"stripes": 2, "spikes": 0.01, "texture": "student"}, None, "stripes"),
        ({"stripes": 2, "complex": True}, None, "stripes"),
        ({"stripes": 1, "smoothing": 7, "sources": 0}, None, "stripes"),
        ({"stripes": 1, "smoothing": 7, "regrid": 1.2}, None, "repeated pixels; removed stripes"),
        ({"regrid": 2}, None, "repeated pixels"),
        (
            {"regrid": 1.5, "bilinear": True, "rows": 18, "columns": 18},
            None,
            "were averaged for counting",
        ),
    ],
)
def test_processing_adds_no_source(options, change, said):
    made = scene(**options)
    result = estimate(change(made.cube) if change else made.cube, band_axis=-1)
    assert (result.order, result.reliable) == (made.sources, True)
    notes = " ".join(result.notes)
    if said:
        assert said in notes
    else:
        # Work along the spectrum must not be taken for a fault of the pixels.
        assert not re.search("stripes|left out", notes)


def test_a_plain_cube_gets_no_correction():
    assert estimate(scene().cube, band_axis=-1).notes == ()


@pytest.mark.parametrize("stripes", [0, 2])
def test_targets_that_run_down_the_image_survive(stripes):
    made = scene(sources=4, stripes=stripes)
    spectra = made.clean[[0, 15, 30, 45], [40, 3, 25, 10]]
    chart = np.repeat(spectra, 12, axis=0) + 0.05 * (made.cube - made.clean)
    assert estimate(chart).order == 4


@pytest.mark.parametrize("width", [1, 2])
def test_a_source_in_one_or_two_bands_is_counted(width):
    made = scene()
    plume = gaussian_filter(np.random.default_rng(0).standard_normal((48, 48)), 3)
    level = (made.cube - made.clean)[..., 60].std()
    made.cube[..., 60 : 60 + width] += 2 * level * (plume / plume.std())[..., None]
    assert estimate(made.cube).order == 6


def test_a_streamed_file_gets_the_same_corrections(tmp_path, monkeypatch):
    np.save(tmp_path / "x.npy", bad_elements(scene(stripes=2, regrid=1.1).cube))
    whole = estimate(tmp_path / "x.npy")
    monkeypatch.setattr(windows, "CACHE_BYTES", 0)
    monkeypatch.setattr(windows, "WINDOW_BYTES", 100_000)
    streamed = estimate(tmp_path / "x.npy")
    assert (streamed.order, streamed.notes) == (5, whole.notes)
    np.testing.assert_allclose(streamed.eigenvalues, whole.eigenvalues, rtol=5e-3)


def test_stripes_that_scale_with_the_brightness():
    gains = 1 + 0.02 * np.random.default_rng(0).standard_normal((48, 200))
    assert estimate(scene(bands=200, snr=48).cube * gains).order == 5


def test_what_cannot_be_corrected_is_called_unreliable(tmp_path):
    # Beside its stripes, this detector has patterns of its own that change with each pixel.
    rng, cube = np.random.default_rng(0), scene(stripes=2).cube
    patterns = rng.standard_normal((*cube.shape[:2], 10)) @ rng.standard_normal((10, cube.shape[2]))
    np.save(tmp_path / "x.npy", cube + 0.01 * cube.mean() * patterns)
    found = run_json("estimate", tmp_path / "x.npy")["cubes"][0]["methods"]["adaptive"]
    assert (found["order"] > 6, found["reliable"]) == (True, False)
    assert run("estimate", tmp_path / "x.npy", "--strict").exit_code == 1


def test_smoothing_keeps_the_count_of_a_real_scene():
    with open_cube(INDIAN_PINES) as cube:
        values = cube.read(slice(0, 80), slice(0, 145)).astype(float)
    raw, smoothed = estimate(values), estimate(savgol_filter(values, 7, 2))
    assert raw.reliable
    assert 0.6 * raw.order <= smoothed.order <= raw.order


def test_a_camera_with_resampled_pixels(data_dir):
    assert 5 <= estimate(data_dir / "formats/fenix.hdr").order <= 30


def test_stripes_at_an_angle_are_called_unreliable():
    cube = scene(stripes=3, rows=64, columns=64, bands=200).cube
    found = estimate(rotate(cube, 12, order=0, cval=np.nan))
    assert (found.order > 7, found.reliable) == (True, False)


def test_an_offset_on_every_other_column_does_not_blind_spatial():
    cube = scene().cube.copy()
    cube[:, ::2] += 0.05 * np.random.default_rng(0).standard_normal(cube.shape[2])
    assert estimate(cube, "spatial").order == estimate(scene().cube, "spatial").order


def test_a_fitted_baseline_leaves_the_noise():
    cube, basis = (
        scene(bands=200, correlation=0).cube.astype(float),
        np.vander(np.arange(200) / 200, 6),
    )
    found = estimate(cube - cube @ basis @ np.linalg.pinv(basis))
    assert (found.bands, found.noise is None) == (194, False)
    assert 5 <= found.order <= 7


@pytest.mark.parametrize("window", ["0:40,0:40", "0:20,40:60", "30:60,0:30"])
def test_crops_of_a_smoothed_raman_image(data_dir, window):
    assert 4 <= estimate(data_dir / "known/raman_emulsion.npz", window=window).order <= 20


def test_smoothed_noise_keeps_no_stripe_as_a_source():
    options = {"bands": 112, "rows": 80, "columns": 80, "band_noise": True, "correlation": 0}
    noise = simulate(sources=0, stripes=1.5, smoothing=11, **options).cube
    assert estimate(noise, band_axis=-1).order == 0
