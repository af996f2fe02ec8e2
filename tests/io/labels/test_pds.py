"""PDS3 images and ISIS2 qubes, written by hand as the standard lays them out."""

from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from robustorder_cli.errors import InputError
from robustorder_cli.io.labels.odl import parse_odl
from robustorder_cli.io.reading import open_cube
from tests.io.helpers import (
    AXES,
    CENTRES,
    SCENE,
    assert_holds,
    doubts,
    has_note,
    load,
    padded,
    raster,
    rewrite,
    through_vrt,
)

WORDS = {"bsq": "BAND_SEQUENTIAL", "bil": "LINE_INTERLEAVED", "bip": "SAMPLE_INTERLEAVED"}
PROJECTION = """OBJECT = IMAGE_MAP_PROJECTION
  MAP_PROJECTION_TYPE = "SINUSOIDAL"
  A_AXIS_RADIUS = 3396.0 <KM>
  C_AXIS_RADIUS = 3396.0 <KM>
  CENTER_LATITUDE = 0.0
  CENTER_LONGITUDE = 35.0
  MAP_SCALE = 0.018 <KM/PIXEL>
  LINE_PROJECTION_OFFSET = 900.5
  SAMPLE_PROJECTION_OFFSET = 300.5
END_OBJECT = IMAGE_MAP_PROJECTION
"""


def save_image(folder, layout="bil", kind="LSB_INTEGER", dtype="<i2", more="", stored=None):
    stored = SCENE.transpose(AXES[layout]).astype(dtype) if stored is None else stored
    (folder / "x.img").write_bytes(stored.tobytes())
    (folder / "x.lbl").write_text(
        'PDS_VERSION_ID = PDS3\nRECORD_BYTES = 64\nTARGET_NAME = MARS\n^IMAGE = "x.img"\n'
        f"OBJECT = IMAGE\nLINES = 36\nLINE_SAMPLES = 28\nBANDS = 40\nSAMPLE_TYPE = {kind}\n"
        f"SAMPLE_BITS = {8 * np.dtype(dtype).itemsize}\nBAND_STORAGE_TYPE = {WORDS[layout]}\n"
        f"{more}\nEND_OBJECT = IMAGE\nEND\n"
    )
    return folder / "x.lbl"


def save_qube(folder, order=(2, 0, 1), kind="SUN_INTEGER", dtype=">i2", more="", suffix=(0, 0, 0)):
    stored = SCENE.transpose(order).astype(dtype)
    names = ",".join(("LINE", "SAMPLE", "BAND")[axis] for axis in order[::-1])
    label = (
        "CCSD3ZF0000100000001NJPL3IF0PDS200000001 = SFDU_LABEL\nRECORD_BYTES = 512\n^QUBE = 5\n"
        f"OBJECT = QUBE\nAXES = 3\nAXIS_NAME = ({names})\nCORE_ITEMS = {stored.shape[::-1]}\n"
        f"CORE_ITEM_BYTES = {stored.itemsize}\nCORE_ITEM_TYPE = {kind}\nSUFFIX_BYTES = 4\n"
        f"SUFFIX_ITEMS = {suffix}\n{more}\nEND_OBJECT = QUBE\nEND\n"
    )
    line = 4 * (stored.shape[2] + suffix[0])
    planes = padded(padded(stored, 2, 0, 4 * suffix[0]), 1, 0, line * suffix[1])
    last = bytes(line * (stored.shape[1] + suffix[1]) * suffix[2])
    (folder / "x.qub").write_bytes(label.encode().ljust(2048) + planes.tobytes() + last)
    return folder / "x.qub"


def assert_read(path):
    """The values are right, also in a window and inside a VRT, and nothing needs a note."""
    assert_holds(through_vrt(path, SCENE.shape), SCENE)
    with open_cube(path) as cube:
        np.testing.assert_array_equal(cube.read(slice(2, 7), slice(3, 5)), SCENE[2:7, 3:5])
    assert assert_holds(path, SCENE).notes == ()


@pytest.mark.parametrize(
    ("kind", "dtype"),
    [
        ("UNSIGNED_INTEGER", ">u2"),
        ("PC_UNSIGNED_INTEGER", "<u2"),
        ("VAX_UNSIGNED_INTEGER", "<u4"),
        ("MSB_INTEGER", ">i4"),
        ("LSB_INTEGER", "<i2"),
        ('"LSB INTEGER"', "<i8"),
        ("'pc_real'", "<f8"),
        ("IEEE_REAL", ">f4"),
    ],
)
@pytest.mark.parametrize("save", [save_image, save_qube])
def test_each_type(tmp_path, save, kind, dtype):
    assert_read(save(tmp_path, kind=kind, dtype=dtype))


@pytest.mark.parametrize("layout", WORDS)
@pytest.mark.parametrize(("prefix", "suffix"), [(0, 0), (0, 8), (5, 3)])
def test_each_layout_with_padded_lines(tmp_path, layout, prefix, suffix):
    stored = padded(SCENE.transpose(AXES[layout]), 2 if layout == "bsq" else 1, prefix, suffix)
    more = f"LINE_PREFIX_BYTES = {prefix}\nLINE_SUFFIX_BYTES = {suffix} <BYTES>"
    assert_read(save_image(tmp_path, layout, more=more, stored=stored))


@pytest.mark.parametrize(
    ("layout", "more", "suffix"), [("bil", "LINE_SUFFIX_BYTES = 4", 4), ("bsq", "", 8)]
)
def test_the_size_of_the_file_settles_what_a_line_is(tmp_path, layout, more, suffix):
    stored = padded(SCENE.transpose(AXES[layout]), 2, 0, suffix)
    cube = assert_holds(save_image(tmp_path, layout, more=more, stored=stored), SCENE)
    assert has_note(cube, "fits the size")


