"""Models as released. The samples never change: a new layout gets a new one."""

from pathlib import Path

import numpy as np

from robustorder_cli import Projection, reduce

# Whole numbers, which take the gain of 0.0001 that the model remembers.
SPECTRUM = np.array([
    2637, 2439, 1719, 2100, 3770, 5078, 4943, 3978, 3890, 5949,
    5495, 5640, 4346, 5431, 6136, 6159, 5844, 5994, 6072, 5816,
])  # fmt: skip


def test_a_stored_model_opens_and_gives_what_it_gave():
    model = Projection.load(Path(__file__).parent / "model-1.npz")
    assert model.band_numbers.tolist() == [1, 2, *range(4, 21)]
    assert model.wavelengths.tolist() == [400, 410, *range(430, 600, 10)]
    assert model.notes[0] == "dropped 1 band (3): not selected"
    np.testing.assert_allclose(model.transform(SPECTRUM), [412.306, -25.517], atol=1e-3)
    rebuilt = model.inverse_transform([305.80972, 19.02377])
    np.testing.assert_allclose(rebuilt[[0, -1]], [0.199862, 0.420321], atol=1e-5)
    denoised = reduce(SPECTRUM[None], model=model, denoise=True).cube[0]
    np.testing.assert_allclose(denoised[[0, -1]], [0.26291, 0.57961], atol=1e-4)
    assert np.isnan(model.transform(np.r_[-1, SPECTRUM[1:]])).all()


def test_a_model_of_absorbances_takes_transmittances():
    model = Projection.load(Path(__file__).parent / "model-2.npz")
    components = model.transform(np.linspace(0.8, 0.3, 12))
    np.testing.assert_allclose(components, [465.938, -302.772], atol=2e-3)


def test_a_model_of_few_photons():
    model = Projection.load(Path(__file__).parent / "model-3.npz")
    counts = np.array([3, 1, 2, 0, 4, 2, 1, 3, 0, 2, 5, 3])
    np.testing.assert_allclose(model.transform(counts), [4.375, -1.033], atol=2e-3)
    denoised = reduce(counts[None], model=model, denoise=True).cube[0]
    np.testing.assert_allclose(denoised[[0, -1]], [3.277, 3.658], atol=2e-3)
