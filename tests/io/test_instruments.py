"""The files of instrument makers: those that are read, and those that are only named."""

import struct
import sys

import numpy as np
import pytest
import scipy.io
from scipy.io.matlab import MatlabObject

from robustorder_cli.errors import InputError, NotACubeError
from robustorder_cli.io.reading import open_cube
from tests.io.helpers import CUBE, WAVELENGTHS, assert_holds, has_note, load, save_hdf5

SPECTRA = CUBE.reshape(-1, 14).astype("<f4")
Y, X = 0.5 * np.indices(CUBE.shape[:2]).reshape(2, -1)


def cells(*rows):
    array = np.empty((len(rows), 2), object)
    for index, row in enumerate(rows):
        array[index, 0], array[index, 1] = row
    return array


@pytest.mark.parametrize(("size", "expected"), [([12, 9], CUBE), ([], SPECTRA[:, None])])
def test_a_matlab_dataset(tmp_path, size, expected):
    fields = {
        "data": SPECTRA,
        "imagesize": np.array([size]),
        "axisscale": cells((np.arange(108.0), "s"), (WAVELENGTHS, "rel. 1/cm")),
        "include": cells((np.arange(1, 109), []), (np.arange(3, 15), [])),
        "userdata": np.ones((200, 200)),
    }
    record = np.array([[tuple(fields.values())]], [(key, object) for key in fields])
    scipy.io.savemat(tmp_path / "x.mat", {"scan": MatlabObject(record, "dataset")})
    cube = assert_holds(tmp_path / "x.mat", expected)
    assert (cube.wavelengths[0], cube.wavelength_unit, cube.notes) == (400.5, "cm-1", ())
    assert np.flatnonzero(cube.bad_bands).tolist() == [0, 1]


def test_usid_in_any_order_of_positions(tmp_path):
    order = np.random.default_rng(0).permutation(108)
    datasets = {
        "m/channel/Raw_Data": SPECTRA[order],
        "m/Position_Values": np.column_stack([X, Y])[order],
        "m/Spectroscopic_Values": WAVELENGTHS[None],
        "camera": np.ones((300, 300)),
    }
    attributes = {
        "m/Position_Values": {"labels": ["X", "Y"]},
        "m/Spectroscopic_Values": {"units": list("cm-1")},
    }
    cube = assert_holds(save_hdf5(tmp_path / "x.ptir", datasets, attributes))
    assert (cube.wavelengths[0], cube.wavelength_unit) == (400.5, "cm-1")


def save_wdf(path, collected=108):
    def block(name, content):
        return name + struct.pack("<IQ", 0, 16 + len(content)) + content

    counts = struct.pack("<IQQIIII", 14, 108, collected, 1, 1, 14, 2)
    origins = [struct.pack("<II16s", kind, 5, b"") + at.tobytes() for kind, at in ((3, X), (4, Y))]
    path.write_bytes(
        block(b"WDF1", (bytes(44) + counts).ljust(496, b"\0"))
        + block(b"DATA", SPECTRA.tobytes())
        + block(b"XLST", struct.pack("<II", 19, 1) + WAVELENGTHS.astype("<f4").tobytes())
        + block(b"ORGN", struct.pack("<I", 2) + b"".join(origins))
    )
    return path


def test_a_renishaw_map_whole_stopped_and_damaged(tmp_path):
    path = save_wdf(tmp_path / "x.wdf")
    assert assert_holds(path).wavelength_unit == "cm-1"
    content = path.read_bytes()
    assert has_note(assert_holds(save_wdf(path, 50), SPECTRA[:50, None]), "after 50 of 108")
    for damaged in (content[:100], content[:3000], content[:-9], content[:512] + bytes(9000)):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match="again"):
            open_cube(path)


def test_without_the_extra_the_message_says_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "wdf", None)
    with pytest.raises(InputError, match=r"pip install 'robustorder\[renishaw\]'"):
        open_cube(save_wdf(tmp_path / "x.wdf"))


def test_real_files_agree_with_other_readers(data_dir):
    from wdf import Wdf

    cube, values = load(path := data_dir / "laboratory/renishaw_map.wdf")
    with Wdf(path) as file:
        assert sorted(map(tuple, values.reshape(400, -1).tolist())) == sorted(map(tuple, file))
    assert (values.shape, cube.wavelength_unit) == ((20, 20, 1015), "nm")
    path = data_dir / "laboratory/witec_map.mat"
    stored = scipy.io.loadmat(path)["P_A32_006_SpecData_1"]["data"][0, 0]
    assert assert_holds(path, stored.reshape(16, 17, 1024)).wavelength_unit == "cm-1"
    assert load(data_dir / "laboratory/photothermal.ptir")[1].shape == (5, 7, 1024)


@pytest.mark.parametrize(
    ("name", "start", "words"),
    [
        ("x.wip", b"WIT_PR06\0", "WITec.*export"),
        ("x.spc", b"\0K\0", "SPC.*Quasar"),
        ("x.0", b"\n\n\xfe\xfe\0", "OPUS"),
        ("x.map", b"Spectral Data File\0", "OMNIC"),
        ("x.dm4", b"\0\0\0\4", "Gatan.*HyperSpy"),
        ("x.czi", b"ZISRAWFILE\0", "CZI.*bfconvert"),
        ("x.xlsx", b"PK\3\4\0", "spreadsheet.*CSV"),
        ("x.jdx", b"##TITLE=a\n##JCAMP-DX=4.24\n400 1 2 3\n403 4 5 6\n406 7 8 9\n", "JCAMP"),
    ],
)
def test_other_formats_are_named_with_a_conversion(tmp_path, name, start, words):
    (tmp_path / name).write_bytes(start)
    with pytest.raises(NotACubeError, match=words) as refusal:
        open_cube(tmp_path / name)
    assert "damaged" not in str(refusal.value)
