import numpy as np
import pytest
from scipy.ndimage import zoom
from scipy.signal import savgol_filter

from robustorder_cli import InputError, estimate, order_map, simulate
from robustorder_cli.preprocess.copies import distinct_count
from tests.helpers import SAMPLES, run_json
from tests.io.helpers import save_hdf5

CUBE = (simulate(bands=60, rows=40, columns=40, sources=4, snr=40).cube * 9000).round()


def enlarged(cube, factor):
    return cube.repeat(factor, 0).repeat(factor, 1)


def notes(cube, **options):
    return " ".join(estimate(cube, **options).notes)


@pytest.mark.parametrize("center", [False, True])
def test_copies_of_few_noisy_pixels_are_not_a_noise_free_cube(center):
    cube = enlarged(CUBE[7:14, :7], 3)
    result = estimate(cube, center=center)
    assert result.order == 4 - center
    assert "left out 392 repeated pixels" in result.notes[0]
    assert "too few distinct pixels (49)" in estimate(cube, "fp", center=center).notes[0]


def test_much_padding_in_a_subsample_does_not_hide_the_other_pixels():
    padded = np.concatenate([np.zeros(30_000), np.arange(1, 2001)])
    assert distinct_count(padded, 10**6) == 10**6
    assert distinct_count(np.arange(32_000) % 500, 10**6) == 500


def test_a_few_pure_spectra_are_a_noise_free_cube():
    assert "numerical rank, 6" in notes(enlarged(CUBE[:2, :3], 8))


@pytest.mark.parametrize("order", [0, 1])
def test_tiles_of_an_enlarged_cube_must_hold_enough_of_its_pixels(order):
    cube = zoom(CUBE[:20, :20].astype(float), (3, 3, 1), order=order)
    with pytest.raises(InputError, match=r"copies or blends.*larger `tile`"):
        order_map(cube, tile=15)
    assert order_map(cube, tile=60).orders.tolist() == [[4]]


def test_saturation_is_noted_with_its_remedy():
    top = np.quantile(CUBE, 0.99).round()
    assert f"nodata={top:g} leaves" in notes(np.minimum(CUBE, top))
    assert estimate(np.minimum(CUBE, top), nodata=top).order == 4
    assert notes(CUBE) == notes(CUBE / CUBE.max(axis=2, keepdims=True)) == ""


@pytest.mark.parametrize("bands", [slice(25, None), slice(25, 28)])
def test_zeros_in_some_bands_are_noted(bands):
    cube = CUBE.copy()
    cube[:, :2, bands] = 0
    assert "80 pixels are zero in some bands" in notes(cube)
    assert estimate(cube, nodata=0).order == 4


@pytest.mark.parametrize("value", [-1, -100, -32000])
def test_any_negative_value_that_piles_up_apart_is_fill(value):
    cube = CUBE.copy()
    cube[:, :2, 25:] = value
    result = estimate(cube)
    assert (result.order, result.pixels) == (4, 1520)


def test_noise_below_zero_is_no_fill():
    cube = np.random.default_rng(0).normal(1, 0.6, (1600, 60)).round()
    assert cube.min() < 0
    assert estimate(cube).pixels == 1600


@pytest.mark.parametrize("others", [1, 10, 60])
def test_a_band_that_is_stuck_or_copied_in_nearly_all_pixels(others):
    pixels = CUBE.reshape(-1, 60).copy()
    pixels[others:, 10:12], pixels[others:, 31] = 4095, pixels[others:, 30]
    result = estimate(pixels)
    assert set(range(1, 61)) - set(result.band_numbers) == {11, 12, 32}
    assert result.order == 4


@pytest.mark.parametrize("whole", [np.round, np.floor])
def test_bands_that_were_interpolated_and_then_rounded(whole):
    cube = CUBE.copy()
    cube[..., 10] = whole((cube[..., 9] + cube[..., 11]) / 2)
    cube[..., 30:37] = whole(np.linspace(cube[..., 30], cube[..., 36], 7, axis=2))
    result = estimate(cube.astype("i2"))
    assert set(range(1, 61)) - set(result.band_numbers) == {11, 32, 33, 34, 35, 36}
    assert result.order == 4


@pytest.mark.parametrize("scale", [255, 10_000])
def test_a_noise_free_cube_of_whole_numbers(scale):
    result = estimate((simulate(sources=3, bands=100).clean * scale).round())
    assert result.order == 3
    assert "has no noise" in result.notes[-1]


def test_noise_as_small_as_the_rounding_is_still_noise():
    clean = simulate(sources=3, bands=100).clean * 1000
    result = estimate(np.random.default_rng(0).normal(clean, 0.5).round())
    assert (result.order, result.notes) == (3, ())


def test_binning_mends_smoothed_noise():
    smoothed = savgol_filter(simulate(bands=200, rows=80, columns=80, snr=35).cube, 11, 2)
    assert [estimate(smoothed, bin=factor).order for factor in (None, 3)] == [5, 5]


@pytest.mark.parametrize(
    ("attributes", "pixels"),
    [({"valid_range": [-100, 16000]}, 1200), ({"valid_min": 0}, 1200), ({"valid_max": 1.2}, 1600)],
)
def test_a_valid_range_applies_unless_most_pixels_exceed_it(tmp_path, attributes, pixels):
    cube = CUBE.astype("i2")
    cube[:10, :, 30:33] = -2000 - np.arange(400).reshape(10, 40, 1)
    result = estimate(save_hdf5(tmp_path / "x.nc", {"c": cube}, {"c": attributes}))
    assert (result.bands, result.pixels) == (60, pixels)
    assert ("ignored the file's valid range" in " ".join(result.notes)) == (pixels == 1600)


def test_band_lists_add_up_and_an_empty_range_is_noted():
    lists = ("--drop-bands", "1-10", "--drop-bands", "51-60,1.3-1.4nm")
    (cube,) = run_json("estimate", SAMPLES / "mixture_5.hdr", "-m", "aic", *lists)["cubes"]
    assert cube["bands"] == 80
    assert "no band lies in 1.3-1.4 nm" in cube["notes"]


def test_a_mask_may_have_an_axis_for_its_one_band():
    mask = np.arange(1600).reshape(1, 40, 40) < 900
    assert estimate(CUBE, mask=mask).pixels == 900
