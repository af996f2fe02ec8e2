"""Which way round a cube is read, and what is said when the values disagree."""

from itertools import permutations

import numpy as np
import pytest
from scipy.ndimage import zoom

from robustorder_cli import estimate, simulate
from robustorder_cli.errors import InputError
from robustorder_cli.io.foreign.arrays import array_cube
from robustorder_cli.io.reading import open_cube
from robustorder_cli.io.variables import cues
from tests.io.helpers import (
    AXES,
    SCENE,
    assert_holds,
    doubts,
    envi_text,
    has_note,
    load,
    random_values,
    save_envi,
    save_hdf5,
    save_lan,
    save_pages,
    save_tiff,
    scene,
    whole,
)


def saved(tmp_path, values):
    np.save(tmp_path / "x.npy", values)
    return tmp_path / "x.npy"


@pytest.mark.parametrize("fill", [None, 0, -9999, np.nan])
@pytest.mark.parametrize("axis", [0, 1, 2])
def test_the_values_show_the_band_axis_of_a_bare_array(tmp_path, axis, fill):
    values = SCENE.astype("f4")
    if fill is not None:
        values[:8], values[:, :5], values[..., 9] = fill, fill, fill
    cube = assert_holds(saved(tmp_path, np.moveaxis(values, 2, axis)), values)
    assert (cube.band_axis, doubts(cube), bool(cube.notes)) == (axis, "", axis != 2)


@pytest.mark.parametrize("storage", ["C", "F", "chunked"])
def test_a_large_array_is_judged_from_a_part(tmp_path, monkeypatch, storage):
    monkeypatch.setattr(cues, "READ_VALUES", 60_000)
    values, sizes = np.moveaxis(scene(90, 80, 50), 2, 0), []

    class Counted:
        shape, dtype, chunks = values.shape, values.dtype, (10, 20, 20)

        def __getitem__(self, window):
            sizes.append(values[window].size)
            return values[window]

    array = Counted() if storage == "chunked" else np.asarray(values, order=storage)
    assert array_cube(array).band_axis == 0
    assert sum(sizes) <= 60_000


def test_a_guess_that_the_values_cannot_confirm_is_noted(tmp_path):
    noise = np.random.default_rng(0).normal(size=(30, 20, 40))
    cube = assert_holds(saved(tmp_path, noise), noise)
    assert has_note(cube, "took axis 2 of 30 × 20 × 40")
    assert not doubts(cube)
    assert array_cube(noise).notes == ()


@pytest.mark.parametrize(
    "values",
    [
        SCENE[:12, :12].repeat(3, axis=0).repeat(2, axis=1),
        zoom(SCENE[:20, :20], (2, 2, 1), order=1),
        SCENE * np.linspace(0.2, 1, 28)[:, None],
        (SCENE - SCENE.mean(axis=(0, 1))) / SCENE.std(axis=(0, 1)),
        SCENE[:1, :1] + np.random.default_rng(0).normal(0, 20, SCENE.shape),
        SCENE[:3],
        simulate(model="paper", texture="t2", bands=30, rows=20, columns=24).cube,
    ],
    ids=["copied", "interpolated", "shaded", "standardised", "panel", "thin", "paper"],
)
def test_unusual_cubes_are_neither_turned_nor_doubted(tmp_path, values):
    values = values.astype("f4")
    for path in (saved(tmp_path, values), save_envi(tmp_path, values)):
        assert not doubts(assert_holds(path, values))


@pytest.mark.parametrize("count", [5, 9, 64])
def test_a_matrix_of_fewer_spectra_than_bands(tmp_path, count):
    spectra = np.random.default_rng(0).permutation(scene(8, 8, 200).reshape(64, 200))[:count]
    assert not doubts(assert_holds(saved(tmp_path, spectra), spectra[:, None]))
    by_column, _ = load(saved(tmp_path, spectra.T))
    # A few columns could also be the bands of many pixels.
    assert by_column.bands == 200 or (count < 30 and "--band-axis 0" in doubts(by_column))


