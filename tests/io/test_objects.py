"""Each library's object gives what its file gives."""

import sys

import h5py
import numpy as np
import pytest
import rasterio
import spectral
from rasterio.vrt import WarpedVRT

from robustorder_cli import (
    InputError,
    OptionError,
    OutputError,
    estimate,
    inspect,
    materials,
    plot,
    reduce,
)
from robustorder_cli.io.cube import ReadOptions
from robustorder_cli.io.objects import object_cube
from robustorder_cli.preprocess import windows
from tests.io.helpers import (
    CENTRES,
    PLACE,
    SCENE,
    braces,
    has_note,
    save_envi,
    save_hdf5,
    save_tiff,
)
from tests.io.labels.test_pds import save_image

dask = pytest.importorskip("dask.array")
rioxarray = pytest.importorskip("rioxarray")
xarray = pytest.importorskip("xarray")

pytestmark = pytest.mark.filterwarnings(
    "ignore::rasterio.errors.NotGeoreferencedWarning", "ignore:Scales differ"
)

GAINS = np.linspace(1e-4, 2e-4, 40)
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
        file.scales = GAINS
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
    "rioxarray, Dataset": ("tiff", lambda x: rioxarray.open_rasterio(x, band_as_variable=True)),
    "xarray": ("netcdf", xarray.open_dataarray),
    "xarray, packed": ("netcdf", lambda path: xarray.open_dataarray(path, mask_and_scale=False)),
    "xarray, Dataset": ("netcdf", xarray.open_dataset),
    "xarray, turned": ("netcdf", lambda path: xarray.load_dataarray(path).transpose("y", ..., "x")),
    "h5py": ("hdf5", lambda path: h5py.File(path)["a/rho"]),
    "h5py, File": ("hdf5", h5py.File),
}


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


def chunked(path, **more):
    return rioxarray.open_rasterio(path, chunks=True, **more)


DERIVED = {
    "warped": ("tiff", lambda path: WarpedVRT(rasterio.open(path), crs="EPSG:32611")),
    "URI": ("tiff", lambda path: rasterio.open(path.as_uri())),
    "subdataset": ("tiff", lambda path: rasterio.open(f"GTIFF_DIR:1:{path}")),
    "converted": ("tiff", lambda path: chunked(path).astype("f4")),
    "without a lock": ("tiff", lambda path: chunked(path, lock=False) + 1),
    "as Dask": ("tiff", lambda path: chunked(path).data),
    "as a Dataset": ("tiff", lambda path: rioxarray.open_rasterio(path).to_dataset(name="a")),
    "renamed": ("hdf5", lambda path: xarray.DataArray(dask.from_array(h5py.File(path)["a/rho"]))),
    "a view of a map": ("envi", lambda x: np.asarray(spectral.open_image(x).open_memmap())[4:]),
}


@pytest.mark.parametrize("name", [name for name in OPENERS | DERIVED if name[:6] != "xarray"])
def test_no_output_replaces_an_objects_file(request, name):
    kind, opener = (OPENERS | DERIVED)[name]
    path = request.getfixturevalue(kind)
    with pytest.raises(OutputError, match="input"):
        reduce(opener(path), path, overwrite=True)


def test_no_output_replaces_a_librarys_file(tmp_path):
    spectral.envi.SpectralLibrary(SCENE.reshape(-1, 40), {}).save(str(tmp_path / "x"))
    with pytest.raises(OutputError, match="input"):
        materials(spectral.open_image(tmp_path / "x.hdr"), tmp_path / "x.sli", overwrite=True)


def opened(item):
    """Return the object's cube, and its values after gain and offset."""
    with object_cube(item, ReadOptions()) as cube:
        values = cube.read(slice(0, cube.rows), slice(0, cube.columns))
        return cube, values * (1 if cube.gain is None else cube.gain)


