import re

import numpy as np
import pytest

from robustorder_cli import estimate, plot, simulate
from robustorder_cli.core.methods.registry import METHODS
from tests.helpers import run

SCENE = simulate(bands=30, rows=24, columns=30, sources=3, band_noise=True)


def lines(axes):
    return {line.get_label(): line for line in axes.lines}


@pytest.mark.parametrize("method", METHODS)
def test_the_scree_follows_the_method(method):
    result, scree = estimate(SCENE.cube, method), plot(SCENE.cube, method=method).axes[0]
    assert scree.get_yscale() == ("linear" if method == "spatial" else "log")
    drawn = lines(scree)
    counted = drawn[f"{result.order} counted"].get_ydata() if result.order else []
    np.testing.assert_allclose(counted, result.eigenvalues[: result.order])
    assert (drawn["threshold"].get_ydata()[0] if "threshold" in drawn else None) == result.threshold


def test_the_other_counts_and_the_corrected_pixels_are_shown():
    figure = plot(simulate(bands=60, rows=40, columns=50, snr=40, stripes=2, regrid=1.1).cube)
    scree = figure.axes[0]
    assert scree.get_legend().get_title().get_text().endswith("5 by spatial, 5 in wider bins")
    points = {line.get_label() for line in scree.lines if line.get_marker() != "None"}
    assert points == {"5 counted", "not counted"}
    assert 0.1 < figure.axes[3].images[0].get_array().mask.mean() < 0.2


@pytest.mark.parametrize(("method", "shape"), [("adaptive", (200, 1, 8)), ("fp", (200, 8))])
def test_an_array_has_sensors_and_snapshots(method, shape):
    snapshots = simulate(model="array", bands=8, sources=2, rows=200, columns=1).cube.reshape(shape)
    _, noise, levels, weights = plot(snapshots, method=method).axes
    assert (levels.get_xlabel(), weights.get_xlabel()) == ("sensor", "snapshot")
    assert len(noise.collections[0].get_segments()) == 8 - estimate(snapshots, method).order


@pytest.mark.parametrize("count", [9, 60])
def test_a_short_list_is_drawn_against_the_law_of_its_own_shape(count):
    spectra = simulate(bands=400, sources=3, correlation=0, rows=6, columns=10, snr=40).cube
    scree, noise, _, weights = plot(spectra.reshape(-1, 400)[:count]).axes
    assert len(lines(scree)["not counted"].get_xdata()) == count - 3
    assert lines(scree)["mean of the noise"].get_ydata()[0] >= 0.9 * 400 / count
    edge = lines(noise)["Marchenko–Pastur"].get_xdata()[-1]
    assert edge == pytest.approx((1 + np.sqrt((count - 3) / 397)) ** 2)
    assert weights.get_xlabel() == "spectrum"


def test_the_noise_components_of_a_small_image_lie_near_zero_decibels():
    cube = simulate(bands=400, sources=3, correlation=0, rows=5, columns=6, snr=40).cube
    titles = [axes.get_title() for axes in plot(cube, components=True).axes if axes.images]
    assert [float(title.split()[1]) for title in titles[3:]] == pytest.approx([0] * 6, abs=3)


@pytest.mark.parametrize("method", ["adaptive", "fp"])
@pytest.mark.parametrize("components", [False, True])
@pytest.mark.parametrize(
    "scene", [{"bands": 3, "sources": 1}, {"model": "lines", "bands": 40, "photons": 10}]
)
def test_three_bands_and_sparse_counts_are_drawn(scene, components, method):
    cube = simulate(rows=30, columns=32, **scene).cube
    title = plot(cube, method=method, components=components).get_suptitle()
    assert re.search(r"counts (at least )?(\d+)", title)[2] == str(estimate(cube, method).order)


def test_the_noise_level_and_the_outlier(tmp_path):
    cube = SCENE.cube.copy()
    cube[5, 20, 4] += 3
    cube[0, 0] = np.nan
    levels, weights = plot(cube, drop_bands="11-12").axes[2:4]
    level = levels.lines[0].get_ydata()
    np.testing.assert_allclose(np.delete(level, 10), estimate(cube, drop_bands="11-12").noise.level)
    assert len(levels.collections[0].get_paths()) == 2
    image = weights.images[0].get_array()
    assert np.unravel_index(image.argmin(), image.shape) == (5, 20)
    assert np.argwhere(image.mask).tolist() == [[0, 0]]


@pytest.mark.parametrize(
    ("cube", "method", "count"),
    [
        (SCENE.cube.reshape(-1, 30), "adaptive", 3),
        (SCENE.clean, "adaptive", 3),
        (SCENE.cube - SCENE.clean, "adaptive", 0),
        (SCENE.cube - SCENE.clean, "dominant", 0),
        (SCENE.cube * 1e6, "unwhitened", 30),
    ],
)
def test_unusual_cubes_are_drawn(tmp_path, cube, method, count):
    figure = plot(cube, tmp_path / "x.png", method=method)
    assert figure.get_suptitle().endswith(f"counts {count}")
    assert (tmp_path / "x.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("name", "start"), [("x.svg", b"<?xml"), ("x.PDF", b"%PDF")])
def test_a_file_name_is_not_read_as_mathematics(tmp_path, name, start):
    source = SCENE.save(tmp_path / "$\\frac{ 名$.hdr")[0]
    result = run("plot", source, "--out", tmp_path / name, "-q")
    assert (result.exit_code, result.stderr) == (0, "")
    assert (tmp_path / name).read_bytes().startswith(start)
    assert run("plot", source, "--out", tmp_path / name).exit_code == 1


def test_an_unknown_extension_is_wrong_usage(tmp_path):
    result = run("plot", SCENE.save(tmp_path / "x.hdr")[0], "--out", tmp_path / "x.jpg")
    assert result.exit_code == 2
    assert ".png" in result.stderr
