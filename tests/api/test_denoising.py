import numpy as np
import pytest
from scipy.io import loadmat
from scipy.ndimage import gaussian_filter1d, zoom

from robustorder_cli import fit, reduce, simulate
from robustorder_cli.messages import counted
from tests.helpers import run


def errors(cube, clean):
    return np.sum(np.abs(cube - clean) ** 2, axis=-1)


def absorption(cube, place, band, width):
    dip, line = np.zeros_like(cube), ((np.arange(cube.shape[-1]) - band) / width) ** 2
    dip[place] = 0.3 * np.exp(-0.5 * line) * cube[place]
    return dip


def kept(cube, dip, **options):
    return np.sum((cube - reduce(cube - dip, denoise=True, **options).cube) * dip) / np.sum(dip**2)


@pytest.mark.parametrize(("width", "options"), [(0.4, {}), (2, {}), (6, {}), (1, {"bin": 2})])
def test_a_rare_absorption_is_kept(width, options):
    cube = simulate(bands=80, rows=40, columns=40, sources=3, snr=40, band_noise=True).cube
    assert kept(cube, absorption(cube, np.s_[5:8, 5:8], 30, width), **options) > 0.95


@pytest.mark.parametrize(
    ("name", "key"),
    [("Moffet", "X"), ("SalinasA_corrected", "salinasA_corrected"), ("jasperRidge2_R198", "Y")],
)
def test_a_rare_absorption_is_kept_in_real_scenes(data_dir, name, key):
    cube = loadmat(data_dir / "scenes" / f"{name}.mat")[key].astype("f4")
    cube = cube if cube.ndim == 3 else cube.T.reshape(*[int(cube.shape[1] ** 0.5)] * 2, -1)
    dip = absorption(cube, np.s_[20:23, 30:33], 60, 2)
    result = reduce(cube - dip, denoise=True)
    assert np.sum((cube - result.cube) * dip) > 0.8 * np.sum(dip**2)
    assert 9 <= result.spared < 0.015 * cube[..., 0].size


@pytest.mark.parametrize("options", [{}, {"bands": 24}, {"complex": True}, {"rows": 3}], ids=str)
def test_a_spike_is_repaired_or_kept_but_never_spread(options):
    scene = simulate(**{"bands": 80, "rows": 30, "columns": 30, "sources": 2, "snr": 40} | options)
    cube = scene.cube.copy()
    cube[1, [3, 9, 20], [2, 11, 23]] += [0.5, -20, 3000]
    result = reduce(cube, denoise=True, keep_spikes=True)
    np.testing.assert_array_equal(result.cube[1, [3, 9, 20]], cube[1, [3, 9, 20]])
    assert 3 <= result.spared <= 6
    assert np.median(errors(result.cube, scene.clean) / errors(cube, scene.clean)) < 0.4
    result = reduce(cube, denoise=True)
    assert result.spikes == 3
    assert (
        errors(result.cube, scene.clean)[1, [3, 9, 20]].max() < errors(cube, scene.clean)[0].mean()
    )


@pytest.mark.parametrize(("bands", "texture"), [(20, "gaussian"), (100, "student")])
def test_a_material_in_one_pixel_is_spared(bands, texture):
    scene = simulate(bands=bands, rows=30, columns=30, sources=3, snr=45, texture=texture)
    cube = scene.cube.copy()
    cube[4, 4] += simulate(bands=bands, sources=1, seed=7).clean[0, 0] - scene.clean[4, 4]
    np.testing.assert_array_equal(reduce(cube, denoise=True).cube[4, 4], cube[4, 4])


@pytest.mark.parametrize("texture", ["gaussian", "inverse-gamma", "t2", "student"])
def test_heavy_tails_are_removed_and_quiet_pixels_get_no_worse(texture):
    scene = simulate(bands=80, rows=40, columns=40, sources=3, snr=25, texture=texture)
    model = fit(scene.cube)
    before, after, projected = (
        errors(cube, scene.clean)
        for cube in (
            scene.cube,
            reduce(scene.cube, model=model, denoise=True).cube,
            model.inverse_transform(model.transform(scene.cube)),
        )
    )
    assert after.sum() < 1.05 * projected.sum() < before.sum() / 3
    assert np.max(after / before) < 1.25**2


@pytest.mark.parametrize("change", ["striped", "smoothed", "regridded"])
def test_processed_cubes_give_their_sources_and_are_denoised(change):
    scene = simulate(bands=100, rows=40, columns=40, sources=3, snr=35, correlation=0)
    clean, noise = scene.clean, scene.cube - scene.clean
    if change == "striped":
        noise = noise + 2 * noise[0]
    elif change == "smoothed":
        clean, noise = gaussian_filter1d([clean, noise], 1.0)
    else:
        clean, noise = zoom([clean, noise], (1, 1.3, 1.3, 1), order=0)
    result = reduce(clean + noise, denoise=True)
    assert (result.order, result.spared) == (3, 0)
    assert errors(result.cube, clean).sum() < errors(noise, 0).sum() / 7


def test_the_residual_is_what_denoising_removes(tmp_path):
    cube = simulate(bands=40, rows=20, columns=20, sources=2).cube
    cube[3, 3:5, 8] += 5
    cube[9, 9, 20] += 5
    np.save(source := tmp_path / "cube.npy", cube)
    done = run("reduce", source, "--residual", "--drop-bands", 1, "--out", tmp_path / "r.npy")
    residual = np.load(tmp_path / "r.npy")
    denoised = reduce(cube, denoise=True, drop_bands="1").cube
    np.testing.assert_allclose(residual + denoised, cube[..., 1:], atol=1e-6)
    untouched = ~residual.any(axis=-1)
    assert untouched[3, 3]
    assert residual[9, 9, 19] == pytest.approx(5, rel=0.02)
    assert f"; {counted(untouched.sum(), 'pixel')} left unchanged; 1 spike repaired" in done.stderr
    assert (reduce(cube).spared, reduce(cube).spikes) == (None, None)
    done = run("reduce", source, "--residual", "--keep-spikes", "--out", tmp_path / "k.npy")
    assert not np.load(tmp_path / "k.npy")[9, 9].any()
    assert "spike" not in done.stderr.splitlines()[-1].replace(str(tmp_path), "")


def test_noisy_bands_that_are_clipped_at_zero_hide_no_absorption():
    cube = simulate(bands=80, rows=40, columns=40, sources=3, snr=40).cube.copy()
    cube[..., 60:70] = np.maximum(0, np.random.default_rng(0).normal(0, 0.5, (40, 40, 10)))
    assert kept(cube, absorption(cube, np.s_[5:8, 5:8], 30, 2)) > 0.95
