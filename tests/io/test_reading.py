import os
import struct
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.io import savemat

from robustorder_cli.errors import InputError, NotACubeError
from robustorder_cli.io.cube import Header
from robustorder_cli.io.reading import open_cube, open_mask
from robustorder_cli.io.writing import write_cube
from tests.io.helpers import (
    CUBE,
    LABELS,
    assert_holds,
    load,
    save_envi,
    save_hdf5,
    save_lan,
    save_mat73,
    save_netcdf3,
    save_tiff,
)

SUFFIXES = [".bsq", ".tif", ".h5", ".mat", ".npy"]


def written(path, values=CUBE, **fields):
    rows, columns, bands = values.shape
    header = Header(rows=rows, columns=columns, bands=bands, dtype=values.dtype, **fields)
    return write_cube(path, header, [values])[0]


@pytest.mark.parametrize("suffix", SUFFIXES[1:])
def test_the_extension_does_not_matter(tmp_path, suffix):
    assert_holds(written(tmp_path / f"x{suffix}").rename(tmp_path / "y.img"))


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("values", [CUBE, (CUBE // 5).astype("u1")])
def test_erdas_lan(tmp_path, values, order):
    assert assert_holds(save_lan(tmp_path / "x.lan", values, order), values).format == "ERDAS LAN"


@pytest.mark.parametrize(
    ("name", "content", "kind", "words"),
    [
        ("x.mat", b"", InputError, "empty"),
        ("x.h5", b"version https://git-lfs.github.com/spec/v1\n", InputError, "LFS"),
        ("x.tif", b"\n\n<!DOCTYPE html>", InputError, "HTML"),
        ("x.hdr", b"BYTEORDER I\nNROWS 4\nNCOLS 5\n", InputError, "ESRI"),
        ("x.hdf", b"\x0e\x03\x13\x01", InputError, "HDF4"),
        ("x.npy", bytes(range(256)), InputError, "damaged"),
        ("x.txt", b"ENVI is the format.\n", NotACubeError, "text"),
        ("x.jpg", b"\xff\xd8\xff\xe0", NotACubeError, "picture"),
        ("x.hdr", b"#?RADIANCE\n", NotACubeError, "picture"),
        ("x.zip", b"PK\x03\x04", NotACubeError, "unpack"),
    ],
)
def test_other_files_are_named_for_what_they_are(tmp_path, name, content, kind, words):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=words) as caught:
        open_cube(tmp_path / name)
    assert caught.type is kind


def test_paths_that_are_no_files(tmp_path):
    for path, words in ((tmp_path, "folder"), (tmp_path / "x", "no such"), (os.devnull, "device")):
        with pytest.raises(InputError, match=words):
            open_cube(path)


@pytest.fixture(params=["envi", "classes", "tif", "png", "npy", "bool", "mat", "mat73", "h5"])
def labels(request, tmp_path):
    path, image = tmp_path / "labels.npy", LABELS[..., None]
    {
        "envi": lambda: save_envi(tmp_path, image, names=("labels.hdr", path.name)),
        "classes": lambda: save_envi(
            tmp_path, image, more="file type = ENVI Classification", names=("labels.hdr", path.name)
        ),
        "tif": lambda: save_tiff(path, image),
        "png": lambda: save_tiff(path, np.dstack([0 * image, image, image]), driver="PNG"),
        "npy": lambda: np.save(path, np.where(LABELS, LABELS, np.nan)[None]),
        "bool": lambda: np.save(path, LABELS > 0),
        "mat": lambda: savemat(path, {"gt": LABELS}, appendmat=False),
        "mat73": lambda: save_mat73(path, {"gt": LABELS}),
        "h5": lambda: save_hdf5(path, {"m": LABELS + 9 * (LABELS == 0)}, {"m": {"_FillValue": 9}}),
    }[request.param]()
    return path


def test_labels_are_a_mask_and_no_cube(labels):
    np.testing.assert_array_equal(open_mask(labels), LABELS > 0, strict=True)
    with pytest.raises(NotACubeError):
        open_cube(labels)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_masks_of_our_own(tmp_path, suffix):
    path = written(tmp_path / f"x{suffix}", LABELS[..., None], fill=(2,))
    np.testing.assert_array_equal(open_mask(path), (LABELS > 0) & (LABELS != 2), strict=True)
    with pytest.raises(InputError, match="one band"):
        open_mask(written(tmp_path / f"y{suffix}"))


def test_a_photograph_is_no_cube(tmp_path):
    with pytest.raises(NotACubeError, match="picture"):
        open_cube(save_tiff(tmp_path / "x.tif", CUBE[..., :3].astype("u1")))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_threads_read_at_once_and_leave_no_trace(tmp_path, suffix, capfd):
    path = written(tmp_path / f"x{suffix}")
    before = {file: file.stat().st_mtime_ns for file in tmp_path.iterdir()}
    windows = [(slice(row, 9), slice(column, 12)) for row in range(9) for column in range(0, 12, 3)]
    with open_cube(path) as cube, ThreadPoolExecutor(4) as pool:
        for window, values in zip(windows, pool.map(lambda w: cube.read(*w), windows), strict=True):
            np.testing.assert_array_equal(values, CUBE[window])
    assert {file: file.stat().st_mtime_ns for file in tmp_path.iterdir()} == before
    assert set(cube.files) == set(before)
    assert capfd.readouterr() == ("", "")
    with pytest.raises((InputError, ValueError)):
        cube.read(*windows[0])


def test_a_file_that_shrinks_while_open(tmp_path):
    with open_cube(save_envi(tmp_path)) as cube:
        os.truncate(tmp_path / "x.img", 100)
        with pytest.raises(InputError, match="cut short"):
            cube.read(slice(0, 9), slice(0, 12))


def test_a_classic_netcdf_file_that_shrinks_while_open(tmp_path):
    with open_cube(save_netcdf3(tmp_path / "x.nc")) as cube:
        os.truncate(tmp_path / "x.nc", 0)
        with pytest.raises(InputError, match="cut short"):
            cube.read(slice(0, 9), slice(0, 12))


def test_a_classic_netcdf_attribute_named_data(tmp_path):
    path = save_netcdf3(tmp_path / "x.nc")
    content = path.read_bytes()
    # A name is its length, and then its letters in whole words of four bytes.
    renamed = content.replace(b"\0\0\0\x0cscale_factor", b"\0\0\0\4data", 1)
    end = renamed.index(b"\0\0\0\4data") + 8
    kind, count = struct.unpack(">II", renamed[end : end + 8])
    # The value takes up the eight bytes that the name has lost, so that no offset moves.
    longer = struct.pack(">II", kind, count + (2 if kind == 5 else 1)) + bytes(8)
    path.write_bytes(renamed[:end] + longer + renamed[end + 8 :])
    assert assert_holds(path).gain is None


def test_reading_without_positional_reads(tmp_path, monkeypatch):
    monkeypatch.delattr(os, "preadv", raising=False)
    assert_holds(save_envi(tmp_path, interleave="bsq"))


def test_libraries_are_imported_only_for_their_format(tmp_path):
    paths = [written(tmp_path / f"x{suffix}") for suffix in (".hdr", ".npy", ".mat")]
    script = (
        "import sys, robustorder_cli.io.atomic, robustorder_cli.batch.discovery\n"
        "assert 'numpy' not in sys.modules\n"
        "from robustorder_cli.io.reading import open_cube\n"
        "for path in sys.argv[1:]: open_cube(path).close()\n"
        "print({'h5py', 'scipy', 'rasterio', 'spectral'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, *paths], text=True) == "set()\n"


@pytest.mark.parametrize(
    ("name", "shape", "first_wavelength"),
    [
        ("scenes/SalinasA_corrected.mat", (83, 86, 204), None),
        ("scenes/jasperRidge2_R198.mat", (100, 100, 198), None),
        ("scenes/samson_1.mat", (95, 95, 156), None),
        ("scenes/Moffet.mat", (2500, 1, 159), None),
        ("formats/a_hsi_img_for_VI_demo.mat", (90, 90, 224), 365.91),
        ("formats/ang20160910t185702_2rdn_img", (25, 30, 425), 376.44),
        ("formats/corn-kernel-hyperspectral.raw", (31, 43, 580), 366.55),
        ("formats/emit20250324t221005_jpl_unmix_ex.hdr", (10, 10, 285), 381.01),
        ("formats/example2.hdr", (30, 14, 1738), 649.9),
        ("formats/Small.hdr", (12, 12, 135), 417.4),
        ("formats/enmap_potsdam_tile_96_96.tif", (32, 32, 224), 418.24),
        ("formats/neon_ex.h5", (30, 30, 426), 383.53),
        ("formats/EMIT_L2A_RFL_crop.nc", (32, 32, 3), None),
    ],
)
def test_real_files(data_dir, name, shape, first_wavelength, capfd):
    cube, values = load(data_dir / name)
    assert values.shape == shape
    assert first_wavelength == (None if cube.wavelengths is None else cube.wavelengths[0].round(2))
    assert capfd.readouterr().err == ""
