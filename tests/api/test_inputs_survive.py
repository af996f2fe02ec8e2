"""No output, nor any sidecar of one, replaces any file of any input."""

import numpy as np
import pytest

from robustorder_cli import simulate
from robustorder_cli.io.cube import Header
from robustorder_cli.io.writing import write_cube
from tests.helpers import run


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    simulate(bands=16, rows=20, columns=20, sources=2).save("cube.hdr")
    header = Header(rows=20, columns=20, bands=1, dtype=np.dtype("u1"))
    for name in ("mask.hdr", "other.npy"):
        write_cube(name, header, [np.ones((20, 20, 1), "u1")])
    return tmp_path


def refused(folder, *words):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    done = run(*words, "--overwrite")
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
    return done.exit_code == 1 and "belongs to the input" in done.stderr


@pytest.mark.parametrize("command", ["reduce", "map"])
@pytest.mark.parametrize(
    ("mask", "out"),
    [
        ("mask.img", "mask.dat"),
        ("mask.img", "mask.hdr"),
        ("mask.hdr", "mask.img"),
        ("mask.hdr", "mask.img.hdr"),
        ("mask.hdr", "cube.dat"),
    ],
)
def test_the_other_file_of_a_pair(folder, command, mask, out):
    assert refused(folder, command, "cube.hdr", "--mask", mask, "--out", out)


@pytest.mark.parametrize(
    ("words", "link", "target"),
    [
        ("plot cube.hdr --mask mask.hdr", "x.png", "mask.img"),
        ("plot cube.hdr --mask other.npy", "x.png", "other.npy.json"),
        ("materials cube.hdr --mask mask.hdr", "x.csv", "mask.img"),
        ("materials cube.hdr", "x.png", "cube.hdr"),
        ("reduce cube.hdr", "x.tif", "cube.img.aux.xml"),
        ("batch . --glob cube.hdr", "x.csv", "cube.img"),
        ("batch . --glob cube.hdr --mask mask.hdr", "x.csv", "mask.img"),
    ],
)
def test_a_link_to_any_file_of_an_input(folder, words, link, target):
    (folder / "cube.img.aux.xml").write_text("<PAMDataset/>")
    (folder / link).symlink_to(target)
    assert refused(folder, *words.split(), "--out", link)


@pytest.mark.parametrize(
    "words",
    [
        "reduce cube.img --out cube.img.dat",
        "reduce cube.hdr --out CUBE.IMG.hdr",
        "materials cube.img --out cube.img.sli",
        "map cube.hdr --mask mask.hdr --out mask.img.bsq",
    ],
)
def test_a_new_header_that_would_hide_the_inputs(folder, words):
    assert refused(folder, *words.split())


def test_a_cube_and_its_model_appear_together(folder, monkeypatch):
    def full(*_, **__):
        raise OSError("no space")

    before = set(folder.iterdir())
    monkeypatch.setattr(np, "savez", full)
    assert "no space" in run("reduce", "cube.hdr", "--out", "x.tif", "--save-model", "m.npz").stderr
    assert set(folder.iterdir()) == before


@pytest.mark.parametrize("words", ["--out cube.sli", "--out mask.sli", "--abundances mask.dat"])
def test_the_header_of_a_library_or_of_abundances(folder, words):
    assert refused(folder, "materials", "cube.hdr", "--mask", "mask.img", *words.split())
