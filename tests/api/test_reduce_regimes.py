"""Reducing with each noise model, and with few bands, few spectra or few photons."""

import numpy as np
import pytest

from robustorder_cli import Projection, fit, reduce, simulate


def gain(noisy, denoised, clean):
    before, after = (np.nansum(np.abs(x - clean) ** 2) for x in (noisy, denoised))
    return 10 * np.log10(before / after)


def photons(per_pixel, unit=1):
    """Return counts of three phases with sharp lines, and their means."""
    rng, bands = np.random.default_rng(0), np.arange(120)
    lines = np.exp(-0.5 * ((bands - np.array([[15], [50], [90]])) / 3) ** 2) + 0.01
    means = rng.dirichlet([0.3] * 3, (40, 40)) @ lines
    means *= per_pixel / means.sum(axis=2).mean()
    return unit * rng.poisson(means).astype(float), unit * means


@pytest.mark.parametrize("noise", ["auto", "white", "correlated", "counts"])
def test_each_noise_model_gives_a_model_that_can_be_stored(tmp_path, noise):
    scene = simulate(sources=3, bands=60, rows=30, columns=30, snr=35, correlation=0)
    fit(scene.cube, noise=noise).save(tmp_path / "m.npz")
    result = reduce(scene.cube, model=tmp_path / "m.npz", denoise=True)
    np.testing.assert_array_equal(result.cube, reduce(scene.cube, denoise=True, noise=noise).cube)
    assert result.order == 3
    assert gain(scene.cube, result.cube, scene.clean) > 12


@pytest.mark.parametrize(
    ("pixels", "bands", "sources", "unit"),
    [(500, 3, 1, 0), (100, 4, 2, 1j), (5, 200, 2, 0), (30, 600, 3, 0)],
)
def test_few_bands_or_spectra_gain_about_as_much_as_pca(pixels, bands, sources, unit):
    rng = np.random.default_rng(0)

    def normal(*shape):
        return rng.normal(size=shape) + unit * rng.normal(size=shape)

    clean = 5 * normal(pixels, sources) @ normal(sources, bands)
    noisy = clean + normal(pixels, bands)
    axes = np.linalg.svd(noisy, full_matrices=False)[2][:sources]
    result = reduce(noisy, denoise=True)
    assert (result.order, result.spikes, result.cube.shape) == (sources, 0, noisy.shape)
    assert gain(noisy, result.cube, clean) > gain(noisy, noisy @ axes.conj().T @ axes, clean) - 1


@pytest.mark.parametrize(
    ("per_pixel", "unit", "bin"), [(10, 1, None), (300, 7.3, None), (50, 1, 2)]
)
def test_single_photons_are_noise_and_neither_features_nor_spikes(tmp_path, per_pixel, unit, bin):
    cube, means = photons(per_pixel, unit)
    fit(cube, bin=bin).save(tmp_path / "m.npz")
    model = Projection.load(tmp_path / "m.npz")
    result = reduce(cube, model=model, denoise=True)
    assert result.spared + result.spikes <= 2
    assert not any("the model misses" in note for note in result.notes)
    assert gain(cube, result.cube, means) > gain(
        cube, model.inverse_transform(model.transform(cube)), means
    )


def test_among_few_photons_a_rare_line_stays_and_a_spike_goes():
    cube, means = photons(50)
    cube[5:8, 5:8, 68:73] += [3, 7, 10, 7, 3]
    cube[20, 20, 30] += 40
    result = reduce(cube, denoise=True, order=3)
    np.testing.assert_array_equal(result.cube[5:8, 5:8], cube[5:8, 5:8])
    assert result.cube[20, 20, 30] < 1 + means[20, 20, 30]
    assert result.spikes == 1
