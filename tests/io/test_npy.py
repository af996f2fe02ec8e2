import numpy as np
import pytest

from robustorder_cli.errors import InputError
from robustorder_cli.io import npy
from robustorder_cli.io.foreign.arrays import array_cube
from robustorder_cli.io.reading import open_cube
from tests.io.helpers import BANDS, CUBE, ROWS, WAVELENGTHS, assert_holds, has_note, whole


@pytest.fixture
def path(tmp_path):
    return tmp_path / "x.npy"


def test_the_band_axis_is_the_last_unless_named(path):
    np.save(path, CUBE.transpose(2, 0, 1))
    assert has_note(assert_holds(path, CUBE.transpose(2, 0, 1)), "axis 2 of 14 × 9 × 12")
    assert assert_holds(path, band_axis=-3).notes == ()
    with pytest.raises(InputError, match="band_axis=3"):
        open_cube(path, band_axis=3)


@pytest.mark.parametrize("stored", [CUBE[None], CUBE[..., None], CUBE[None, :, None]])
def test_axes_of_length_one_are_passed_over(path, stored):
    np.save(path, stored)
    assert has_note(assert_holds(path, variable="a"), "--variable has no effect")


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
@pytest.mark.parametrize("checked_bytes", [0, 10**6])
def test_archives(tmp_path, monkeypatch, save, checked_bytes):
    monkeypatch.setattr(npy, "CHECKED_ENTRY_BYTES", checked_bytes)
    save(tmp_path / "x.npz", about={"a": 1}, c=np.asfortranarray(CUBE), wavelengths=WAVELENGTHS)
    np.testing.assert_array_equal(assert_holds(tmp_path / "x.npz").wavelengths, WAVELENGTHS)


def test_a_pickle_is_not_loaded(path):
    class Trap:
        def __reduce__(self):
            return path.unlink, ()

    np.save(path, np.full((2, 2), Trap()))
    with pytest.raises(InputError, match="pickled"):
        open_cube(path)
    assert path.exists()


def test_a_claimed_size_is_held_against_the_file(path):
    with path.open("wb") as file:
        fields = {"descr": "<f8", "fortran_order": False, "shape": (10**5, 10**5, 200)}
        np.lib.format.write_array_header_1_0(file, fields)
    with pytest.raises(InputError, match="bytes fewer"):
        open_cube(path)


def test_an_array_is_neither_copied_nor_changed():
    array = CUBE.copy()
    values = whole(array_cube(array))
    assert np.shares_memory(values, array)
    assert array.flags.writeable
    assert not values.flags.writeable


def test_kinds_of_array(path):
    np.save(path, np.asfortranarray(CUBE.astype(">f4")))
    mapped = array_cube(np.load(path, mmap_mode="r"))
    assert (whole(mapped).dtype, mapped.chunk) == (np.dtype("=f4"), (ROWS, 1))
    for cube in (mapped, array_cube(CUBE.tolist()), array_cube(CUBE.swapaxes(1, 2), band_axis=1)):
        np.testing.assert_array_equal(whole(cube), CUBE)
    matrix = array_cube(CUBE[0])
    assert (matrix.rows, matrix.columns, matrix.bands, matrix.is_image) == (12, 1, BANDS, False)


def test_masked_values_are_nan():
    masked = np.ma.masked_greater(CUBE, 1000)
    np.testing.assert_array_equal(whole(array_cube(masked)), np.where(CUBE > 1000, np.nan, CUBE))


@pytest.mark.parametrize(
    ("array", "words"),
    [
        (CUBE > 0, "booleans"),
        (CUBE.astype(str), "text"),
        (None, "Python objects"),
        ([[1, 2], [3]], "no array"),
        (WAVELENGTHS, "no cube"),
        (CUBE[:0], "empty"),
    ],
)
def test_wrong_arrays(array, words):
    with pytest.raises(InputError, match=words):
        array_cube(array)
