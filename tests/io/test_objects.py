"""Each library's object gives what its file gives."""

import h5py
import numpy as np
import pytest
import rasterio
import spectral
from rasterio.vrt import WarpedVRT

from robustorder_cli import InputError, OptionError, OutputError, estimate, inspect, plot, reduce
from robustorder_cli.preprocess import windows
from tests.io.helpers import CENTRES, PLACE, SCENE, braces, save_envi, save_hdf5, save_tiff

dask = pytest.importorskip("dask.array")
rioxarray = pytest.importorskip("rioxarray")
xarray = pytest.importorskip("xarray")

GOOD = np.arange(40) % 9 != 4
FILLED = np.where(np.arange(36)[:, None, None] < 3, -9999, SCENE).astype("i2")


@pytest.fixture
def envi(tmp_path):
    more = braces("wavelength", CENTRES / 1000) + braces("bbl", GOOD.astype(int))
    more += "wavelength units = um\ndata ignore value = -9999\nreflectance scale factor = 10000\n"
    return save_envi(tmp_path, FILLED, more=more)


@pytest.fixture
def tiff(tmp_path):
    with rasterio.open(save_tiff(tmp_path / "x.tif", FILLED, nodata=-9999, **PLACE), "r+") as file:
        file.scales = np.linspace(1e-4, 2e-4, 40)
        for band, centre in enumerate(CENTRES, 1):
            file.update_tags(band, wavelength=centre, wavelength_units="nm", bbl=GOOD[band - 1] * 1)
    return tmp_path / "x.tif"


@pytest.fixture
def netcdf(tmp_path):
    values = np.where(FILLED == -9999, np.nan, FILLED / 1e4).transpose(2, 0, 1)
    coords = {"wavelength": ("wavelength", CENTRES, {"units": "nm"})}
    array = xarray.DataArray(values, coords, ("wavelength", "y", "x"), "rho", {"bbl": GOOD * 1})
    array.attrs["valid_range"] = [0, 10_000]
    array.encoding = {"dtype": "i2", "scale_factor": 1e-4, "_FillValue": -9999}
    array.to_netcdf(tmp_path / "x.nc", engine="scipy")
    return tmp_path / "x.nc"


@pytest.fixture
def hdf5(tmp_path):
    datasets = {"a/rho": FILLED.transpose(0, 2, 1), "a/wavelength": CENTRES, "a/bbl": GOOD * 1}
    attributes = {"a/rho": {"_FillValue": -9999}, "a/wavelength": {"units": "nm"}}
    return save_hdf5(tmp_path / "x.h5", datasets, attributes)


OPENERS = {
    "spectral": ("envi", lambda path: spectral.open_image(path)),
    "spectral, loaded": ("envi", lambda path: spectral.open_image(path).load()),
    "rasterio": ("tiff", rasterio.open),
    "rasterio, ENVI": ("envi", lambda path: rasterio.open(path.with_suffix(".img"))),
    "rasterio, to update": ("tiff", lambda path: rasterio.open(path, "r+")),
    "rioxarray": ("tiff", rioxarray.open_rasterio),
    "rioxarray, ENVI": ("envi", lambda path: rioxarray.open_rasterio(path.with_suffix(".img"))),
    "rioxarray, masked": ("tiff", lambda path: rioxarray.open_rasterio(path, masked=True)),
    "rioxarray, scaled": ("tiff", lambda path: rioxarray.open_rasterio(path, mask_and_scale=True)),
    "rioxarray, Dask": ("tiff", lambda path: rioxarray.open_rasterio(path, chunks={"y": 10})),
    "xarray": ("netcdf", xarray.open_dataarray),
    "xarray, packed": ("netcdf", lambda path: xarray.open_dataarray(path, mask_and_scale=False)),
    "xarray, Dataset": ("netcdf", xarray.open_dataset),
    "xarray, turned": ("netcdf", lambda path: xarray.load_dataarray(path).transpose("y", ..., "x")),
    "h5py": ("hdf5", lambda path: h5py.File(path)["a/rho"]),
    "h5py, File": ("hdf5", h5py.File),
}


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.filterwarnings("ignore:Scales differ")
@pytest.mark.parametrize("name", OPENERS)
def test_an_object_gives_what_its_file_gives(request, name):
    kind, opener = OPENERS[name]
    path = request.getfixturevalue(kind)
    item = opener(path)
    wanted, found = estimate(path), estimate(item)
    assert (found.order, found.pixels, found.reliable) == (4, 33 * 28, True)
    assert found.band_numbers.tolist() == (np.flatnonzero(GOOD) + 1).tolist()
    np.testing.assert_allclose(found.wavelengths, CENTRES[GOOD])
    np.testing.assert_allclose(found.noise.level, wanted.noise.level, rtol=2e-3)
    assert found.notes == wanted.notes
    assert estimate(item, "aic").bands == GOOD.sum()  # It is still open.


