"""A damaged file gives a cube or our own error, and a cut one never gives other values."""

import gzip
from contextlib import suppress

import numpy as np
import pytest
from scipy.io import savemat

from robustorder_cli.errors import InputError
from tests.io import helpers
from tests.io.helpers import CUBE, WAVELENGTHS, braces, load

TRIALS = 40
ENTRIES = braces("wavelength", WAVELENGTHS) + braces("bbl", [1] * 14) + "data ignore value = 0\n"
ENTRIES += "map info = {UTM, 1, 1, 5, 4, 3, 3, 11, North, WGS-84, rotation=3}\n"


def envi_data(path, pack=bytes):
    helpers.save_envi(path.parent, names=("x.hdr", path.name))
    path.write_bytes(pack(path.read_bytes()))


WRITERS = {
    "x.hdr": lambda path: helpers.save_envi(path.parent, more=ENTRIES),
    "x.img": envi_data,
    "x.gz": lambda path: envi_data(path, gzip.compress),
    "x.lan": helpers.save_lan,
    "x.npy": lambda path: np.save(path, CUBE),
    "x.npz": lambda path: np.savez_compressed(path, x=CUBE),
    "x.mat": lambda path: savemat(path, {"s": {"name": "a", "x": CUBE}}),
    "packed.mat": lambda path: savemat(path, {"x": CUBE}, do_compression=True),
    "v73.mat": lambda path: helpers.save_mat73(path, {"x": CUBE}),
    "x.h5": lambda path: helpers.save_hdf5(path, {"x": CUBE, "wavelength": WAVELENGTHS}),
    "x.nc": helpers.save_netcdf3,
    "v4.mat": lambda path: savemat(
        path, {"x": CUBE.reshape(-1, 14, order="F"), "nRow": 9, "nCol": 12}, format="4"
    ),
    "x.tif": helpers.save_tiff,
    "lzw.tif": lambda path: helpers.save_tiff(path, compress="lzw", nodata=0, interleave="band"),
}


@pytest.fixture(params=WRITERS)
def path(request, tmp_path):
    WRITERS[request.param](tmp_path / request.param)
    return tmp_path / request.param


def test_truncation(path, capfd):
    content, refused = path.read_bytes(), 0
    for length in np.geomspace(1, len(content) - 1, TRIALS).astype(int):
        path.write_bytes(content[:length])
        try:
            np.testing.assert_array_equal(load(path)[1], CUBE)
        except InputError:
            refused += 1
    assert refused > TRIALS // 2
    assert capfd.readouterr() == ("", "")


def test_changed_bytes(path, capfd):
    content, rng = np.fromfile(path, "u1"), np.random.default_rng(0)
    alphabet = list(b"{}=,;-.e09 \n\0\xff") if path.suffix == ".hdr" else 256
    for _ in range(TRIALS):
        damaged = content.copy()
        damaged[rng.integers(min(len(content), 1200), size=2)] = rng.choice(alphabet, 2)
        damaged.tofile(path)
        with suppress(InputError):
            assert load(path)[1].size
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("fault", "kind"),
    [
        (lambda *_: undefined, NameError),  # noqa: F821
        (lambda *_: CUBE.undefined, AttributeError),
        (lambda *_: CUBE[99], IndexError),
        (lambda *_: np.stack([]), ValueError),
        (lambda: None, TypeError),
    ],
)
def test_a_fault_of_ours_is_not_blamed_on_the_file(path, monkeypatch, fault, kind):
    for module in ("variables.variable", "gdal.dataset"):
        monkeypatch.setattr(f"robustorder_cli.io.{module}.check_shape", fault)
    with pytest.raises(kind):
        load(path)
