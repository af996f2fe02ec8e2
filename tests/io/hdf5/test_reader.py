import h5py
import numpy as np
import pytest

from robustorder_cli.errors import InputError
from robustorder_cli.io.reading import open_cube
from tests.io.helpers import (
    BANDS,
    CUBE,
    WAVELENGTHS,
    assert_holds,
    save_hdf5,
    save_netcdf3,
)

GOOD = (np.arange(BANDS) % 5 > 0).astype("u1")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "x.h5"


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_the_band_axis_follows_the_nearest_wavelengths(path, axis):
    stored = np.moveaxis(CUBE, 2, axis).astype(">i2")
    save_hdf5(path, {"a/wavelength": np.arange(9.0), "b/data": stored, "b/Wavelength": WAVELENGTHS})
    assert assert_holds(path).band_axis == axis


def test_dimension_names_and_coordinates(path):
    with h5py.File(path, "w") as file:
        cube = file.create_dataset("v", data=CUBE.transpose(2, 0, 1)[None], chunks=(1, 5, 4, 6))
        scales = {"time": [0], "band": np.arange(BANDS), "y": -2.0 * np.arange(9), "x": range(12)}
        for axis, (name, values) in zip(cube.dims, scales.items(), strict=True):
            file.create_dataset(name, data=values).make_scale()
            axis.attach_scale(file[name])
        cube.attrs["grid_mapping"] = "crs"
        file.create_dataset("crs", data=0).attrs["crs_wkt"] = "EPSG:32611"
    cube = assert_holds(path)
    assert (cube.chunk, cube.wavelengths) == ((4, 6), None)
    assert cube.georeference.transform == (1, 0, -0.5, 0, -2, 1)
    assert cube.georeference.crs == "EPSG:32611"


def test_packing_attributes(path):
    packing = {"scale_factor": [0.5], "add_offset": 3, "_FillValue": [-1], "missing_value": "-2"}
    cube = assert_holds(save_hdf5(path, {"v": CUBE, "v_uncertainty": CUBE + 1}, {"v": packing}))
    assert (set(cube.gain), set(cube.offset), cube.fill) == ({0.5}, {3}, (-1, -2))


def test_emit(path):
    parameters = {"wavelengths": WAVELENGTHS, "good_wavelengths": GOOD}
    datasets = {f"sensor_band_parameters/{name}": values for name, values in parameters.items()}
    cube = assert_holds(save_hdf5(path, {"radiance": CUBE, **datasets}))
    assert (cube.format, cube.fill) == ("HDF5 (EMIT)", (-9999,))
    np.testing.assert_array_equal(cube.bad_bands, GOOD == 0)


def test_neon(path):
    group = "SITE/Reflectance"
    datasets = {
        f"{group}/Reflectance_Data": CUBE,
        f"{group}/Metadata/Spectral_Data/Wavelength": WAVELENGTHS,
        f"{group}/Metadata/Coordinate_System/EPSG Code": "32613",
        f"{group}/Metadata/Coordinate_System/Map_Info": "UTM, 1, 1, 10, 20, 1, 1, 13, North",
    }
    attributes = {
        group: {"Band_Window_1_Nanometers": [410, 425], "Band_Window_2_Nanometers": [530, 600]},
        f"{group}/Reflectance_Data": {"Scale_Factor": [1e4], "Data_Ignore_Value": -9999.0},
    }
    cube = assert_holds(save_hdf5(path, datasets, attributes))
    assert (set(cube.gain), cube.fill, cube.georeference.crs) == ({1e-4}, (-9999,), "EPSG:32613")
    assert np.flatnonzero(cube.bad_bands).tolist() == [1, 2, 13]


def test_tanager(path):
    name = "HDFEOS/GRIDS/HYP/Data Fields/toa_radiance"
    grid = "UpperLeftPointMtrs=(100.0,900.0)\nLowerRightMtrs=(460.0,630.0)\nZoneCode=-21"
    datasets = {name: CUBE.transpose(2, 0, 1), "HDFEOS INFORMATION/StructMetadata.0": grid}
    attributes = {name: {"wavelengths": WAVELENGTHS, "good_wavelengths": GOOD}}
    cube = assert_holds(save_hdf5(path, datasets, attributes))
    np.testing.assert_array_equal(cube.bad_bands, GOOD == 0)
    assert cube.georeference.transform == (30, 0, 100, 0, -30, 900)
    assert cube.georeference.crs == "EPSG:32721"


