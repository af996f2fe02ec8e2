import re
import tracemalloc
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from robustorder_cli import InputError, OptionError, OutputError, Projection, fit, simulate
from tests.helpers import run

CUBE = simulate(bands=12, rows=12, columns=12, sources=2, snr=40).cube
MODEL = fit(CUBE, drop_bands="4")


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    MODEL.save(path := tmp_path_factory.mktemp("model") / "m.npz")
    return path


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"robustorder_model": 99}, "format 99.*upgrade"),
        ({"robustorder_model": None}, "not a model"),
        ({"filters": None}, "damaged.*filters is missing"),
        ({"loadings": np.ones((11, 3))}, "damaged.*loadings has the wrong"),
        ({"origin": np.full(11, np.nan)}, "damaged.*not finite"),
        ({"used": np.arange(2, 13)}, "damaged.*bands do not agree"),
        ({"bins": np.zeros(11, int)}, "damaged.*bands do not agree"),
        ({"covariance": np.zeros((11, 11))}, "damaged"),
        ({"notes": np.array([print], object)}, "damaged"),
        ({"gain": np.full(12, np.inf)}, "damaged.*not finite"),
        ({"gaim": np.ones(12)}, "damaged.*stray entry"),
        ({"robustorder_model": 0}, "damaged.*version"),
    ],
)
def test_a_changed_file_is_refused(stored, tmp_path, change, cause):
    with np.load(stored, allow_pickle=False) as file:
        arrays = {name: x for name, x in (dict(file) | change).items() if x is not None}
    np.savez(tmp_path / "x.npz", **arrays)
    with pytest.raises(InputError, match=rf"x\.npz: .*{cause}"):
        Projection.load(tmp_path / "x.npz")


@settings(max_examples=60)
@given(st.floats(0, 1, exclude_max=True), st.integers(0, 255))
def test_a_cut_or_a_wrong_byte_never_gives_another_model(stored, share, flip):
    data = bytearray(stored.read_bytes())
    at = int(share * len(data))
    data[at] ^= flip
    (path := stored.with_name("damaged.npz")).write_bytes(data if flip else data[:at])
    try:
        model = Projection.load(path)
    except InputError:
        return
    np.testing.assert_array_equal(model.transform(CUBE), MODEL.transform(CUBE))


def test_no_bit_of_the_directory_loses_an_optional_array(stored, tmp_path):
    with np.load(stored) as file:
        np.savez(path := tmp_path / "m.npz", **file, gain=np.full(12, 1e-4), nodata=-1.0)
    data = path.read_bytes()
    for at in range(data.rfind(b"notes.npy") - 46, len(data)):
        for bit in (1, 64, 128):
            path.write_bytes(data[:at] + bytes([data[at] ^ bit]) + data[at + 1 :])
            try:
                bands = Projection.load(path)._bands
            except InputError:
                continue
            assert (bands.gain.tolist(), bands.nodata) == ([1e-4] * 12, -1)


@pytest.mark.parametrize("agreeing", [False, True])
def test_sizes_are_checked_before_anything_is_inflated(stored, tmp_path, agreeing):
    bands = 2500
    with np.load(stored) as file:
        arrays = dict(file) | {"covariance": np.zeros((bands, bands))}
    if agreeing:
        arrays |= {"used": np.arange(bands), "bins": np.arange(bands), "origin": np.zeros(bands)}
        arrays |= {"filters": np.zeros((2, bands)), "loadings": np.zeros((bands, 2))}
    np.savez_compressed(path := tmp_path / "m.npz", **arrays)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="limits" if agreeing else "wrong type or shape"):
            Projection.load(path)
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


def test_a_model_that_was_zipped_again_still_opens(stored, tmp_path):
    with np.load(stored) as file:
        np.savez_compressed(path := tmp_path / "m.npz", **file)
    with zipfile.ZipFile(path, "a") as archive:
        archive.comment = b"June"
    np.testing.assert_array_equal(Projection.load(path).transform(CUBE), MODEL.transform(CUBE))


@pytest.mark.parametrize(("absorbance", "version"), [(False, 1), (True, 2)])
def test_only_a_model_of_absorbances_needs_a_later_release(tmp_path, absorbance, version):
    replace(MODEL, _bands=replace(MODEL._bands, absorbance=absorbance)).save(tmp_path / "m.npz")
    with np.load(tmp_path / "m.npz") as file:
        assert (file["robustorder_model"], "absorbance" in file) == (version, absorbance)
    assert Projection.load(tmp_path / "m.npz")._bands.absorbance is absorbance


def test_a_model_and_a_cube_are_not_taken_for_each_other(stored, tmp_path):
    np.save(tmp_path / "cube.npy", CUBE)
    for name, cause in [("cube.npy", "not a model"), ("none.npz", "cannot read"), ("", "cannot")]:
        with pytest.raises(InputError, match=cause):
            Projection.load(tmp_path / name)
    assert "a stored model, not a cube" in run("estimate", stored).stderr


def test_saving_replaces_nothing_unasked_and_leaves_nothing_if_it_fails(tmp_path, monkeypatch):
    (path := tmp_path / "m.npz").write_text("mine")
    with pytest.raises(OutputError, match="already exists"):
        MODEL.save(path)
    with pytest.raises(OptionError, match=r"end the name in \.npz"):
        MODEL.save(tmp_path / "m.pkl")

    def full(*_, **__):
        raise OSError("no space")

    monkeypatch.setattr(np, "savez", full)
    with pytest.raises(OutputError, match="no space"):
        MODEL.save(path, overwrite=True)
    assert [(x, x.read_text()) for x in tmp_path.iterdir()] == [(path, "mine")]


@pytest.mark.parametrize(
    "flags",
    [
        "--save-model cube.npz",
        "--save-model cube.npz --out x.npy",
        "--save-model mask.npz --mask mask.npz",
        "--model m.npz --save-model m.npz --out x.npy",
        "--model m.npz --out link.tif",
        "--save-model m.npz --out link.tif",
    ],
)
def test_no_output_replaces_an_input_or_the_model(tmp_path, monkeypatch, flags):
    monkeypatch.chdir(tmp_path)
    np.savez("cube.npz", cube=CUBE)
    np.savez("mask.npz", mask=np.ones((12, 12), bool))
    MODEL.save("m.npz")
    (tmp_path / "link.tif").symlink_to("m.npz")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    done = run("reduce", "cube.npz", "--band-axis", "last", *flags.split(), "--overwrite")
    assert re.search("belongs to the input|two outputs need", done.stderr)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
