"""A spike is narrow and lies in one pixel. Whatever is wider, or shared, is a real feature."""

import numpy as np
import pytest

from robustorder_cli import fit, reduce, simulate
from robustorder_cli.preprocess import windows

SCENE = simulate(bands=80, rows=24, columns=24, sources=3, snr=40, band_noise=True)
MODEL = fit(SCENE.cube)


def share_kept(added, **options):
    denoised = reduce(SCENE.cube + added, model=MODEL, denoise=True, **options).cube
    return np.sum((denoised - SCENE.clean) * added) / np.sum(added**2)


def peak(place, shape, band=30):
    added = np.zeros_like(SCENE.cube)
    added[(*place, slice(band, band + len(shape)))] = shape
    return added


@pytest.mark.parametrize("seed", range(3))
def test_denoising_gains_12_db_with_spikes_in_one_pixel_of_a_hundred(seed):
    scene = simulate(spikes=0.01, seed=seed)
    result = reduce(scene.cube, denoise=True)
    before, after = (np.sum((x - scene.clean) ** 2) for x in (scene.cube, result.cube))
    assert 10 * np.log10(before / after) > 12


@pytest.mark.parametrize(
    "shape", [[1], [-0.3], [5, 5], [0.3, 1, 0.2], [0.1, 2, 9, 7, 0.3], [1, 3, 3, 3, 2]], ids=str
)
@pytest.mark.parametrize(("place", "band"), [((9, 9), 30), ((0, 0), 0), ((23, 23), 74)])
def test_a_narrow_peak_in_one_pixel_is_one_spike(shape, place, band):
    added = peak(place, shape, band)
    assert abs(share_kept(added)) < 0.02
    assert reduce(SCENE.cube + added, model=MODEL, denoise=True).spikes == 1
    assert share_kept(added, keep_spikes=True) > 0.95


def test_a_wide_peak_in_one_pixel_stays_and_loses_its_spike():
    line = peak((9, 9), np.exp(-0.5 * (np.arange(-7, 8) / 2) ** 2) / 10)
    result = reduce(SCENE.cube + line + peak((9, 9), [4], 36), model=MODEL, denoise=True)
    assert (result.spikes, result.spared) == (1, 0)
    np.testing.assert_allclose(result.cube[9, 9], (SCENE.cube + line)[9, 9], atol=0.02)


@pytest.mark.parametrize("neighbour", [(9, 10), (10, 9), (8, 8)])
def test_a_line_that_a_neighbour_shares_stays_also_across_strips(monkeypatch, neighbour):
    monkeypatch.setattr(windows, "LARGEST_STRIP_BYTES", 1)
    assert share_kept(peak((9, 9), [0.3]) + peak(neighbour, [0.2])) > 0.95
    assert share_kept(peak((9, 9), [0.3]) + peak((11, 9), [0.2])) < 0.05


def test_the_neighbours_in_a_list_are_the_spectra_before_and_after():
    spectra = SCENE.cube.reshape(-1, 80).copy()
    spectra[[100, 101, 300], 30] += 0.5
    result = reduce(spectra, denoise=True)
    assert (result.spikes, result.spared) == (1, 2)


def test_a_spike_beside_no_data_or_beside_its_own_copy():
    cube = SCENE.cube + peak((9, 9), [2])
    cube[8], cube[9, 10] = np.nan, cube[9, 9]
    result = reduce(cube, model=MODEL, denoise=True)
    assert result.spikes == 2
    assert np.isnan(result.cube).any(axis=2).sum() == 24


def test_a_spike_is_repaired_in_its_own_band_if_bins_were_fitted():
    result = reduce(SCENE.cube + peak((9, 9), [2]), denoise=True, bin=3)
    assert result.spikes == 1
    np.testing.assert_allclose(result.cube[9, 9], SCENE.clean[9, 9], atol=0.01)


@pytest.mark.parametrize("texture", ["gaussian", "t2", "student"])
def test_noise_is_not_called_a_spike(texture):
    assert reduce(simulate(bands=80, texture=texture).cube, denoise=True).spikes == 0


def test_a_real_raman_map_loses_its_cosmic_rays(data_dir):
    cube = np.load(data_dir / "known/raman_drug_in_lipid.npz")["cube"]
    result = reduce(cube, denoise=True)
    # Beyond the last line, only a ray rises above the baseline.
    assert cube[..., 950:].max() > 10_000
    assert result.cube[..., 950:].max() < 1000
    assert 5 <= result.spikes <= 12
    np.testing.assert_allclose(result.cube[..., 203], cube[..., 203], rtol=0.05)
