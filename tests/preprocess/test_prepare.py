import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from robustorder_cli import InputError, MethodError, compare, estimate, inspect, simulate
from robustorder_cli.batch.discovery import find_cubes
from robustorder_cli.io.cube import Header
from robustorder_cli.io.writing import write_cube
from robustorder_cli.preprocess import windows

CUBE = (simulate(bands=40, rows=30, columns=32, sources=4, snr=40).cube * 9000).round()


def assert_same_samples(found, expected, **options):
    result, wanted = estimate(found, "aic", **options), estimate(expected, "aic", bin=1)
    assert (result.bands, result.pixels) == (wanted.bands, wanted.pixels)
    np.testing.assert_allclose(result.eigenvalues, wanted.eigenvalues, rtol=1e-4)
    return " ".join(result.notes)


@pytest.mark.parametrize(
    ("value", "dtype"),
    [
        *((value, "f4") for value in (np.nan, np.inf, 0, -9999, -3.4e38, 9.97e36, -1)),
        *((-32768, "i2"), (65535, "u2"), (-1.7e308, "f8"), (np.nan, "c8"), (-9999, "c8")),
    ],
)
def test_undeclared_fill_goes_bands_first(value, dtype):
    cube = CUBE.astype(dtype)
    cube[:3], cube[..., [0, 17]] = value, value
    notes = assert_same_samples(cube, np.delete(CUBE[3:], [0, 17], axis=2))
    assert "2 bands (1,18)" in notes
    assert "96 pixels" in notes


@pytest.mark.parametrize("value", [np.nan, -np.inf, -9999, -3.4e38, 65535, 1e12])
def test_one_spoiled_value_costs_its_pixel(value):
    cube = CUBE.copy()
    cube[0, 0, 5] = value
    assert "dropped 1 pixel:" in assert_same_samples(cube, CUBE.reshape(-1, 40)[1:])


def test_a_sentinel_among_real_values_is_data():
    cube = np.random.default_rng(0).normal(0, 3000, CUBE.shape).clip(-9999, 9999)
    assert cube.min() == -9999
    assert inspect(cube)["dropped_pixels"] == {}


def test_a_dead_band_is_found_behind_a_border():
    cube = CUBE.copy()
    cube[..., 3], cube[:2], cube[..., 9] = -0.01, 0, -9999
    assert_same_samples(cube, np.delete(CUBE[2:], [3, 9], axis=2))


@pytest.mark.parametrize("value", [np.nan, 0])
def test_a_nearly_empty_band_goes(value):
    cube = CUBE.copy()
    cube[1:, :, 7] = cube[0, 3:, 7] = value
    assert_same_samples(cube, np.delete(CUBE, 7, axis=2))


def test_losing_most_pixels_to_one_band_names_it():
    cube = CUBE.copy()
    cube[10:, :, 7] = np.nan
    assert "drop_bands='8'" in assert_same_samples(cube, CUBE[:10])


def test_declared_fill_is_compared_as_stored_before_scaling(tmp_path):
    stored = CUBE.astype("f4")
    stored[0, :, 4] = 1234.1
    stored.tofile(tmp_path / "x.img")
    gains, marks = np.linspace(1, 2, 40), np.arange(40) != 11
    (tmp_path / "x.hdr").write_text(
        "ENVI\nsamples = 32\nlines = 30\nbands = 40\ndata type = 4\ninterleave = bip\n"
        f"data ignore value = 1234.1\ndata gain values = {{{','.join(map(str, gains))}}}\n"
        f"data offset values = {{{','.join(['5'] * 40)}}}\n"
        f"bbl = {{{','.join(map(str, marks * 1))}}}\n"
    )
    scaled = CUBE[1:] * gains + 5
    assert "marked bad" in assert_same_samples(tmp_path / "x.hdr", scaled[..., marks])
    assert_same_samples(tmp_path / "x.hdr", scaled, keep_bad_bands=True)
    assert_same_samples(stored, CUBE[1:], nodata=1234.1)


def test_a_fill_that_the_type_cannot_hold_matches_nothing():
    cube = CUBE.astype("u2")
    assert_same_samples(cube, CUBE, nodata=int(cube[0, 0, 0]) - 65536)
    assert_same_samples(cube, CUBE, nodata=int(cube[0, 0, 0]) + 0.5)


def test_padding_with_one_spectrum_is_dropped():
    cube = CUBE.copy()
    cube[:5] = np.arange(40)
    assert "160 pixels: one spectrum repeated" in assert_same_samples(cube, CUBE[5:])


def test_an_enlarged_cube_keeps_its_pixels_and_its_count():
    result = estimate(CUBE.repeat(6, axis=0).repeat(6, axis=1))
    assert (result.pixels, result.order) == (36 * 960, 4)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_repeated_and_interpolated_bands_are_dropped(dtype):
    cube = CUBE.astype(dtype)
    cube[..., 6] = cube[..., 5]
    cube[..., 20:23] = np.moveaxis(np.linspace(cube[..., 19], cube[..., 23], 5)[1:4], 0, 2)
    assert "4 bands (7,21-23): repeated, interpolated" in assert_same_samples(
        cube, np.delete(CUBE, [6, 20, 21, 22], axis=2)
    )
    assert estimate(cube).order == 4


