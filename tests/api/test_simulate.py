import json

import numpy as np
import pytest
from scipy.ndimage import zoom
from scipy.signal import savgol_filter

from robustorder_cli import estimate, inspect, simulate
from tests.helpers import SAMPLES, run


def noise_of(**options):
    scene = simulate(bands=30, rows=150, columns=150, **options)
    return (scene.cube - scene.clean).reshape(-1, 30)


@pytest.mark.parametrize("name", ["x.hdr", "x.h5", "x.mat", "x.tif", "x.npy"])
@pytest.mark.parametrize("flags", [(), ("--model", "paper", "--complex")])
def test_the_truth_is_stored_and_makes_the_cube_again(tmp_path, name, flags):
    path = tmp_path / name
    assert run("simulate", path, "--sources", 3, "--bands", 30, "--seed", 4, *flags).exit_code == 0
    recorded = inspect(path)["recorded"]
    stored, again = estimate(path), estimate(simulate(**json.loads(recorded["simulation"])).cube)
    assert stored.order == int(recorded["sources"]) == 3
    np.testing.assert_allclose(stored.eigenvalues, again.eigenvalues, rtol=1e-3)


@pytest.mark.parametrize(("name", "sources"), [("mixture_5.hdr", 5), ("paper_4.h5", 4)])
def test_the_bundled_cubes_open_with_their_truth(name, sources):
    assert inspect(SAMPLES / name)["recorded"]["sources"] == str(sources)
    assert estimate(SAMPLES / name).order == sources


def test_the_seed_decides_the_cube():
    first, again, other = (simulate(bands=10, seed=seed).cube for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).all()


def test_a_mixtures_snr_is_its_power_over_the_noises():
    scene = simulate(snr=20, band_noise=True, resampled=True)
    ratio = np.mean(scene.clean**2) / np.mean((scene.cube - scene.clean) ** 2)
    assert ratio == pytest.approx(100, rel=0.05)


@pytest.mark.parametrize("texture", ["gaussian", "inverse-gamma", "t2"])
def test_the_papers_model(texture):
    noise = noise_of(model="paper", complex=True, texture=texture)
    lags = np.abs(np.subtract.outer(range(30), range(30)))
    np.testing.assert_allclose(noise.T @ noise.conj() / len(noise), 0.7**lags, atol=0.07)
    clean = simulate(model="paper", sources=1, snr=10).clean
    assert np.mean(np.sum(clean**2, axis=2)) == pytest.approx(10, rel=0.07)


def test_the_kinds_of_noise():
    levels = noise_of(band_noise=True).std(axis=0)
    assert levels.max() > 2 * levels.min()
    correlations = np.corrcoef(noise_of(resampled=True, correlation=0).T)[10, 11:14]
    np.testing.assert_allclose(correlations, [0.5 / 1.125, 0.0625 / 1.125, 0], atol=0.03)
    spiked = np.abs(noise_of(spikes=0.1) - noise_of()).max(axis=1) > 0
    assert spiked.mean() == pytest.approx(0.1 * (1 - 0.95**30), abs=0.01)
    powers = np.mean(noise_of(texture="student") ** 2, axis=1)
    assert powers.max() > 100 * np.median(powers)


def test_stripes_smoothing_and_regridding():
    offsets = (noise_of(stripes=2) - noise_of()).reshape(150, 150, 30)
    np.testing.assert_allclose(offsets, offsets[:1].repeat(150, axis=0), atol=1e-6)
    assert offsets.std() == pytest.approx(2 * noise_of().std(), rel=0.05)
    smoothed = savgol_filter(simulate(bands=30).cube, 7, 2)
    np.testing.assert_allclose(simulate(bands=30, smoothing=7).cube, smoothed, atol=1e-6)


@pytest.mark.parametrize("bilinear", [False, True])
def test_regridding_is_the_same_across_strips(bilinear):
    size = {"bands": 500, "sources": 2}
    fine = simulate(rows=121, columns=61, regrid=1.5, bilinear=bilinear, **size).cube
    measured = simulate(rows=81, columns=41, **size).cube[..., 0]
    expected = zoom(measured, (121 / 81, 61 / 41), order=int(bilinear), mode="nearest")
    np.testing.assert_allclose(fine[..., 0], expected, atol=1e-6)


def test_a_rare_source_lies_in_one_pixel_of_a_hundred():
    clean = simulate(sources=2, rare=1, rows=200).clean.reshape(-1, 224)
    assert np.mean((clean != np.median(clean, axis=0)).any(axis=1)) == pytest.approx(
        0.01, abs=0.003
    )


def test_an_invisible_source_gets_a_note(tmp_path):
    assert "may be missed" in run("simulate", tmp_path / "x.npy", "--snr", -10).stderr


@pytest.mark.parametrize(
    "flags",
    [
        *("--sources -1", "--sources 300", "--rare 5", "--texture x", "--snr nan", "--spikes 2"),
        *("--smoothing 4", "--regrid 0.5", "--bilinear"),
    ],
)
def test_wrong_usage_writes_nothing(tmp_path, flags):
    assert run("simulate", tmp_path / "x.hdr", *flags.split()).exit_code == 2
    assert not list(tmp_path.iterdir())


def test_a_file_is_replaced_only_with_overwrite(tmp_path):
    path = tmp_path / "x.npy"
    path.write_text("mine")
    assert (run("simulate", path).exit_code, path.read_text()) == (1, "mine")
    assert run("simulate", path, "--overwrite", "--clean").exit_code == 0
    assert "no noise" in estimate(path).notes[0]
