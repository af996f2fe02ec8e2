"""What only Python can give: wavelengths, slices, booleans and a function for progress."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from robustorder_cli import InputError, OptionError, estimate, inspect, order_map, reduce
from tests.io.helpers import CENTRES, SCENE, braces, save_envi


def test_wavelengths_choose_bands_and_reach_the_output(tmp_path):
    found = estimate(SCENE, "aic", wavelengths=CENTRES, drop_bands="1000-1500nm")
    np.testing.assert_array_equal(found.wavelengths, CENTRES[(CENTRES < 1000) | (CENTRES > 1500)])
    header = save_envi(tmp_path, SCENE, more=braces("wavelength", CENTRES + 7))
    reduce(header, tmp_path / "out.tif", denoise=True, wavelengths=list(CENTRES))
    assert inspect(tmp_path / "out.tif")["wavelengths"] == CENTRES.tolist()


def test_wavelengths_show_the_band_axis():
    noise = np.random.default_rng(0).normal(size=(40, 12, 14))
    assert inspect(noise, wavelengths=CENTRES)["shape"] == [12, 14, 40]
    assert inspect(noise.reshape(40, -1), wavelengths=CENTRES)["shape"] == [168, 40]


@pytest.mark.parametrize("wrong", ["400", 5, [], [400, np.nan], [-1, 2], [[1, 2], [3, 4]]])
def test_wrong_wavelengths(wrong):
    with pytest.raises(OptionError, match="wavelengths"):
        estimate(SCENE, wavelengths=wrong)


@pytest.mark.parametrize("option", ["wavelengths", "bands", "drop_bands"])
def test_a_list_of_another_length_is_refused(option):
    with pytest.raises(InputError, match=r"39 .* 40 bands"):
        estimate(SCENE, **{option: CENTRES[1:] if option == "wavelengths" else CENTRES[1:] > 900})


@given(st.none() | st.integers(-36, -26) | st.integers(0, 10), st.sampled_from([None, -5, 30]))
def test_slices_mean_what_they_do_in_numpy(start, stop):
    found = inspect(SCENE, window=np.s_[start:stop, 2:], band_axis=2)
    assert found["pixels"] == SCENE[start:stop, 2:, 0].size


def test_other_forms_of_slices():
    for window in (np.s_[:20], np.s_[:20, :, :], np.s_[:20, :, ...], [slice(20), slice(None)]):
        assert inspect(SCENE, window=window)["pixels"] == 20 * 28
    for window in (np.s_[::2, :], np.s_[3, :], np.s_[:9, :9, :9], np.s_[5:5, :], np.s_[:0, :]):
        with pytest.raises(OptionError, match="not a window"):
            inspect(SCENE, window=window)


@pytest.mark.parametrize("form", [np.asarray, list, np.ndarray.tolist])
def test_booleans_choose_bands(form):
    wanted = CENTRES % 300 > 0
    numbers = (np.flatnonzero(wanted) + 1).tolist()
    assert inspect(SCENE, bands=form(wanted))["band_numbers"] == numbers
    assert inspect(SCENE, drop_bands=form(~wanted))["band_numbers"] == numbers
    assert inspect(SCENE, drop_bands=form(CENTRES < 0))["bands"] == 40
    with pytest.raises(OptionError, match="empty"):
        inspect(SCENE, bands=form(CENTRES < 0))


@pytest.mark.parametrize("function", [estimate, inspect, reduce, order_map])
def test_progress_rises_to_its_total(function):
    calls = []
    function(SCENE, progress=lambda done, total: calls.append((done, total)))
    assert calls == sorted(set(calls))
    assert len(calls) > 2
    assert {total for _, total in calls} == {calls[-1][0]}


def test_progress_can_end_the_work_and_must_be_a_function():
    with pytest.raises(ZeroDivisionError):
        estimate(SCENE, progress=lambda done, total: done / 0)
    with pytest.raises(OptionError, match="function"):
        estimate(SCENE, progress=True)
