import json
import math
from dataclasses import replace

import numpy as np
import pytest
from rasterio.crs import CRS
from spectral.io import envi

from robustorder_cli.errors import OptionError, OutputError
from robustorder_cli.io.atomic import replacing
from robustorder_cli.io.cube import Georeference, Header
from robustorder_cli.io.matlab import writer as mat_writer
from robustorder_cli.io.writing import check_output, write_cube
from tests.io.helpers import BANDS, CUBE, WAVELENGTHS, assert_holds, has_note, load, raster

TURN = 30 * math.cos(0.4), 30 * math.sin(0.4)
HEADER = Header(
    rows=9,
    columns=12,
    bands=BANDS,
    dtype=np.dtype("f4"),
    wavelengths=WAVELENGTHS,
    georeference=Georeference((TURN[0], TURN[1], 5e5, TURN[1], -TURN[0], 4e6), "EPSG:32611"),
    fill=(math.nan,),
    band_names=tuple(f"λ, {{{band}}} 100%" for band in range(BANDS)),
    tags={"sources": "5", "Truth_1": json.dumps({"a": ["x = y; z"] * 99}), "two": "é\nlines"},
)


@pytest.fixture(params=["x.hdr", "x.dat", "x.img.hdr", "x.TIF", "x.h5", "x.mat", "v7.mat", "x.npy"])
def path(request, tmp_path, monkeypatch):
    if request.param == "v7.mat":
        monkeypatch.setattr(mat_writer, "LARGEST_V5_BYTES", 0)
    return tmp_path / request.param


def test_everything_reads_back(path):
    files = write_cube(path, HEADER, [CUBE[:4], CUBE[:0], CUBE[4:]])
    assert (files[0], set(files)) == (path, set(path.parent.iterdir()))
    cube = assert_holds(path)
    assert (cube.tags, cube.band_names, cube.notes) == (HEADER.tags, HEADER.band_names, ())
    assert math.isnan(*cube.fill)
    np.testing.assert_array_equal(cube.wavelengths, WAVELENGTHS)
    np.testing.assert_allclose(cube.georeference.transform, HEADER.georeference.transform)
    assert CRS.from_user_input(cube.georeference.crs).to_epsg() == 32611


@pytest.mark.parametrize("dtype", ["i1", "u8"])
def test_rare_types_and_wavenumbers(path, dtype):
    values = (CUBE % 100).astype(dtype)
    header = replace(HEADER, dtype=values.dtype, fill=(), wavelength_unit="cm-1", georeference=None)
    write_cube(path, header, [values])
    assert assert_holds(path, values).wavelength_unit == "cm-1"


@pytest.mark.parametrize("name", ["x.img", "x.tif"])
@pytest.mark.parametrize(
    "place",
    [
        HEADER.georeference,
        Georeference((0.5, 0, 10, 0, -0.25, 50), "EPSG:4326"),
        Georeference((30, 0, 4e6, 0, 30, 3e6), CRS.from_epsg(3035).to_wkt()),
        Georeference((-30, 0, 5e5, 0, 30, 4e6), "EPSG:32733"),
    ],
)
def test_gdal_finds_the_place_and_the_wavelengths(tmp_path, name, place):
    write_cube(tmp_path / name, replace(HEADER, georeference=place), [CUBE])
    with raster(tmp_path / name) as file:
        np.testing.assert_allclose(file.transform[:6], place.transform, atol=1e-9)
        assert file.crs.to_dict() == CRS.from_user_input(place.crs).to_dict()
        assert [float(file.tags(band)["wavelength"]) for band in file.indexes] == list(WAVELENGTHS)
        assert math.isnan(file.nodata)


@pytest.mark.filterwarnings("ignore:Parameters with non-lowercase names")
def test_spectral_finds_the_wavelengths(tmp_path):
    write_cube(tmp_path / "x.hdr", HEADER, [CUBE])
    bands = envi.open(tmp_path / "x.hdr").bands
    assert (bands.centers, bands.band_unit) == (list(WAVELENGTHS), "Nanometers")


def test_envi_refuses_a_sheared_grid(tmp_path):
    sheared = replace(HEADER, georeference=Georeference((1, 0.5, 0, 0, -1, 0)))
    with pytest.raises(OutputError, match=r"\.tif"):
        write_cube(tmp_path / "x.hdr", sheared, [CUBE])


@pytest.mark.parametrize("failure", [KeyboardInterrupt, ZeroDivisionError])
def test_a_failed_write_leaves_the_old_files(path, failure):
    def strips():
        yield CUBE[:4] + 1
        raise failure

    files = write_cube(path, HEADER, [CUBE])
    with pytest.raises(failure):
        write_cube(path, HEADER, strips(), overwrite=True)
    assert set(path.parent.iterdir()) == set(files)
    assert_holds(path)


@pytest.mark.parametrize("strips", [[CUBE[:4]], [CUBE, CUBE], [CUBE[..., :3]], [CUBE * 1j]])
def test_strips_must_fit_the_header(path, strips):
    with pytest.raises(OutputError):
        write_cube(path, HEADER, strips)
    assert not list(path.parent.iterdir())


def test_either_existing_file_needs_overwrite(path):
    *others, last = write_cube(path, HEADER, [CUBE])
    for file in others:
        file.unlink()
    with pytest.raises(OutputError, match=f"{last.name} already exists; use overwrite=True"):
        check_output(path)
    write_cube(path, HEADER, [CUBE + 1], overwrite=True)
    assert_holds(path, CUBE + 1)


