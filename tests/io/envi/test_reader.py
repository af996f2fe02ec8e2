import gzip

import numpy as np
import pytest
from spectral.io import envi

from robustorder_cli.errors import InputError, NotACubeError
from robustorder_cli.io.reading import open_cube
from tests.io.helpers import (
    BANDS,
    CUBE,
    WAVELENGTHS,
    assert_holds,
    braces,
    envi_text,
    has_note,
    raster,
    rewrite,
    save_envi,
    save_tiff,
)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman"]
)
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    header = save_envi(tmp_path)
    text = envi_text() + "description = {Forêt, 5 µm}\n"
    header.write_bytes(text.replace("\n", newline).encode(encoding))
    assert assert_holds(header).notes == ()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("= bil", "= BiL"),
        ("= bil", "= bil ; bsq before"),
        ("= bil", "= bil # by line"),
        ("= bil", '= "bil"'),
        ("= bil", "= {bil}"),
        ("interleave = ", "\tINTERLEAVE\t="),
        ("data type", "Data  Type"),
        ("data type", "data_type"),
        ("lines = 9", "lines = 9.000"),
        ("lines = 9", "lines = 9 (frames)"),
        ("ENVI\n", "ENVI "),
        ("ENVI\n", "\n\nenvi\n"),
        ("ENVI\n", "; made by hand\n"),
        ("ENVI\n", "ENVI\n; bands = 3\n"),
        ("ENVI\n", "ENVI\nbands = 14\n"),
        ("ENVI\n", "ENVI\ndescription = {\n bands = 3\n {nested}\n lines = 1}\n"),
        ("ENVI\n", "ENVI\ndescription =\n{\n bands = 3}\n"),
        ("ENVI\n", "ENVI\ndescription = {never closed\n"),
        ("header offset = 0\n", ""),
    ],
)
def test_spellings(tmp_path, old, new):
    assert assert_holds(rewrite(save_envi(tmp_path), old, new)).notes == ()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("= bil", "= xyz", "xyz"),
        ("interleave = bil\n", "", "no `interleave`"),
        ("lines = 9\n", "", "no `lines`"),
        ("lines = 9", "lines = 4.5", "whole number"),
        ("lines = 9", "lines = -9", "whole number"),
        ("lines = 9", "lines = 1 024", "whole number"),
        ("lines = 9", "lines = 0", "empty"),
        ("lines = 9", "lines = 10", "336 bytes fewer"),
        ("lines = 9", "lines = 1e9", "bytes fewer"),
        ("lines = 9", "lines = 1e30", "limit"),
        ("bands = 14", "bands = 1000000", "limit"),
        ("data type = 2", "data type = 7", "data type"),
        ("byte order = 0", "byte order = 2", "byte order"),
        ("ENVI\n", "ENVI\ninterleave = bsq\n", "twice"),
        ("ENVI\n", "ENVI\ndata gain values = {1, 2}\n", "14 numbers"),
        ("ENVI\n", "ENVI\nmajor frame offsets = {4, 0}\n", "frame offsets"),
        ("ENVI\n", "ENVI\n" + "a = {\n" * 9, "braces"),
    ],
)
def test_wrong_headers_are_named(tmp_path, old, new, words):
    with pytest.raises(InputError, match=words) as caught:
        open_cube(rewrite(save_envi(tmp_path), old, new))
    assert not isinstance(caught.value, NotACubeError)


@pytest.mark.parametrize(
    "names",
    [
        ("x.hdr", "x"),
        ("x.hdr", "x.cube"),
        ("x.img.hdr", "x.img"),
        ("X.HDR", "x.Dat"),
        ("a.v2 [é]*.hdr", "a.v2 [é]*.raw"),
        ("a.v2.hdr", "a.v2"),
    ],
)
def test_either_file_of_a_pair_opens_it(tmp_path, names):
    save_envi(tmp_path, names=names)
    for name in names:
        assert assert_holds(tmp_path / name).files == tuple(tmp_path / name for name in names)


