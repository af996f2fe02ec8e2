import numpy as np
import pytest

from robustorder_cli.errors import InputError
from robustorder_cli.io.reading import open_cube
from tests.io.helpers import (
    AXES,
    PLACE,
    SCENE,
    assert_holds,
    doubts,
    has_note,
    load,
    padded,
    raster,
    save_tiff,
    through_vrt,
)

BIL, BIP, BSQ = (SCENE.transpose(AXES[name]) for name in ("bil", "bip", "bsq"))


def save(folder, entries, stored=BIL, name="x.bil"):
    (folder / "x.hdr").write_text(f"NROWS 36\nNCOLS 28\nnbands 40\n{entries.replace(';', chr(10))}")
    (folder / name).write_bytes(stored.tobytes())
    return folder / name


@pytest.mark.parametrize(
    ("entries", "stored"),
    [
        ("TOTALROWBYTES 2246", padded(BIL, 1, 0, 6)),
        ("BANDROWBYTES 60", padded(BIL, 2, 0, 4)),
        ("BANDROWBYTES 60;TOTALROWBYTES 2408", padded(padded(BIL, 2, 0, 4), 1, 0, 8)),
        ("LAYOUT bip;TOTALROWBYTES 2246", padded(BIP, 1, 0, 6)),
        ("LAYOUT BSQ;BANDGAPBYTES 10", padded(BSQ, 1, 0, 10)),
        ("LAYOUT BSQ;BANDROWBYTES 56;TOTALROWBYTES 2240", BSQ),
        ("SKIPBYTES 7 the header", padded(BIL, 0, 7, 0)),
        ("TOTALROWBYTES 56", BIL),
    ],
)
def test_padding_is_skipped(tmp_path, entries, stored):
    path = save(tmp_path, f"NBITS 16;BYTEORDER I;{entries}", stored)
    for each in (path, tmp_path / "x.hdr", through_vrt(path, SCENE.shape)):
        assert assert_holds(each, SCENE).notes == ()


@pytest.mark.parametrize(
    ("entries", "dtype", "shift", "words"),
    [
        ("NBITS 16", "<u2", 0, "took little-endian"),
        ("NBITS 16", ">u2", 0, "took big-endian"),
        ("NBITS 32;PIXELTYPE FLOAT", ">f4", 0, "took big-endian"),
        ("NBITS 32", "<f4", 0, "took floats"),
        ("NBITS 32", ">u4", 0, "took big-endian"),
        ("NBITS 16;BYTEORDER M", ">i2", 3000, "took signed"),
        ("NBITS 16", ">i2", 3000, "took signed"),
        ("BYTEORDER I", "<u2", 0, "took 16"),
    ],
)
def test_what_the_header_leaves_out_is_taken_from_the_values(
    tmp_path, entries, dtype, shift, words
):
    cube = assert_holds(save(tmp_path, entries, (BIL - shift).astype(dtype)), SCENE - shift)
    assert has_note(cube, words)
    assert not doubts(cube)


def test_the_extension_gives_a_missing_layout(tmp_path):
    assert has_note(assert_holds(save(tmp_path, "NBITS 16", BSQ, "x.bsq"), SCENE), "took bsq")


def test_a_wrong_byte_order_is_doubted(tmp_path):
    assert "BYTEORDER" in doubts(load(save(tmp_path, "NBITS 16;BYTEORDER M"))[0])


@pytest.mark.parametrize(
    "entry", ["NBITS 4", "BYTEORDER VAX", "LAYOUT TILES", "PIXELTYPE COMPLEX", "SKIPBYTES -1"]
)
def test_other_values_are_refused_by_name(tmp_path, entry):
    with pytest.raises(InputError, match="{} is '{}'".format(*entry.split())):
        open_cube(save(tmp_path, entry))


def test_a_header_with_two_data_files(tmp_path):
    save(tmp_path, "NBITS 16", BIP, "x.bip")
    save(tmp_path, "NBITS 16")
    with pytest.raises(InputError, match="fit the header equally"):
        open_cube(tmp_path / "x.hdr")


def test_the_place_and_the_sidecars_are_read_as_gdal_does(tmp_path):
    path = save_tiff(tmp_path / "x.bil", SCENE, driver="EHdr", nodata=-1, **PLACE)
    with raster(path, "r+") as file:
        file.scales = np.full(40, 0.5)
    cube = assert_holds(path, SCENE)
    with raster(path) as file:
        assert cube.georeference.crs == file.crs.to_wkt()
    assert (cube.georeference.transform, cube.fill) == (PLACE["transform"][:6], (-1,))
    assert (cube.gain[0], set(cube.files)) == (0.5, set(tmp_path.iterdir()))