def test_the_place_and_the_name_come_along(tiff, tmp_path):
    for item in (
        rasterio.open(tiff),
        rioxarray.open_rasterio(tiff),
        WarpedVRT(rasterio.open(tiff)),
    ):
        reduce(item, tmp_path / "out.tif", overwrite=True)
        with rasterio.open(tmp_path / "out.tif") as out:
            assert (out.crs, out.transform) == (PLACE["crs"], PLACE["transform"])
    assert plot(rasterio.open(tiff)).get_suptitle().startswith("x.tif")


def test_a_selection_in_rioxarray_keeps_its_own_bands_and_place(tiff):
    found = inspect(rioxarray.open_rasterio(tiff)[10:30, 5:])
    np.testing.assert_allclose(found["wavelengths"], CENTRES[10:30])
    assert found["georeference"]["transform"][5] == 4e6 - 150


def test_no_output_replaces_an_objects_file(envi, tiff, hdf5):
    for item, out in (
        (spectral.open_image(envi), envi),
        (spectral.open_image(envi).load(), envi),
        (rasterio.open(tiff), tiff),
        (rioxarray.open_rasterio(tiff), tiff),
        (h5py.File(hdf5)["a/rho"], hdf5),
    ):
        with pytest.raises(OutputError, match="input"):
            reduce(item, out, overwrite=True)


def test_axes_are_numbered_as_the_object_numbers_them(envi):
    with pytest.warns(rasterio.errors.NotGeoreferencedWarning):
        dataset = rasterio.open(envi.with_suffix(".img"))
    assert inspect(dataset, band_axis=0)["shape"] == [36, 28, 40]
    assert inspect(spectral.open_image(envi), band_axis=-1)["shape"] == [36, 28, 40]


def test_a_part_of_a_spectral_image(envi):
    part = spectral.io.spyfile.SubImage(spectral.open_image(envi), (2, 30), (0, 20))
    found = estimate(part)
    assert (found.order, found.pixels, found.bands) == (4, 27 * 20, GOOD.sum())


def test_a_slice_of_a_loaded_spectral_image(tmp_path):
    found = estimate(spectral.open_image(save_envi(tmp_path, SCENE)).load()[:30, :20, :])
    assert (found.order, found.pixels, found.bands) == (4, 30 * 20, 40)


def test_a_spectral_library(tmp_path):
    entries = {"wavelength": list(CENTRES), "wavelength units": "nm"}
    spectral.envi.SpectralLibrary(SCENE.reshape(-1, 40), entries).save(str(tmp_path / "x"))
    for item in (tmp_path / "x.hdr", spectral.open_image(tmp_path / "x.hdr")):
        found = estimate(item)
        assert (found.order, found.pixels) == (4, 36 * 28)
        np.testing.assert_allclose(found.wavelengths, CENTRES)


@pytest.mark.parametrize("wrap", [lambda array: array, xarray.DataArray])
def test_a_dask_array_is_computed_a_block_at_a_time(monkeypatch, wrap):
    monkeypatch.setattr(windows, "CACHE_BYTES", 0)
    monkeypatch.setattr(windows, "WINDOW_BYTES", 60_000)
    sizes, compute = [], dask.Array.compute
    monkeypatch.setattr(dask.Array, "compute", lambda x: sizes.append(x.size) or compute(x))
    array = wrap(dask.from_array(SCENE, chunks=(12, 28, 40)))
    found = estimate(array, "hysime", band_axis=-1)
    assert found.eigenvalues == pytest.approx(estimate(SCENE, "hysime").eigenvalues, rel=1e-3)
    assert 0 < max(sizes) <= SCENE.size / 3


def test_masked_dask_arrays_and_virtual_datasets(hdf5, tmp_path):
    masked = dask.ma.masked_equal(dask.from_array(FILLED + 0), -9999)
    layout = h5py.VirtualLayout((36, 40, 28), "i2")
    layout[...] = h5py.VirtualSource(hdf5, "a/rho", (36, 40, 28))
    with h5py.File(tmp_path / "v.h5", "w") as file:
        for item in (masked, file.create_virtual_dataset("v", layout)):
            found = estimate(item)
            assert (found.order, found.pixels, found.bands) == (4, 33 * 28, 40)


def test_objects_that_cannot_be_read(tiff, hdf5):
    with rasterio.open(tiff) as dataset, h5py.File(hdf5) as file:
        inner = file["a/rho"]
        with pytest.raises(OptionError, match="variable"):
            estimate(inner, variable="x")
    for closed in (dataset, inner, file):
        with pytest.raises(InputError, match="closed"):
            estimate(closed)
    spectra = dask.from_array(SCENE.reshape(-1, 40))
    with pytest.raises(InputError, match="compute_chunk_sizes"):
        estimate(spectra[spectra[:, 0] > 0])