def test_unrelated_files_of_the_same_name_are_passed_over(tmp_path):
    header = save_envi(tmp_path, names=("x.hdr", "x.raw"))
    (tmp_path / "x.img").write_bytes(bytes(CUBE.nbytes * 2))
    np.save(tmp_path / "x.npy", CUBE[::-1])
    save_tiff(tmp_path / "x.tif", CUBE[:, ::-1])
    save_envi(tmp_path, CUBE + 1, names=("x.dat.hdr", "x.dat"))
    assert_holds(header)
    assert assert_holds(tmp_path / "x.tif", CUBE[:, ::-1]).files == (tmp_path / "x.tif",)
    with pytest.raises(InputError, match=r"describes x\.raw"):
        open_cube(tmp_path / "x.img")


def test_two_fitting_data_files_need_a_choice(tmp_path):
    save_envi(tmp_path, CUBE + 1, names=("x.hdr", "x.raw"))
    with pytest.raises(InputError, match=r"x\.img and x\.raw"):
        open_cube(save_envi(tmp_path))
    assert_holds(tmp_path / "x.raw", CUBE + 1)


@pytest.mark.parametrize(("lost", "left", "words"), [(1, 0, "data file"), (0, 1, "ENVI header")])
def test_half_a_pair(tmp_path, lost, left, words):
    files = save_envi(tmp_path), tmp_path / "x.img"
    files[lost].unlink()
    with pytest.raises(InputError, match=words):
        open_cube(files[left])


def test_data_that_was_never_downloaded(tmp_path):
    header = save_envi(tmp_path)
    (tmp_path / "x.img").write_text("version https://git-lfs.github.com/spec/v1\n")
    with pytest.raises(InputError, match="LFS"):
        open_cube(header)


@pytest.mark.parametrize(("name", "more"), [("x.img", "file compression = 1\n"), ("x.img.gz", "")])
def test_gzip_with_an_offset(tmp_path, name, more):
    header = rewrite(save_envi(tmp_path, more=more, names=("x.hdr", name)), "set = 0", "set = 3")
    data = tmp_path / name
    data.write_bytes(gzip.compress(b"abc" + data.read_bytes()))
    assert assert_holds(header).notes == ()
    assert_holds(data)
    with pytest.raises(InputError, match="claims"):
        open_cube(rewrite(header, "lines = 9", "lines = 90000000"))


def test_a_long_file_is_noted(tmp_path):
    header = rewrite(save_envi(tmp_path), "lines = 9", "lines = 8")
    assert has_note(assert_holds(header, CUBE[:8]), "336 bytes more")


@pytest.mark.parametrize("dtype", ["<i2", ">i2", ">u4", "<f4", ">f4", ">f8", "<c8"])
def test_a_missing_byte_order_is_told_from_the_values(tmp_path, dtype):
    header = rewrite(save_envi(tmp_path, CUBE.astype(dtype)), "byte order", "; byte order")
    assert has_note(assert_holds(header), "big" if dtype[0] == ">" else "little")


def test_a_missing_interleave_is_taken_from_the_extension(tmp_path):
    header = save_envi(tmp_path, interleave="bip", names=("x.hdr", "x.bip"))
    assert has_note(assert_holds(rewrite(header, "interleave = bip\n", "")), "took bip")


def test_values_are_declared_and_not_applied(tmp_path):
    gains, good = np.arange(1.0, BANDS + 1), np.arange(BANDS) % 3 > 0
    more = braces("data gain values", gains) + braces("data offset values", -gains)
    more += braces("bbl", good * 1.0, ",\n") + "reflectance scale factor = 100.\n"
    cube = assert_holds(save_envi(tmp_path, more=more + "data ignore value = -9.999e+003 ; gap\n"))
    np.testing.assert_allclose([cube.gain, cube.offset], [gains / 100, -gains / 100])
    np.testing.assert_array_equal(cube.bad_bands, ~good)
    assert cube.fill == (-9999,)