@pytest.mark.parametrize("name", ["rasterio", "rioxarray", "rasterio, ENVI", "spectral", "h5py"])
def test_an_object_stays_itself_in_another_directory(request, monkeypatch, tmp_path, name):
    kind, opener = OPENERS[name]
    path = request.getfixturevalue(kind)
    (other := tmp_path / "other").mkdir()
    for save, target in ((save_tiff, other / "x.tif"), (save_envi, other)):
        save(target, SCENE[::-1] // 2)
    monkeypatch.chdir(tmp_path)
    item = opener(path.relative_to(tmp_path))
    wanted = opened(item)[1]
    monkeypatch.chdir(other)
    cube, values = opened(item)
    np.testing.assert_array_equal(values[5:], wanted[5:])
    if sys.platform == "linux":
        assert cube.bad_bands.tolist() == (~GOOD).tolist()
        with pytest.raises(OutputError, match="input"):
            reduce(item, path, overwrite=True)


def test_a_dataset_outlives_its_file(tiff):
    with rasterio.open(tiff) as dataset:
        save_tiff(tiff.with_name("new.tif"), SCENE[::-1] // 2).replace(tiff)
        np.testing.assert_allclose(opened(dataset)[1], FILLED * GAINS)


def test_a_spectral_image_keeps_the_header_that_it_was_opened_with(tmp_path):
    header = save_envi(tmp_path, SCENE)
    more = braces("bbl", GOOD.astype(int)) + "reflectance scale factor = 100\n"
    # `spectral` takes this spelling for BSQ.
    (tmp_path / "mine.hdr").write_text(header.read_text().replace("= bil", "= Bil") + more)
    cube, values = opened(spectral.envi.open(tmp_path / "mine.hdr", tmp_path / "x.img"))
    np.testing.assert_allclose(values, SCENE / 100)
    assert cube.bad_bands.tolist() == (~GOOD).tolist()


SHUFFLED = np.random.default_rng(0).permutation(40)
CHANGES = {
    "reversed": lambda array: array,
    "renumbered": lambda array: array.assign_coords(band=np.arange(1, array.sizes["band"] + 1)),
    "unlabelled": lambda array: array.drop_vars("band"),
    "cropped": lambda array: array[:, 30:4:-2, 3:],
    "turned": lambda array: array.transpose("x", "band", "y"),
    "converted": lambda array: array.chunk().astype("f4"),
    "masked": lambda array: array.chunk().where(array.x > array.x[4]),
    "rescaled": lambda array: array.chunk() * GAINS[array.band - 1, None, None],
}


@pytest.mark.parametrize("bands", [np.arange(40)[::-1], SHUFFLED, SHUFFLED[:25]])
@pytest.mark.parametrize("change", CHANGES)
def test_the_files_lists_follow_the_values(tiff, change, bands):
    cube, values = opened(CHANGES[change](rioxarray.open_rasterio(tiff)[bands]))
    np.testing.assert_allclose(cube.wavelengths, CENTRES[bands])
    assert cube.bad_bands.tolist() == (~GOOD[bands]).tolist()
    assert np.isclose(values, (SCENE * GAINS)[10, 10, bands]).all(axis=2).any()


def test_lists_in_the_attributes_do_not_follow_a_sort(netcdf):
    array = xarray.open_dataarray(netcdf).sortby("wavelength", ascending=False)
    assert opened(array)[0].bad_bands.tolist() == (~GOOD[::-1]).tolist()
    detached = xarray.DataArray(array.values, array.coords, attrs={"bbl": GOOD * 1})
    cube = opened(detached)[0]
    assert cube.bad_bands is None
    assert has_note(cube, "left out the bad bands in the attributes")


def test_a_crop_without_coordinates_is_found_in_its_file(hdf5):
    whole = xarray.DataArray(dask.from_array(h5py.File(hdf5)["a/rho"]), dims=("y", "band", "x"))
    np.testing.assert_allclose(opened(whole[9:30, :, 5:])[0].wavelengths, CENTRES)
    cube = opened(whole[9:30, ::-1, 5:] ** 0.5)[0]
    assert (cube.wavelengths, cube.bad_bands) == (None, None)
    assert has_note(cube, "left out the wavelengths and bad bands of x.h5")


def test_per_band_scales_need_no_file(tiff):
    array = rioxarray.open_rasterio(tiff).astype("f4")
    for item, bands in ((array[SHUFFLED], SHUFFLED), (array.assign_coords(band=CENTRES), ...)):
        np.testing.assert_allclose(opened(item)[0].gain, GAINS[bands])
    cube = opened(array[5:].assign_coords(band=CENTRES[5:]))[0]
    assert cube.gain is None
    assert has_note(cube, "`scales`")


@pytest.mark.parametrize("chunks", [None, True])
def test_values_that_were_scaled_by_hand_are_not_scaled_again(tmp_path, chunks):
    with rasterio.open(save_tiff(tmp_path / "x.tif", FILLED, nodata=-9999), "r+") as file:
        file.scales = [1e-4] * 40
    array = rioxarray.open_rasterio(tmp_path / "x.tif", chunks=chunks)
    scaled = (array * array.scale_factor).assign_attrs(array.attrs)
    cube, values = opened(scaled)
    np.testing.assert_allclose(values, FILLED * 1e-4)
    assert has_note(cube, "left out the scale")
    assert estimate(scaled).pixels == 33 * 28


@pytest.mark.parametrize("options", [{}, {"masked": True}, {"mask_and_scale": True}])
def test_a_scale_that_gdal_does_not_know_applies(envi, options):
    array = rioxarray.open_rasterio(envi.with_suffix(".img"), **options)
    np.testing.assert_allclose(opened(array)[1][3:], SCENE[3:] / 1e4, rtol=1e-6)


def test_what_gdal_misreads_is_not_believed(tmp_path):
    label = save_image(tmp_path, "bip")
    np.testing.assert_array_equal(opened(rasterio.open(label))[1], SCENE)
    assert not estimate(rioxarray.open_rasterio(label)).reliable
    (folder := tmp_path / "short").mkdir()
    data = save_envi(folder, SCENE).with_suffix(".img")
    data.write_bytes(data.read_bytes()[:-2000])
    with pytest.raises(InputError, match="cut short"):
        estimate(rasterio.open(data))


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
