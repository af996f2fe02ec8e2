import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from robustorder_cli import MethodError, compare, estimate, simulate
from tests.helpers import run, run_json


def scene(**options):
    return simulate(**{"bands": 40, "rows": 60, "columns": 60, "snr": 40} | options)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sources": 0, "texture": "student", "spikes": 0.01},
        {"complex": True, "texture": "student"},
        {"stripes": 2},
        {"regrid": 1.3},
        {"smoothing": 9},
        {"rows": 30, "columns": 30, "bands": 224, "sources": 2},
    ],
    ids=str,
)
def test_counts_what_neighbours_share(options):
    made = scene(**options)
    result = estimate(made.cube, "spatial")
    assert (result.order, result.reliable) == (made.sources, True)
    assert np.sum(result.eigenvalues > result.threshold) == made.sources


@settings(max_examples=8)
@given(st.integers(0, 999))
def test_no_invertible_map_of_the_bands_changes_it(seed):
    cube = scene(seed=seed, rows=40, columns=40).cube.astype(float)
    mixed = cube @ np.random.default_rng(seed).standard_normal((40, 40))
    before, after = (estimate(x, "spatial", band_axis=-1) for x in (cube, mixed))
    assert before.order == after.order
    np.testing.assert_allclose(after.eigenvalues, before.eigenvalues, atol=2e-3)


def test_masked_and_missing_pixels_are_no_neighbours():
    cube, rng = scene().cube, np.random.default_rng(0)
    cube[rng.random((60, 60)) < 0.1] = np.nan
    assert estimate(cube, "spatial", mask=rng.random((60, 60)) < 0.9).order == 5
    with pytest.raises(MethodError, match="too few pixels have a valid neighbour"):
        estimate(cube, "spatial", mask=np.add.outer(range(60), np.arange(60) * 3) % 7 == 0)


def test_sources_with_no_pattern_are_not_counted():
    assert estimate(scene(model="paper", snr=20).cube, "spatial").order == 0


def test_interpolated_noise_is_not_confidently_counted():
    cube = scene(bands=200, rows=24, columns=24, regrid=1.5, bilinear=True).cube
    result = estimate(cube, "spatial")
    assert (result.order > 6, result.reliable) == (True, False)


def test_a_list_is_skipped_unless_the_method_is_named(tmp_path):
    pixels = scene().cube.reshape(-1, 40)
    np.save(tmp_path / "x.npy", pixels)
    found = run_json("estimate", tmp_path / "x.npy", "-m", "all")["cubes"][0]["methods"]["spatial"]
    assert found["order"] is None
    assert "no neighbours" in found["skipped"]
    assert "spatial" not in compare(pixels, "all")
    assert run("estimate", tmp_path / "x.npy", "-m", "spatial").exit_code == 1
