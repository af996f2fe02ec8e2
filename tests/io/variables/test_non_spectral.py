"""Which images of a few bands are cubes."""

import numpy as np
import pytest

from robustorder_cli.errors import NotACubeError
from robustorder_cli.io.reading import open_cube
from tests.io.helpers import SCENE, assert_holds, braces, save_envi, save_tiff

PICTURE = (SCENE[..., ::15] // 40).astype("u1")
ROW, COLUMN = np.indices(SCENE.shape[:2])


@pytest.mark.parametrize("bands", [3, 4, 5, 7])
@pytest.mark.parametrize("dtype", ["u2", "f4", "c8"])
def test_a_few_bands_of_measurements_are_a_cube(tmp_path, bands, dtype):
    values = SCENE[..., ::5][..., :bands].astype(dtype)
    np.save(tmp_path / "x.npy", values)
    for path in (tmp_path / "x.npy", save_envi(tmp_path, values)):
        assert_holds(path, values)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (PICTURE, "colour picture"),
        (PICTURE / 255, "colour picture"),
        (np.eye(5, dtype="i2")[ROW // 8], "labels"),
        (np.dstack([ROW + 0.1 * COLUMN, COLUMN * 0.3, SCENE[..., 0]]), "coordinates"),
        (SCENE[..., ::9] / SCENE[..., ::9].sum(axis=2, keepdims=True), "fractions"),
    ],
)
def test_other_images_are_none_unless_they_have_wavelengths(tmp_path, values, words):
    path = save_envi(tmp_path, values)
    with pytest.raises(NotACubeError, match=words):
        open_cube(path)
    assert_holds(path, values, spectral=True)
    listed = braces("wavelength", 450 + 50 * np.arange(values.shape[2]))
    assert_holds(save_envi(tmp_path, values, more=listed), values)


def test_a_photograph_of_16_bits_is_known_by_its_header(tmp_path):
    path = save_tiff(tmp_path / "x.tif", SCENE[..., ::15].astype("u2"), photometric="RGB")
    with pytest.raises(NotACubeError, match="colour picture"):
        open_cube(path)


def test_two_bands_are_too_few(tmp_path):
    with pytest.raises(NotACubeError, match="at least 3"):
        open_cube(save_envi(tmp_path, SCENE[..., :2]), spectral=True)
