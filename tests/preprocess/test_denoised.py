"""Cubes that PCA or MNF has been over do not get a confident count in silence."""

import numpy as np
import pytest

from robustorder_cli import estimate
from tests.io.helpers import scene

COUNTS = scene(bands=60) * 1e4


def decomposed(values):
    """Return the scores, the components and the mean."""
    mean = values.mean(axis=(0, 1))
    components = np.linalg.svd((values - mean).reshape(-1, len(mean)), full_matrices=False)[2]
    return (values - mean) @ components.T, components, mean


def rebuilt(values, kept):
    scores, components, mean = decomposed(values)
    return scores[..., :kept] @ components[:kept] + mean


@pytest.mark.parametrize("stored", [np.float32, np.round])
@pytest.mark.parametrize(("kept", "reliable"), [(3, True), (20, False), (50, False)])
def test_a_denoised_cube_says_so(stored, kept, reliable):
    found = estimate(stored(rebuilt(COUNTS, kept)))
    assert (found.order, found.reliable) == (kept + 1, reliable)
    assert "denoised or rebuilt by PCA or MNF" in found.notes[-1]


def test_kept_noise_of_two_steps_is_still_seen():
    found = estimate(np.round(rebuilt(COUNTS / 20, 25)))
    assert any("PCA or MNF" in note for note in found.notes)


@pytest.mark.parametrize("kept", [10, 60])
def test_scores_are_unreliable(kept):
    found = estimate(decomposed(COUNTS)[0][..., :kept])
    assert not found.reliable
    assert any("output of PCA or MNF" in note for note in found.notes)


@pytest.mark.parametrize(
    "values",
    [
        np.round(COUNTS / 100),
        COUNTS * np.geomspace(100, 1, 60),
        np.random.default_rng(0).normal(size=COUNTS.shape) * np.linspace(4, 1, 60),
        np.insert(COUNTS, range(1, 60), (COUNTS[..., 1:] + COUNTS[..., :-1]) / 2, axis=2),
    ],
    ids=["coarse", "falling", "noise", "interpolated"],
)
def test_other_cubes_are_not_taken_for_such(values):
    assert not any("PCA" in note for note in estimate(values).notes)


def test_a_real_scene_with_a_few_interpolated_bands_keeps_them(data_dir):
    assert estimate(data_dir / "formats/neon_ex.h5").bands == 426
