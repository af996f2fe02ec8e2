"""Sidecars, band widths and places on the ground, from the input to the output."""

import h5py
import numpy as np
import pytest
import rasterio
from rasterio.control import GroundControlPoint

from robustorder_cli import reduce
from robustorder_cli.errors import NotACubeError
from robustorder_cli.io.reading import open_cube
from tests.io.helpers import (
    BANDS,
    CENTRES,
    CUBE,
    SCENE,
    WAVELENGTHS,
    assert_holds,
    braces,
    has_note,
    load,
    raster,
    save_envi,
    save_hdf5,
    save_tiff,
)


@pytest.mark.parametrize("suffix", [".hdr", ".tif", ".h5", ".mat", ".npy"])
def test_denoising_keeps_the_widths_of_the_bands(tmp_path, suffix):
    widths = np.linspace(8, 12, 40)
    more = braces("wavelength", CENTRES / 1e3) + braces("fwhm", widths / 1e3)
    header = save_envi(tmp_path, SCENE, more=more + "wavelength units = um\n")
    reduce(header, tmp_path / f"y{suffix}", denoise=True, drop_bands="1-2", order=4)
    np.testing.assert_allclose(load(tmp_path / f"y{suffix}")[0].fwhm, widths[2:])


def assert_lies_where_gdal_says(path, oracle, out):
    reduce(path, out, order=2)
    with raster(oracle) as given, raster(out) as written:
        assert written.crs.to_epsg() == given.crs.to_epsg()
        assert written.crs.to_dict() == given.crs.to_dict() or given.crs.to_epsg()
        assert written.transform.almost_equals(given.transform)


@pytest.mark.parametrize("out", ["y.tif", "y.img"])
@pytest.mark.parametrize(
    "entries",
    [
        "UTM, 1, 1, 500000, 4500000, 30, 30, 30, North, European 1950, units=Meters}",
        "UTM, 1, 1, 500000, 4500000, 30, 30, 11, North, WGS-84, units=Feet}",
        "State Plane (NAD 83), 1, 1, 2000000, 500000, 3, 3, 405, units=Meters}",
        "Geographic Lat/Lon, 1, 1, -424800, 122400, 1, 1, WGS-84, units=Seconds}",
        "Geographic Lat/Lon, 1, 1, -118, 34, 0.1, 0.1, North America 1927}",
        "Albers Conical Equal Area, 1, 1, 9, 9, 30, 30, North America 1983}\nprojection info = "
        "{9, 6378137.0, 6356752.314, 23, -96, 0, 0, 29.5, 45.5, North America 1983, Albers}",
    ],
)
def test_envis_other_coordinate_systems(tmp_path, entries, out):
    header = save_envi(tmp_path, SCENE, more=f"map info = {{{entries}\n")
    assert_lies_where_gdal_says(header, tmp_path / "x.img", tmp_path / out)


MERCATOR = {
    "grid_mapping_name": "transverse_mercator",
    "longitude_of_central_meridian": -117.0,
    "latitude_of_projection_origin": 0.0,
    "scale_factor_at_central_meridian": 0.9996,
    "false_easting": 500000.0,
    "false_northing": 0.0,
    "semi_major_axis": 6378137.0,
    "inverse_flattening": 298.257223563,
}


def save_grid(path, names=("y", "x"), mapping="crs"):
    with h5py.File(path, "w") as file:
        cube = file.create_dataset("rho", data=CUBE)
        cube.attrs.update(grid_mapping=mapping, DIMENSION_LABELS=[*names, "band"])
        file.create_dataset("crs", data=b"").attrs.update(MERCATOR)
        for name, size in zip(names, CUBE.shape, strict=False):
            file[name] = np.arange(size, dtype="i2")
            file[name].attrs.update(scale_factor=30, add_offset=1015, units="m", axis=name[0])
    return path


@pytest.mark.parametrize(
    ("options", "transform"),
    [
        ({"mapping": "crs: x y"}, (30, 0, 1000, 0, 30, 1000)),
        ({"names": ("yc", "xc")}, (30, 0, 1000, 0, 30, 1000)),
        ({"names": ("x", "y")}, (0, 30, 1000, 30, 0, 1000)),
    ],
)
def test_a_cf_grid_without_wkt(tmp_path, options, transform):
    place = assert_holds(save_grid(tmp_path / "x.nc", **options)).georeference
    assert (place.transform, rasterio.CRS.from_wkt(place.crs).to_epsg()) == (transform, 32611)