def test_padding_that_the_label_does_not_state_is_doubted(tmp_path):
    path = save_image(tmp_path, stored=padded(SCENE.transpose(AXES["bil"]), 1, 0, 6))
    assert "as many for each row" in doubts(load(path)[0])


@pytest.mark.parametrize(
    ("layout", "word"),
    [("bip", "PIXEL_INTERLEAVED"), ("bil", '"LINE_INTERLEAVED"'), ("bil", '"Line Interleaved"')],
)
def test_other_words_for_a_layout(tmp_path, layout, word):
    assert_read(rewrite(save_image(tmp_path, layout), WORDS[layout], word))


@pytest.mark.parametrize("pointer", ['("X.IMG", 3)', '("x.img", 129 <BYTES>)', '("x.img",\n 3)'])
def test_pointers_and_nested_objects(tmp_path, pointer):
    path = rewrite(save_image(tmp_path), '^IMAGE = "x.img"', f"OBJECT = FILE\n^IMAGE = {pointer}")
    rewrite(path, "END\n", '^TABLE = ("x.img", 1263)\nEND_OBJECT\nEND\n')
    (tmp_path / "x.img").write_bytes(bytes(128) + (tmp_path / "x.img").read_bytes() + bytes(3600))
    assert_read(path)


@pytest.mark.parametrize("order", list(permutations(range(3))))
@pytest.mark.parametrize("suffix", [(0, 0, 0), (1, 2, 3)])
def test_each_order_of_a_qubes_axes(tmp_path, order, suffix):
    assert_read(save_qube(tmp_path, order, suffix=suffix))


def test_a_qubes_scale_fill_and_wavelengths(tmp_path):
    more = (
        "CORE_BASE = 1.0\nCORE_MULTIPLIER = 0.5\nCORE_NULL = 16#FF7FFFFB#\n"
        "CORE_HIGH_INSTR_SATURATION = -8\nGROUP = BAND_BIN\nBAND_BIN_UNIT = MICROMETER\n"
        f"BAND_BIN_CENTER = {tuple((CENTRES / 1000).tolist())}\nEND_GROUP"
    )
    cube = assert_holds(save_qube(tmp_path, kind="SUN_REAL", dtype=">f4", more=more), SCENE)
    assert (cube.gain[0], cube.offset[0], cube.fill) == (0.5, 1, (-3.4028226550889045e38, -8))
    np.testing.assert_allclose(cube.wavelengths, CENTRES)


def test_an_images_scale_fill_and_place_are_gdals(tmp_path):
    path = save_image(tmp_path, more="SCALING_FACTOR = 2E-4\nOFFSET = 1\nMISSING_CONSTANT = -9")
    qube = save_qube(tmp_path, more=f"TARGET_NAME = MARS\n{PROJECTION}")
    for each in (rewrite(path, "END\n", f"{PROJECTION}END\n"), qube):
        cube = assert_holds(each, SCENE)
        with raster(each) as file:
            assert cube.georeference.transform == file.transform[:6]
            assert (cube.georeference.crs, cube.fill) == (file.crs.to_wkt(), (file.nodata,))
            assert file.scales[0] == (1 if cube.gain is None else cube.gain[0])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("LSB_INTEGER", "VAX_REAL", "SAMPLE_TYPE is 'VAX_REAL'"),
        ("LSB_INTEGER", "PC_REAL", "SAMPLE_BITS is '16'"),
        ("BITS = 16", "BITS = 12", "SAMPLE_BITS is '12'"),
        ("LINE_INTERLEAVED", "TILED", "BAND_STORAGE_TYPE is 'TILED'"),
        ("LINES = 36", "LINES = 36\nLINES = 18", "LINES twice"),
        ("LINES = 36", "", "gives no LINES"),
        ("LINES = 36", "LINES = 36\nBAND_SUFFIX_BYTES = 4", "BAND_SUFFIX_BYTES"),
        ("LINES = 36", 'LINES = 36\nENCODING_TYPE = "HUFFMAN"', "compressed as HUFFMAN"),
        ("LINES = 36", "LINES = 37", "bytes fewer"),
    ],
)
def test_other_values_are_refused_by_name(tmp_path, old, new, words):
    with pytest.raises(InputError, match=words):
        open_cube(rewrite(save_image(tmp_path), old, new))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("LSB_INTEGER", "MSB_INTEGER", "byte-swapped; check the label's SAMPLE_TYPE"),
        ("LINE_INTERLEAVED", "BAND_SEQUENTIAL", "bil"),
        ("LINES = 36", "LINES = 36\nSAMPLE_BIT_MASK = 2#11111111#", "SAMPLE_BIT_MASK"),
    ],
)
def test_values_that_contradict_the_label_are_doubted(tmp_path, old, new, words):
    assert words in doubts(load(rewrite(save_image(tmp_path), old, new))[0])


def test_a_vrt_inherits_the_doubt(tmp_path):
    path = through_vrt(save_qube(tmp_path, kind="PC_INTEGER"), SCENE.shape)
    assert "x.qub: the values look byte-swapped" in doubts(load(path)[0])


def test_comments_and_texts_are_not_entries(tmp_path):
    more = (
        '/* LINES = 1 */\nNOTE = "it\'s\nLINE_SUFFIX_BYTES = 2\nEND\n"\n/* unclosed\nOFFSET = N/A'
    )
    assert_read(save_image(tmp_path, more=more))


@given(st.lists(st.sampled_from([*'=(){},"<>#\n', " A ", " OBJECT ", " END_OBJECT ", "/*", "*/"])))
def test_no_text_disturbs_the_entries_before_it(tokens):
    assert parse_odl("LINES = 3\nB = 1\n" + "".join(tokens)).integer("LINES") == 3