def test_an_array_keeps_its_bands_last_and_is_marked_if_that_looks_wrong(tmp_path):
    spectra = np.random.default_rng(0).permutation(scene(8, 8, 200).reshape(64, 200))
    assert array_cube(spectra).notes == ()
    cube = array_cube(spectra.T)
    assert cube.bands == 64 and "--band-axis 0" in doubts(cube)
    assert estimate(saved(tmp_path, spectra.T), wavelengths=np.arange(400, 600)).order == 4


def test_a_wide_matrix_whose_values_show_nothing_is_marked(tmp_path):
    noise = np.random.default_rng(0).normal(size=(40, 200))
    assert "--band-axis 1 or --band-axis 0" in doubts(load(saved(tmp_path, noise))[0])


def test_the_sensors_of_a_complex_matrix_are_its_shorter_axis(tmp_path):
    snapshots = random_values((500, 3), "c8")
    for stored in (snapshots, snapshots.T):
        assert not doubts(assert_holds(saved(tmp_path, stored), snapshots[:, None]))


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_sparse_counts_show_their_band_axis(tmp_path, axis):
    lines = 0.002 + 0.3 * np.exp(-(((np.arange(200) % 70 - 30) / 2) ** 2))
    counts = np.random.default_rng(0).poisson(lines, (40, 48, 200)).astype("u2")
    assert not doubts(assert_holds(saved(tmp_path, np.moveaxis(counts, 2, axis)), counts))


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("axes", [(0, 1, 2, 3), (1, 2, 0, 3), (3, 0, 1, 2), (0, 3, 1, 2)])
def test_a_volume_is_one_image_of_its_slices(tmp_path, axes, order):
    stored = np.asarray(SCENE.reshape(3, 12, 28, 40).transpose(axes), order=order)
    with open_cube(saved(tmp_path, stored)) as cube:
        np.testing.assert_array_equal(whole(cube), SCENE)
        np.testing.assert_array_equal(cube.read(slice(7, 30), slice(3, 9)), SCENE[7:30, 3:9])
    assert has_note(cube, "joined 3 slices of 12 × 28") and not doubts(cube)


def test_a_very_small_image_with_its_bands_first(tmp_path):
    values = scene(12, 4, 120)
    assert_holds(saved(tmp_path, values.transpose(2, 0, 1)), values)


@pytest.mark.parametrize(("name", "unit"), [("x", ""), ("xaxis", ""), ("wn", "cm-1"), ("q", "")])
def test_a_vector_that_rises_marks_the_bands_whatever_its_name(tmp_path, name, unit):
    noise, axis = np.random.default_rng(0).normal(size=(30, 50)), np.linspace(-20, 900, 50)
    for stored in (noise, noise.T):
        np.savez(tmp_path / "x.npz", data=stored, time=np.arange(30) / 2, **{name: axis})
        cube = assert_holds(tmp_path / "x.npz", noise[:, None])
        assert (cube.wavelengths[0], cube.wavelength_unit, doubts(cube)) == (-20, unit, "")


def test_a_vector_against_the_values_is_followed_and_marked(tmp_path):
    spectra = np.random.default_rng(0).permutation(scene(8, 8, 200).reshape(64, 200))
    np.savez(tmp_path / "x.npz", data=spectra, fat=np.linspace(1, 9, 64))
    assert "the vector fat puts the bands on axis 0" in doubts(load(tmp_path / "x.npz")[0])


def test_real_lists_and_maps_have_their_bands_last(data_dir):
    paths = list((data_dir / "known").glob("*.npz"))
    assert len(paths) > 15
    for path in paths:
        with np.load(path) as stored:
            if "cube" in stored:
                cube, _ = load(path)
                assert (cube.bands, doubts(cube)) == (stored["cube"].shape[-1], ""), path


def test_a_page_for_each_row(tmp_path):
    assert assert_holds(save_pages(tmp_path / "x.tif", SCENE), SCENE).band_axis == 2