@pytest.mark.parametrize(
    ("level", "scales", "gains", "offsets"),
    [
        ("L1", {"ScaleFactor_{}": (2, 4), "Offset_{}": (1, 3)}, (0.5, 0.25), (-1, -3)),
        ("L2D", {"L2Scale{}Min": (1, 2), "L2Scale{}Max": (65536, 131072)}, (1, 2), (1, 2)),
    ],
)
def test_prisma_is_joined_in_order_of_wavelength(path, level, scales, gains, offsets):
    centres = np.where(np.arange(BANDS) == 0, 0, WAVELENGTHS)
    datasets, root = {}, {}
    for index, (part, bands) in enumerate({"Vnir": np.r_[5:-1:-1], "Swir": np.r_[13:5:-1]}.items()):
        name = f"HDFEOS/SWATHS/PRS_{level}_HCO/Data Fields/{part.upper()}_Cube"
        datasets[name] = CUBE[..., bands].transpose(0, 2, 1)
        root |= {key.format(part): values[index] for key, values in scales.items()}
        root[f"List_Cw_{part}"] = centres[bands]
    cube = assert_holds(save_hdf5(path, datasets, {"/": root}))
    np.testing.assert_array_equal(cube.wavelengths, centres)
    np.testing.assert_array_equal(cube.bad_bands, centres == 0)
    np.testing.assert_allclose([cube.gain, cube.offset], np.repeat([gains, offsets], [6, 8], 1))
    assert assert_holds(path, CUBE[..., 5::-1], variable="VNIR_Cube").gain[0] == gains[0]


def test_pace(path):
    datasets = {
        "geophysical_data/Rrs": CUBE,
        "geophysical_data/Rrs_unc": CUBE + 1,
        "sensor_band_parameters/wavelength": np.arange(300.0, 300 + BANDS),
        "sensor_band_parameters/wavelength_3d": WAVELENGTHS,
    }
    np.testing.assert_array_equal(assert_holds(save_hdf5(path, datasets)).wavelengths, WAVELENGTHS)
    assert_holds(path, CUBE + 1, variable="/geophysical_data/Rrs_unc")


@pytest.mark.parametrize(("growing", "version"), [(False, 1), (True, 2)])
def test_classic_netcdf(tmp_path, growing, version):
    cube = assert_holds(save_netcdf3(tmp_path / "x.nc", growing=growing, version=version))
    assert (cube.band_axis, cube.notes) == (0, ())
    assert (cube.gain[0], cube.georeference.transform) == (0.5, (10, 0, -5, 0, -10, 5))
    np.testing.assert_array_equal(cube.wavelengths, WAVELENGTHS)


def test_loops_of_links_end(path):
    with h5py.File(save_hdf5(path, {"a/v": CUBE, "soft": h5py.SoftLink("/soft")}), "a") as file:
        file["a/again"] = file["a"]
        file["z"] = file["a/v"]
    assert assert_holds(path).variable == "a/v"


def test_a_file_that_is_already_open(path):
    with h5py.File(save_hdf5(path, {"v": CUBE})):
        assert_holds(path)


@pytest.mark.parametrize("kind", ["link", "virtual", "external"])
def test_other_files_are_not_followed(path, kind):
    other = save_hdf5(path.with_name("other.h5"), {"v": CUBE})
    with h5py.File(path, "w") as file:
        if kind == "link":
            file["v"] = h5py.ExternalLink(str(other), "v")
        elif kind == "external":
            file.create_dataset("v", CUBE.shape, "i2", external=[(other, 0, CUBE.nbytes)])
        else:
            layout = h5py.VirtualLayout(CUBE.shape, "i2")
            layout[:] = h5py.VirtualSource(other, "v", CUBE.shape)
            file.create_virtual_dataset("v", layout)
    with pytest.raises(InputError, match="other files"):
        open_cube(path)


@pytest.mark.parametrize(
    ("name", "shape", "options", "words"),
    [
        ("v", (10**5, 10**5, 200), {"chunks": (9, 9, 9)}, "claims"),
        ("v", (4, 5, 6), {"compression": 32015, "allow_unknown_filter": True}, "filter 32015"),
        ("a/" * 40 + "v", (4, 5, 6), {}, "nest deeper"),
    ],
)
def test_refusals(path, name, shape, options, words):
    with h5py.File(path, "w") as file:
        file.create_dataset(name, shape, "f4", **options)
    with pytest.raises(InputError, match=words):
        open_cube(path)


def test_a_zeroed_heap_does_not_hang(path):
    datasets = {"v": CUBE, "wavelength": WAVELENGTHS}
    content = bytearray(save_hdf5(path, datasets, {"wavelength": {"units": "nm"}}).read_bytes())
    start = content.index(b"GCOL") + 16
    content[start : start + 64] = bytes(64)
    path.write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        open_cube(path)
