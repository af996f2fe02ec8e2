import h5py
import numpy as np
import pytest
import rasterio.shutil

from robustorder_cli.errors import InputError, NotACubeError
from robustorder_cli.io.foreign.arrays import array_cube
from robustorder_cli.io.reading import open_cube
from tests.io.helpers import (
    BANDS,
    CUBE,
    LABELS,
    WAVELENGTHS,
    assert_holds,
    has_note,
    load,
    save_envi,
    save_hdf5,
    save_tiff,
)


def save_layers(path, prefixes):
    with h5py.File(path, "w") as file:
        for prefix in prefixes:
            for band, wavelength in enumerate(WAVELENGTHS):
                layer = file.create_dataset(f"{prefix}_{wavelength}", data=CUBE[..., band])
                layer.attrs.update(DIMENSION_LABELS=["y", "x"], scale_factor=band + 1)
    return path


def test_unsigned_values_in_a_signed_type(tmp_path):
    values = CUBE.astype("u2") + 40_000
    attributes = {"_Unsigned": "true", "_FillValue": np.int16(-1), "valid_range": [0, -6]}
    path = save_hdf5(tmp_path / "x.nc", {"rad": values.view("i2")}, {"rad": attributes})
    cube = assert_holds(path, values)
    assert (cube.fill, cube.valid_range) == ((65535,), (0, 65530))


@pytest.mark.parametrize(
    ("datasets", "attributes"),
    [({"bands": WAVELENGTHS}, {}), ({}, {"/": {"Wavelengths": WAVELENGTHS}})],
)
def test_wavelengths_elsewhere_in_the_file_show_the_band_axis(tmp_path, datasets, attributes):
    path = save_hdf5(tmp_path / "x.h5", {"c": CUBE.transpose(2, 0, 1), **datasets}, attributes)
    np.testing.assert_array_equal(assert_holds(path).wavelengths, WAVELENGTHS)


def test_band_numbers_are_no_wavelengths(tmp_path):
    path = save_hdf5(tmp_path / "x.h5", {"c": CUBE, "bands": np.arange(BANDS) + 5})
    assert assert_holds(path).wavelengths is None


def test_a_variable_per_band_in_the_order_of_their_numbers(tmp_path):
    layers = {f"Band{band + 1}": CUBE[..., band] for band in range(BANDS)}
    cube = assert_holds(save_hdf5(tmp_path / "x.nc", layers))
    assert (list(cube.candidates), cube.wavelengths) == (["Band*"], None)


@pytest.mark.parametrize("form", ["NC", "NC4"])
def test_gdals_netcdf_keeps_its_place(tmp_path, form):
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 5e5, 0, -30, 4e6)}
    source = save_tiff(tmp_path / "x.tif", **place)
    rasterio.shutil.copy(source, tmp_path / "x.nc", driver="netCDF", format=form)
    # GDAL writes the rows from the south.
    found = assert_holds(tmp_path / "x.nc", CUBE[::-1]).georeference
    assert found.transform == (30, 0, 5e5, 0, 30, 4e6 - 30 * len(CUBE))
    assert rasterio.CRS.from_wkt(found.crs).to_epsg() == 32633


def test_layers_named_by_wavelength_keep_their_own_scales(tmp_path):
    path = save_layers(tmp_path / "x.nc", ["rhos", "rhot"])
    with pytest.raises(InputError, match=r"rhos_\*.*rhot_\*.*`variable`"):
        open_cube(path)
    cube = assert_holds(path, variable="rhos_*")
    np.testing.assert_array_equal(cube.wavelengths, WAVELENGTHS)
    np.testing.assert_array_equal(cube.gain, np.arange(BANDS) + 1)
    with pytest.raises(NotACubeError, match="one band"):
        open_cube(path, variable="rhos_400.5")


def test_numbered_matrices_of_spectra_are_not_stacked(tmp_path):
    path = save_hdf5(tmp_path / "x.h5", {f"scene{n}": CUBE.reshape(-1, BANDS) for n in range(9)})
    with pytest.raises(InputError, match="several variables"):
        open_cube(path)


@pytest.mark.parametrize("larger", [np.ones((40, 50, 3), "u1"), np.kron(LABELS, np.ones((5, 5)))])
def test_a_larger_preview_or_label_map_gives_way_to_the_cube(tmp_path, larger):
    assert assert_holds(save_hdf5(tmp_path / "x.h5", {"a": larger, "b": CUBE})).variable == "b"


@pytest.mark.parametrize("dtype", ["<i2", ">i2", "<f4", ">f4"])
def test_a_byte_order_that_is_stated_wrongly_gets_a_note(tmp_path, dtype):
    values = (CUBE + 0.3).astype(dtype)
    assert not has_note(load(save_envi(tmp_path, values))[0], "swapped")
    data = tmp_path / "x.img"
    np.fromfile(data, dtype).byteswap().tofile(data)
    assert has_note(load(tmp_path / "x.hdr")[0], "swapped")


def test_an_array_that_names_its_axes():
    class Named(np.ndarray):
        dims = ("band", "y", "x")

    assert array_cube(CUBE.transpose(2, 0, 1).view(Named)).bands == BANDS
