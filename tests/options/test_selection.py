import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from robustorder_cli import InputError, OptionError, estimate, inspect, simulate
from robustorder_cli.options.selection import format_bands, parse_bands, parse_window

SCENE = simulate(bands=22, rows=20, columns=30, sources=3)  # 400, 500, … 2500 nm


@pytest.fixture
def path(tmp_path):
    return SCENE.save(tmp_path / "cube.hdr")[0]


@given(st.sets(st.integers(0, 300), min_size=1))
def test_band_lists_round_trip(bands):
    parts = parse_bands(format_bands(sorted(bands)))
    assert {n - 1 for low, high, _ in parts for n in range(int(low), int(high) + 1)} == bands


@given(st.text("0123456789-–,:. nmuc²٣e") | st.text())
def test_any_text_is_parsed_or_refused(text):
    try:
        assert all(low <= high for low, high, _ in parse_bands(text))
    except OptionError as error:
        assert "104-108" in str(error)
    try:
        assert all(stop is None or 0 <= start < stop for start, stop in parse_window(text))
    except OptionError as error:
        assert "0:100" in str(error)


@pytest.mark.parametrize(
    ("options", "numbers"),
    [
        ({"bands": "1-8,22"}, [*range(1, 9), 22]),
        ({"bands": range(3, 12)}, range(3, 12)),
        ({"drop_bands": "2-13, 15"}, [1, 14, *range(16, 23)]),
        ({"bands": "500-1400nm", "drop_bands": "1010nm"}, [2, 3, 4, 5, 6, 8, 9, 10, 11]),
        ({"bands": "0.4-1.1µm"}, range(1, 9)),
        ({"drop_bands": "400nm-1.7um"}, range(15, 23)),
        ({"drop_bands": []}, range(1, 23)),
    ],
)
def test_bands_are_numbered_from_one_or_given_as_wavelengths(path, options, numbers):
    result = estimate(path, "aic", **options)
    assert result.band_numbers.tolist() == list(numbers)
    assert result.wavelengths.tolist() == [300 + 100 * number for number in numbers]
    expected = estimate(SCENE.cube[..., np.array(numbers) - 1], "aic")
    np.testing.assert_allclose(result.eigenvalues, expected.eigenvalues)


@pytest.mark.parametrize("window", ["5:15,10:", "6-15,11-30"])
def test_a_window_and_a_mask_choose_the_pixels(path, tmp_path, window):
    mask = np.random.default_rng(0).random((20, 30)) < 0.7
    np.save(tmp_path / "mask.npy", mask)
    expected = estimate(SCENE.cube[5:15, 10:][mask[5:15, 10:]], "aic")
    for given_mask in (mask, tmp_path / "mask.npy"):
        result = estimate(path, "aic", window=window, mask=given_mask)
        np.testing.assert_allclose(result.eigenvalues, expected.eigenvalues)


@pytest.mark.parametrize("axis", [0, "first", "-3"])
def test_the_band_axis(axis):
    assert inspect(np.moveaxis(SCENE.cube, 2, 0), band_axis=axis)["shape"] == [20, 30, 22]


@pytest.mark.parametrize(
    "options",
    [
        *({"bands": text} for text in ("0-9", "9-1", "1.5", "", "1,,2", [], [0], "1nm-2cm-1")),
        *({"window": text} for text in ("1:2", "5:5,1:2", "0-3,1-2", "a,b")),
        *({"bin": 0}, {"bin": 1.5}, {"band_axis": 7}, {"nodata": "none"}, {"variable": "x"}),
        *({"alpha": -1}, {"false_alarm": 0}, {"energy": float("nan")}, {"centre": True}),
    ],
    ids=str,
)
def test_wrong_options(options):
    with pytest.raises(OptionError):
        estimate(SCENE.cube, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"drop_bands": "1340-1445"}, "no band 1445.*add its unit"),
        ({"bands": "400-900nm"}, "no wavelengths"),
        ({"bands": "1-2"}, "only 2 usable bands"),
        ({"window": "0:21,:"}, "outside the cube's 20 rows"),
        ({"window": "0:2,0:2"}, "4 usable pixels"),
        ({"mask": np.ones((30, 20))}, "mask is 30 × 20"),
        ({"mask": "missing.npy"}, "mask missing.npy"),
        ({"bin": 8}, "smaller `bin`"),
    ],
)
def test_options_that_do_not_fit_the_cube(options, message):
    with pytest.raises(InputError, match=message):
        estimate(SCENE.cube, **options)