@pytest.mark.parametrize(
    ("more", "unit"),
    [
        (braces("wavelength", WAVELENGTHS, " \n"), "nm"),
        (braces("wavelength", WAVELENGTHS, "; "), "nm"),
        (braces("wavelength", WAVELENGTHS, " ; "), "nm"),
        (braces("wavelength", WAVELENGTHS, ", ; 1 more\n"), "nm"),
        (braces("wavelength", WAVELENGTHS).replace(".", ","), "nm"),
        (braces("Wavelength", WAVELENGTHS / 1000), "nm"),
        (braces("wavelength", WAVELENGTHS / 1000) + "wavelength units = µm\n", "nm"),
        (braces("wavelength", WAVELENGTHS) + "wavelength units = Wavenumber\n", "cm-1"),
        (braces("wavelength", WAVELENGTHS) + "wavelength units = GHz\n", "GHz"),
        (braces("band names", [f"{value} Nanometers" for value in WAVELENGTHS]), "nm"),
    ],
)
def test_wavelengths(tmp_path, more, unit):
    cube = assert_holds(save_envi(tmp_path, more=more))
    np.testing.assert_allclose(cube.wavelengths, WAVELENGTHS)
    assert cube.wavelength_unit == unit


@pytest.mark.parametrize(
    "more", ["wavelength = {1, 2}", "bbl = {1, 0}", "map info = {UTM}", "data ignore value = x"]
)
def test_a_useless_entry_is_ignored_with_a_note(tmp_path, more):
    assert has_note(assert_holds(save_envi(tmp_path, more=more)), "ignored")


@pytest.mark.parametrize(
    "place",
    [
        "UTM, 1.5, 2.5, 500000, 4000000, 30, 20, 11, North, WGS-84, units=Meters",
        "UTM, 1, 1, 500000, 4000000, 5, 5, 33, South, WGS-84, rotation=-35.0",
        "UTM, 1, 1, 500000, 4000000, 5, 5, 13, North, North America 1983",
        "Geographic Lat/Lon, 1, 1, -116.5, 32.8, 5e-4, 5e-4, WGS-84, units=Degrees",
    ],
)
def test_map_info_agrees_with_gdal(tmp_path, place):
    found = assert_holds(save_envi(tmp_path, more=f"map info = {{{place}}}\n")).georeference
    with raster(tmp_path / "x.img") as oracle:
        np.testing.assert_allclose(found.transform, oracle.transform[:6])
        assert oracle.crs.to_dict() == oracle.crs.from_string(found.crs).to_dict()


def test_a_spectral_library_is_a_matrix(tmp_path):
    spectra = CUBE.reshape(-1, BANDS).astype("f4")
    envi.SpectralLibrary(spectra, {"wavelength": list(WAVELENGTHS)}).save(str(tmp_path / "x"))
    cube = assert_holds(tmp_path / "x.sli", spectra[:, None])
    assert not cube.is_image
    np.testing.assert_allclose(cube.wavelengths, WAVELENGTHS)


@pytest.mark.parametrize("name", ["x.hdr", "x.tif"])
def test_a_tiff_with_an_envi_header(tmp_path, name):
    save_tiff(tmp_path / "x.tif", compress="deflate")
    (tmp_path / "x.hdr").write_text(envi_text(interleave="tif") + braces("wavelength", WAVELENGTHS))
    cube = assert_holds(tmp_path / name)
    np.testing.assert_allclose(cube.wavelengths, WAVELENGTHS)
    assert cube.files == (tmp_path / "x.hdr", tmp_path / "x.tif")


def test_options_without_effect_are_noted(tmp_path):
    cube = assert_holds(save_envi(tmp_path), variable="a", band_axis=1)
    assert has_note(cube, "--variable has no effect")


def test_a_huge_header_is_refused(tmp_path):
    with pytest.raises(InputError, match="16 MiB"):
        open_cube(save_envi(tmp_path, more=" " * 2**24))


def test_a_large_stranger_is_not_taken_for_lost_data(tmp_path):
    header = save_envi(tmp_path, names=("x.hdr", "x.mp4"))
    (tmp_path / "x.mp4").write_bytes(bytes(10 * CUBE.nbytes))
    with pytest.raises(InputError, match="no data file"):
        open_cube(header)