@pytest.mark.parametrize(
    ("save", "words"),
    [
        (lambda folder, values: save_tiff(folder / "x.tif", values), "--band-axis 2 or"),
        (lambda folder, values: save_tiff(folder / "x.img", values, driver="HFA"), "axis 2"),
        (lambda folder, values: save_lan(folder / "x.lan", values), "axis 2"),
        (lambda folder, values: save_envi(folder, values, "bsq"), "check the header"),
    ],
)
def test_a_sideways_raster_is_doubted_until_its_axis_is_given(tmp_path, save, words):
    path = save(tmp_path, SCENE.transpose(1, 2, 0))
    assert words in doubts(load(path)[0])
    assert estimate(path).reliable is False
    assert not doubts(assert_holds(path, SCENE, band_axis=2))
    assert load(path, band_axis=0)[0].notes == ()
    with pytest.raises(InputError, match="band_axis=3"):
        open_cube(path, band_axis=3)


def test_an_axis_given_against_both_the_file_and_the_values_is_doubted(tmp_path):
    assert "along axis 0" in doubts(load(save_tiff(tmp_path / "x.tif", SCENE), band_axis=-1)[0])


def test_named_dimensions_are_followed_and_then_checked(tmp_path):
    labels = {"c": {"DIMENSION_LABELS": ["band", "y", "x"]}}
    cube, _ = load(save_hdf5(tmp_path / "x.h5", {"c": SCENE}, labels))
    assert cube.band_axis == 0
    assert "the dimension 'band'" in doubts(cube)


@pytest.mark.parametrize(("true", "stated"), permutations(AXES, 2))
def test_a_wrong_interleave_is_named(tmp_path, true, stated):
    header = save_envi(tmp_path, SCENE, true)
    assert load(header)[0].notes == ()
    header.write_text(envi_text(SCENE, stated))
    assert f"`interleave = {true}`" in doubts(load(header)[0])


@pytest.mark.parametrize("interleave", AXES)
@pytest.mark.parametrize(
    ("stated", "words"),
    [
        (SCENE.swapaxes(0, 1), "`lines` and `samples` swapped"),
        (SCENE.swapaxes(1, 2), "`samples` and `bands` swapped"),
    ],
)
def test_swapped_sizes_are_named(tmp_path, interleave, stated, words):
    save_envi(tmp_path, SCENE, interleave).write_text(envi_text(stated, interleave))
    assert words in doubts(load(tmp_path / "x.hdr")[0])


@pytest.mark.parametrize("shape", [(48, 24), (24, 48)])
def test_swapped_sizes_of_which_one_is_twice_the_other(tmp_path, shape):
    values = scene(*shape).astype("f4")
    save_envi(tmp_path, values).write_text(envi_text(values.swapaxes(0, 1)))
    assert "`lines` and `samples` swapped" in doubts(load(tmp_path / "x.hdr")[0])


@pytest.mark.parametrize(
    ("stated", "words"),
    [
        (SCENE[:, 1:].astype("f4"), "`samples = 28`"),
        (SCENE[..., 3:].astype("f4"), "`bands = 40`"),
        (SCENE, "float32"),
    ],
)
def test_a_file_that_is_too_long_for_a_reason(tmp_path, stated, words):
    save_envi(tmp_path, scene().astype("f4")).write_text(envi_text(stated))
    assert words in doubts(load(tmp_path / "x.hdr")[0])


def test_real_images_as_stored_and_with_their_bands_on_each_axis(data_dir, tmp_path):
    files = [*(data_dir / "scenes").iterdir(), *(data_dir / "formats").glob("*.*")]
    tried = 0
    for path in (path for path in files if path.suffix in (".mat", ".hdr", ".tif", ".h5")):
        stored, values = load(path)
        assert not doubts(stored), path
        if stored.is_image and values.any():
            tried += 1
            for axis in range(3):
                cube = array_cube(np.moveaxis(values, 2, axis))
                assert cube.band_axis == axis or "axis" in doubts(cube), (path, axis)
            assert cube.notes == (), path
    assert tried >= 12