@pytest.mark.parametrize("link", ["symlink_to", "hardlink_to"])
def test_the_input_is_never_replaced(tmp_path, link):
    files = write_cube(tmp_path / "x.hdr", HEADER, [CUBE])
    getattr(tmp_path / "y.npy", link)(files[1])
    for name in ("x.hdr", "x.bsq", "y.npy"):
        with pytest.raises(OutputError, match="input"):
            write_cube(tmp_path / name, HEADER, [CUBE + 1], overwrite=True, protect=files)
    assert_holds(files[0])


def test_leftovers_of_an_earlier_output_do_not_mislead(tmp_path):
    write_cube(tmp_path / "x.dat", HEADER, [CUBE + 1])
    (tmp_path / "x.img.hdr").write_text("ENVI\nbands = 1\n")
    write_cube(tmp_path / "x.img", HEADER, [CUBE], overwrite=True)
    assert_holds(tmp_path / "x.hdr")
    assert_holds(tmp_path / "x.img")


@pytest.mark.parametrize("stale", ["x.img.hdr", "x.img.HDR", "x.img.AUX.XML", "x.hdr"])
def test_overwriting_removes_what_described_the_earlier_file(tmp_path, stale):
    write_cube(tmp_path / "x.img", HEADER, [CUBE + 1])
    (tmp_path / "x.hdr").rename(tmp_path / stale)
    name = "x.img.hdr" if stale == "x.hdr" else "x.img"
    files = write_cube(tmp_path / name, HEADER, [CUBE], overwrite=True)
    assert set(tmp_path.iterdir()) == set(files)


@pytest.mark.parametrize(
    ("old", "new"), [("x.img", "x.img.dat"), ("x.tif.dat", "x.tif"), ("x.img.dat", "x.img")]
)
def test_an_output_neither_hides_nor_removes_another_cubes_header(tmp_path, old, new):
    files = write_cube(tmp_path / old, HEADER, [CUBE])
    with pytest.raises(OutputError, match=f"header of {old}"):
        write_cube(tmp_path / new, HEADER, [CUBE + 1], overwrite=True)
    assert set(tmp_path.iterdir()) == set(files)


def test_the_sidecar_of_a_file_in_another_letter_case_stays(tmp_path):
    write_cube(tmp_path / "X.TIF", HEADER, [CUBE])
    if (tmp_path / "x.tif").exists():
        pytest.skip("this file system ignores letter case")
    (tmp_path / "X.TIF.aux.xml").write_text("<PAMDataset/>")
    write_cube(tmp_path / "x.tif", HEADER, [CUBE])
    assert (tmp_path / "X.TIF.aux.xml").exists()


@pytest.mark.parametrize("unit", ["{eV", "a}b", "m/z; 100%", "%41", "µeV", "x = 1"])
def test_any_unit_leaves_an_envi_header_whole(tmp_path, unit):
    write_cube(tmp_path / "x.img", replace(HEADER, wavelength_unit=unit), [CUBE])
    assert assert_holds(tmp_path / "x.img").wavelength_unit == unit
    with raster(tmp_path / "x.img") as file:
        assert [float(file.tags(band)["wavelength"]) for band in file.indexes] == list(WAVELENGTHS)


@pytest.mark.filterwarnings("ignore:Parameters with non-lowercase names")
def test_band_names_reach_other_programs_as_they_are(tmp_path):
    names = tuple(f"Réflectance λ={band} (50 %); 反射" for band in range(BANDS))
    write_cube(tmp_path / "x.img", replace(HEADER, band_names=names, wavelengths=None), [CUBE])
    with raster(tmp_path / "x.img") as file:
        assert file.descriptions == names == assert_holds(tmp_path / "x.img").band_names


def test_a_stale_sidecar_is_ignored(tmp_path):
    write_cube(tmp_path / "x.npy", HEADER, [CUBE])
    np.save(tmp_path / "x.npy", CUBE.astype("f4") + 1)
    cube, _ = load(tmp_path / "x.npy")
    assert cube.tags == {}
    assert has_note(cube, "ignored x.npy.json")


def test_wrong_paths(tmp_path):
    (tmp_path / "folder.tif").mkdir()
    with pytest.raises(OptionError, match=r"\.hdr, .*\.npy"):
        check_output(tmp_path / "x.png")
    for name, words in (("no/x.tif", "not exist"), ("folder.tif", "folder"), ("x" * 300, "cannot")):
        with pytest.raises(OutputError, match=words):
            check_output((tmp_path / name).with_suffix(".tif"), overwrite=True)


def test_replacing_gives_an_ordinary_file_or_none(tmp_path):
    plain, path = tmp_path / "plain", tmp_path / "x.csv"
    plain.touch()
    with pytest.raises(OutputError, match="No space"), replacing(path, overwrite=False):
        raise OSError(28, "No space left on device")
    with replacing(path, overwrite=False) as temporary:
        assert temporary.suffix == ".csv"
        temporary.write_text("a")
    assert (path.read_text(), path.stat().st_mode) == ("a", plain.stat().st_mode)
    assert set(tmp_path.iterdir()) == {plain, path}


@pytest.mark.parametrize("room", [1000, 4 * CUBE.size - 1])
def test_a_full_disk_leaves_nothing(path, room):
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, before[1]))
    try:
        with pytest.raises(OutputError, match="free space"):
            write_cube(path, HEADER, [CUBE])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert not list(path.parent.iterdir())


def test_a_fault_of_ours_is_not_blamed_on_the_disk(path):
    with pytest.raises(AttributeError):
        write_cube(path, replace(HEADER, tags=None), [CUBE])
    assert not list(path.parent.iterdir())
