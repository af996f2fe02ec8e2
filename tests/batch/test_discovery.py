import numpy as np
import pytest

from robustorder_cli.batch.discovery import find_cubes
from tests.io.helpers import CUBE, envi_text, save_envi, save_tiff


@pytest.fixture
def root(tmp_path):
    (tmp_path / "b").mkdir()
    save_envi(tmp_path, names=("a.hdr", "a.bil"))
    save_envi(tmp_path / "b", names=("x.img.hdr", "x.img"))
    save_tiff(tmp_path / "a.tif")
    save_tiff(tmp_path / "c.tif")
    (tmp_path / "c.hdr").write_text(envi_text(interleave="tif"))
    np.save(tmp_path / "d.npy", CUBE)
    for name in ("a.txt", "c.tif.aux.xml", "d.npy.json", "e.mat", "._d.npy", ".partial-1.npy"):
        (tmp_path / name).write_text("words")
    (tmp_path / "b" / "loop").symlink_to(tmp_path)
    (tmp_path / "f.npy").symlink_to(tmp_path / "d.npy")
    (tmp_path / "g.npy").symlink_to(tmp_path / "nowhere")
    return tmp_path


def names(root, *arguments):
    return [found.path.relative_to(root).as_posix() for found in find_cubes(*arguments)]


def test_each_cube_is_found_once_and_in_order(root):
    expected = ["a.hdr", "a.tif", "a.txt", "b/x.img.hdr", "c.hdr", "d.npy", "e.mat", "g.npy"]
    assert names(root, [root, root / "b", root / "a.bil"]) == expected
    assert [found.path.name for found in find_cubes([root]) if found.skip_reason] == ["a.txt"]


@pytest.mark.parametrize(
    ("patterns", "expected"),
    [
        (["*.BIL"], ["a.hdr"]),
        (["*.tif"], ["a.tif", "c.hdr"]),
        (["b/*"], ["b/x.img.hdr"]),
        (["**/d.npy", "x.*"], ["b/x.img.hdr", "d.npy"]),
    ],
)
def test_patterns(root, patterns, expected):
    assert names(root, [root], patterns) == expected


def test_a_broken_pair_is_one_entry(tmp_path):
    save_envi(tmp_path).write_text("ENVI\nsamples = ?\n")
    assert [tuple(found) for found in find_cubes([tmp_path])] == [(tmp_path / "x.hdr", None)]


def test_a_missing_path_is_left_for_the_reader_to_report(tmp_path):
    assert [tuple(found) for found in find_cubes([tmp_path / "x"])] == [(tmp_path / "x", None)]