@pytest.mark.parametrize(("bend", "transform"), [(0, (10, 1, 500, 2, -10, 900)), (80, None)])
def test_control_points_give_a_grid_only_if_one_fits_them(tmp_path, bend, transform):
    corners = [(0, 0), (0, 12), (9, 0), (9, 12)]
    points = [
        GroundControlPoint(r, c, 500 + 10 * c + r + bend * (r * c > 0), 900 + 2 * c - 10 * r)
        for r, c in corners
    ]
    place = assert_holds(save_tiff(tmp_path / "x.tif", gcps=points, crs="EPSG:32633")).georeference
    assert (place and pytest.approx(place.transform)) == transform


def test_gdals_sidecar_completes_an_envi_header(tmp_path):
    bands = "".join(
        f'<PAMRasterBand band="{band}"><NoDataValue>-1</NoDataValue><Scale>0.5</Scale><Metadata>'
        f'<MDI key="wavelength">{centre}</MDI><MDI key="bbl">{band % 2}</MDI></Metadata>'
        "</PAMRasterBand>"
        for band, centre in enumerate(WAVELENGTHS, 1)
    )
    (tmp_path / "x.img.aux.xml").write_text(f"<PAMDataset>{bands}</PAMDataset>")
    cube = assert_holds(save_envi(tmp_path))
    assert (cube.fill, cube.gain[0], cube.bad_bands.sum()) == ((-1,), 0.5, 7)
    assert tmp_path / "x.img.aux.xml" in cube.files
    np.testing.assert_array_equal(cube.wavelengths, WAVELENGTHS)
    stated = braces("wavelength", WAVELENGTHS + 1) + "reflectance scale factor = 10\n"
    cube = assert_holds(save_envi(tmp_path, more=stated))
    assert (cube.wavelengths[0], cube.gain[0]) == (401.5, 0.1)


@pytest.mark.parametrize(
    ("key", "value", "gain"),
    [("data reflectance gain", 2e-4, 2e-4), ("data gain", 1e-4, 1e-4), ("data gain", 2, 2e-4)],
)
def test_a_scale_that_is_stated_twice_applies_once(tmp_path, key, value, gain):
    more = braces(f"{key} values", [value] * BANDS) + "reflectance scale factor = 10000\n"
    assert assert_holds(save_envi(tmp_path, more=more)).gain == pytest.approx(gain)


def test_packed_wavelengths_and_their_widths(tmp_path):
    datasets = {"c": CUBE, "wavelength": (WAVELENGTHS * 10).astype("i2"), "fwhm": np.ones(BANDS)}
    attributes = {"wavelength": {"scale_factor": 0.1, "units": "nm"}}
    cube = assert_holds(save_hdf5(tmp_path / "x.nc", datasets, attributes))
    np.testing.assert_allclose([cube.wavelengths, cube.fwhm], [WAVELENGTHS, np.ones(BANDS)])


@pytest.mark.parametrize(
    ("ending", "listed", "first"), [(".TIF", 14, 0), ("_VNIR.TIF", 20, 0), ("_SWIR.BSQ", 20, 6)]
)
def test_enmaps_metadata(tmp_path, ending, listed, first):
    path = tmp_path / f"ENMAP01-L1-SPECTRAL_IMAGE{ending}"
    if ending.endswith("TIF"):
        save_tiff(path)
    else:
        save_envi(tmp_path, names=(f"{path.stem}.HDR", path.name))
    assert has_note(assert_holds(path), "METADATA.XML is missing")
    bands = "".join(
        f"<bandID><wavelengthCenterOfBand>{400 + n}</wavelengthCenterOfBand><FWHMOfBand>6"
        f"</FWHMOfBand><GainOfBand>{n + 1}</GainOfBand><OffsetOfBand>{n}</OffsetOfBand></bandID>"
        for n in range(listed)
    )
    sidecar = tmp_path / "ENMAP01-L1-METADATA.XML"
    sidecar.write_text(f"<a><bandCharacterisation>{bands}</bandCharacterisation></a>")
    cube = assert_holds(path)
    found = (cube.wavelengths[0], cube.fwhm[0], cube.gain[0], cube.offset[0])
    assert found == (400 + first, 6, first + 1, first)
    assert sidecar in cube.files
    sidecar.write_text("<a>")
    assert has_note(assert_holds(path), "does not describe")


def test_rasters_that_only_accompany_a_cube(tmp_path):
    names = braces("band names", ["Path length (m)", *"abcdefghijklm"])
    for path in (save_tiff(tmp_path / "E-QL_PIXELMASK.TIF"), save_envi(tmp_path, more=names)):
        with pytest.raises(NotACubeError):
            open_cube(path)
