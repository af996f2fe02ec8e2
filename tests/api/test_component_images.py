import numpy as np
import pytest

from robustorder_cli import InputError, plot, reduce, simulate
from robustorder_cli.api import applying
from robustorder_cli.preprocess import windows
from robustorder_cli.report.component_figure import shown_components
from tests.helpers import run

SCENE = simulate(bands=30, rows=24, columns=30, sources=3, band_noise=True)


def sides(cube, **options):
    """The images of those counted and of the others, whichever there are."""
    parts = plot(cube, components=True, **options).subfigs
    return [[x.images[0].get_array() for x in part.axes if x.images] for part in parts]


def test_a_large_masked_cube_is_cropped_thinned_and_streamed(monkeypatch):
    mask = np.ones((24, 30), bool)
    mask[:2] = mask[6, 9] = False
    options = {"mask": mask, "bin": 2}
    expected = reduce(SCENE.cube, order=9, **options).cube[2::2, ::2]
    monkeypatch.setattr(applying, "LONGEST_SIDE", 20)
    monkeypatch.setattr(windows, "CACHE_BYTES", 0)
    monkeypatch.setattr(windows, "WINDOW_BYTES", 12_000)
    counted, others = sides(SCENE.cube, **options)
    assert (len(counted), len(others)) == (3, 6)
    np.testing.assert_allclose(np.ma.dstack(counted).filled(np.nan), expected[..., :3], atol=0.05)


@pytest.mark.parametrize(
    ("cube", "method", "counts"),
    [
        (SCENE.cube - SCENE.clean, "adaptive", [6]),
        (SCENE.clean, "adaptive", [3, 6]),
        (SCENE.cube * 1e6, "unwhitened", [18]),
        (simulate(bands=30, rows=20, sources=2, complex=True).cube, "adaptive", [2, 6]),
    ],
)
def test_unusual_cubes(cube, method, counts):
    assert list(map(len, sides(cube, method=method))) == counts


def test_a_long_count_shows_its_start_and_its_end():
    assert shown_components(30, 33) == [*range(6), *range(18, 33)]


def test_the_command_and_a_list_of_spectra(tmp_path):
    source = SCENE.save(tmp_path / "$\\frac{$.hdr")[0]
    assert run("plot", source, "--components", "--out", tmp_path / "x.svg").exit_code == 0
    assert "not counted" in (tmp_path / "x.svg").read_text("utf-8")
    with pytest.raises(InputError, match="list of spectra has no images"):
        plot(SCENE.cube.reshape(-1, 30), components=True)
