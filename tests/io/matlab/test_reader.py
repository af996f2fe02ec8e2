import struct

import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

from robustorder_cli.errors import InputError, NotACubeError
from robustorder_cli.io.reading import open_cube
from tests.io.helpers import (
    BANDS,
    COLUMNS,
    CUBE,
    LABELS,
    ROWS,
    WAVELENGTHS,
    assert_holds,
    has_note,
    save_mat73,
)

BY_COLUMN = CUBE.reshape(-1, BANDS, order="F").T


@pytest.fixture(params=["plain", "compressed", "7.3"])
def save(request, tmp_path):
    def write(name="x.mat", **variables):
        if request.param == "7.3":
            return save_mat73(tmp_path / name, variables)
        savemat(tmp_path / name, variables, do_compression=request.param == "compressed")
        return tmp_path / name

    return write


def test_the_largest_array_is_the_cube(save):
    cube = assert_holds(save(gt=LABELS, scene=CUBE, rgb=CUBE[..., :3], about="text " * 900))
    assert list(cube.candidates) == ["scene", "rgb", "gt"]
    assert has_note(cube, "variable scene")
    assert cube.chunk == (ROWS, 1)


def test_complex_values(save):
    assert_holds(save(z=CUBE + 1j * CUBE[::-1]), CUBE + 1j * CUBE[::-1])


def test_a_tie_asks_for_the_variable(save):
    path = save(early=CUBE, late=CUBE + 1)
    with pytest.raises(InputError, match=r"early \(9 × 12 × 14\), late .* `variable`"):
        open_cube(path)
    assert_holds(path, CUBE + 1, variable="late")
    with pytest.raises(InputError, match=r"'noon'.*early"):
        open_cube(path, variable="noon")


@pytest.mark.parametrize("matrix", [BY_COLUMN, BY_COLUMN.T])
def test_unmixing_sets_are_folded_by_column(save, matrix):
    path = save(V=matrix, nRow=np.uint8(ROWS), nCol=np.uint8(COLUMNS), nBand=np.uint8(3))
    assert assert_holds(path).is_image
    with open_cube(path) as cube:
        np.testing.assert_array_equal(cube.read(slice(2, 5), slice(3, 7)), CUBE[2:5, 3:7])


@pytest.mark.parametrize(("order", "word"), [("F", "by column"), ("C", "by row")])
def test_the_pixel_order_with_h_and_w_is_told_from_the_values(save, order, word):
    path = save(Y=CUBE.reshape(-1, BANDS, order=order).T, H=ROWS, W=COLUMNS)
    assert has_note(assert_holds(path), word)


def test_selected_bands_apply_only_if_they_have_not_yet(save):
    assert assert_holds(save(Y=CUBE, SlectBands=np.arange(BANDS) + 5)).bad_bands is None
    cube = assert_holds(save(Y=CUBE, SlectBands=np.arange(3, BANDS + 1)))
    assert np.flatnonzero(cube.bad_bands).tolist() == [0, 1]


def test_in_a_bare_matrix_the_shorter_axis_is_the_bands(save):
    path = save(X=BY_COLUMN)
    assert not assert_holds(path, BY_COLUMN.T[:, None]).is_image
    assert_holds(path, BY_COLUMN[:, None], band_axis=-1)


def test_wavelengths_show_the_band_axis(save):
    cube = assert_holds(save(data=CUBE.transpose(2, 0, 1), wl=WAVELENGTHS))
    assert cube.band_axis == 0
    np.testing.assert_allclose(cube.wavelengths, WAVELENGTHS)


@pytest.mark.parametrize(
    "variables", [{"a": LABELS}, {"a": LABELS, "b": LABELS}, {"a": WAVELENGTHS}, {"a": "text"}]
)
def test_files_without_a_cube(save, variables):
    with pytest.raises(NotACubeError):
        open_cube(save(**variables))


def test_many_classes_are_labels_if_the_name_says_so(save):
    with pytest.raises(NotACubeError, match="labels"):
        open_cube(save("city_gt.mat", a=np.arange(200).reshape(10, 20)))


def test_structs_and_cells(tmp_path):
    cell = np.array(["name", CUBE + 1, None], object)[:2]
    contents = {"s": {"t": {"data": CUBE, "none": []}, "w": sparse.eye(900).tocsc()}, "c": cell}
    savemat(tmp_path / "x.mat", contents, do_compression=True)
    assert assert_holds(tmp_path / "x.mat", variable="data").variable == "s.t.data"
    assert_holds(tmp_path / "x.mat", CUBE + 1, variable="c{2}")
    assert assert_holds(save_mat73(tmp_path / "y.mat", {"s/data": CUBE})).variable == "s.data"


def test_deep_nesting_is_refused(tmp_path):
    nest = {"a": CUBE}
    for _ in range(40):
        nest = {"a": nest}
    savemat(tmp_path / "x.mat", nest)
    with pytest.raises(InputError, match="nest deeper"):
        open_cube(tmp_path / "x.mat")


def test_big_endian_doubles_packed_as_integers(tmp_path):
    def element(kind, content):
        return struct.pack(">II", kind, len(content)) + content + bytes(-len(content) % 8)

    array = element(6, struct.pack(">II", 6, 0)) + element(5, struct.pack(">3I", *CUBE.shape))
    array += struct.pack(">HH4s", 1, 1, b"x") + element(3, CUBE.astype(">i2").tobytes("F"))
    (tmp_path / "x.mat").write_bytes(b"MATLAB 5.0".ljust(124) + b"\1\0MI" + element(14, array))
    assert assert_holds(tmp_path / "x.mat").variable == "x"


def test_a_wrong_checksum_is_found(tmp_path):
    path = tmp_path / "x.mat"
    savemat(path, {"x": np.random.default_rng(0).random((30, 30, 30))}, do_compression=True)
    path.write_bytes(path.read_bytes()[:-2] + b"??")
    with pytest.raises(InputError, match="damaged"):
        open_cube(path)


@pytest.mark.parametrize("factor", [1, 1.0, 1 + 2j])
def test_version_4(tmp_path, factor):
    matrix = CUBE.reshape(-1, BANDS, order="F").T * factor
    savemat(
        tmp_path / "x.mat", {"about": "text", "Y": matrix, "nRow": 9.0, "nCol": 12.0}, format="4"
    )
    assert assert_holds(tmp_path / "x.mat", CUBE * factor).format == "MAT v4"


def test_version_4_from_a_big_endian_machine(tmp_path):
    spectra = CUBE.reshape(-1, BANDS)
    head = np.array([1000, *spectra.shape, 0, 2], ">i4").tobytes() + b"x\0"
    (tmp_path / "x").write_bytes(head + spectra.T.astype(">f8").tobytes())
    assert_holds(tmp_path / "x", spectra[:, None])