@pytest.mark.parametrize("bands", [41, 80, 200])
def test_a_spectrum_interpolated_to_more_bands_is_not_called_noise_free(bands):
    weights = np.array([np.interp(np.linspace(0, 39, bands), range(40), e) for e in np.eye(40)])
    result = estimate(CUBE @ weights)
    assert (result.bands, result.order) == (40, 4)


def test_a_cube_joined_to_its_copy_is_not_called_noise_free():
    result = estimate(np.dstack([CUBE, CUBE]))
    assert (result.bands, result.order) == (40, 4)


@pytest.mark.parametrize("dtype", ["f4", "f8", "c8"])
@pytest.mark.parametrize(("sources", "bands"), [(1, 224), (5, 224), (5, 8), (20, 100), (20, 32)])
def test_a_noise_free_mixture_gives_its_rank(dtype, sources, bands):
    rng = np.random.default_rng(0)
    spectra = rng.random((sources, bands)).cumsum(axis=1)
    cube = (rng.random((20, 20, sources)).astype(dtype)) @ spectra.astype(dtype)
    results = compare(cube, "all")
    assert results.pop("dominant").order <= sources
    assert ("materials" in results) == (dtype != "c8")
    assert dtype == "c8" or results.pop("materials").order <= sources
    assert {result.order for result in results.values()} == {sources}
    assert "no noise" in results["adaptive"].notes[-1]


def test_patches_of_pure_spectra_give_their_rank():
    assert estimate(CUBE[0, :5].repeat(100, axis=0)).order == 5


def test_few_pixels_are_binned_for_the_published_methods_alone():
    few = CUBE[:6, :7]
    assert "averaged each 2" in assert_same_samples(few, few.reshape(6, 7, 20, 2).mean(axis=3))
    assert estimate(few, "aic", bin=1).bands == 40
    assert estimate(few.repeat(3, axis=0), "aic").bands == 20
    assert estimate(few).bands == 40
    with pytest.raises(MethodError, match=r"too few pixels.*`bin`"):
        estimate(CUBE[:6, :6], "aic", bin=1)


def test_too_many_bands_are_refused_with_the_bin_that_fits():
    with pytest.raises(InputError, match="bin=13"):
        estimate(np.broadcast_to(np.float32(1), (400, 400, 50_000)))


@pytest.mark.parametrize(
    ("cube", "message"),
    [
        (np.zeros((9, 9, 20)), "81: zero in every band.*holds no data"),
        (np.full((9, 9, 20), np.nan), "NaN"),
        (np.broadcast_to(np.arange(20), (9, 9, 20)), "20: constant"),
        (CUBE[..., :2], "only 2 bands"),
        (CUBE * np.float64(1e200), "rescale"),
        (CUBE * np.float64(1e-200), "rescale"),
    ],
)
def test_cubes_with_nothing_to_count(cube, message):
    with pytest.raises(InputError, match=message):
        estimate(cube)


def test_the_input_is_never_changed():
    cube = CUBE.copy()
    cube[0] = np.nan
    before = cube.copy()
    compare(cube, "all", center=True)
    np.testing.assert_array_equal(cube, before)


@settings(max_examples=20)
@given(
    st.sampled_from(["x.bsq", "x.bil", "x.bip", "x.tif", "x.h5", "x.mat", "x.npy"]),
    st.integers(1, 60_000),
    st.integers(1_000, 100_000),
)
def test_streaming_gives_the_result_of_memory(tmp_path_factory, name, window, largest):
    cube = CUBE.copy()
    cube[4:9, 3:], cube[..., 2] = np.nan, 1
    header = Header(rows=30, columns=32, bands=40, dtype=cube.dtype)
    path = write_cube(tmp_path_factory.mktemp("stream") / name, header, [cube])[0]
    expected = estimate(cube[2:, 1:31], "fp")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(windows, "CACHE_BYTES", 0)
        patch.setattr(windows, "WINDOW_BYTES", window)
        patch.setattr(windows, "LARGEST_WINDOW_BYTES", largest)
        result = estimate(path, "fp", window="2:,1:31")
    assert (result.bands, result.pixels) == (expected.bands, expected.pixels)
    np.testing.assert_allclose(result.eigenvalues, expected.eigenvalues, rtol=1e-3)


def test_every_public_file_gives_an_estimate_or_its_cause(data_dir):
    causes = {"example2.hdr": "zero in every band"}
    for found in find_cubes([data_dir / "scenes", data_dir / "formats"]):
        name = found.path.name
        if name in causes or found.path.parent.name == "headers":
            with pytest.raises(InputError, match=causes.get(name, "no data file|ESRI")):
                estimate(found.path)
        else:
            results = compare(found.path, "fp,adaptive").values()
            assert all(result.order > 0 and result.converged for result in results), name
