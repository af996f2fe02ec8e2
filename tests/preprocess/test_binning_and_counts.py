"""Bins, and whole numbers near the ends of their range."""

import numpy as np
import pytest

from robustorder_cli import estimate, inspect, reduce
from tests.io.helpers import save_envi, scene

WIDE = scene(bands=120)
CENTRES = np.linspace(400, 2500, 120)


@pytest.mark.parametrize("factor", [2, 3, 4, 7])
def test_no_bin_spans_a_gap(factor):
    kept = (CENTRES < 1300) | (CENTRES > 1900)
    for options in (
        {"cube": WIDE, "wavelengths": CENTRES, "bands": kept},
        {"cube": WIDE[..., kept], "wavelengths": CENTRES[kept]},
        {"cube": WIDE[..., kept][..., ::-1], "wavelengths": CENTRES[kept][::-1]},
        {"cube": WIDE, "bands": kept},
    ):
        found = estimate(method="aic", bin=factor, **options)
        assert found.bands == np.sum(CENTRES < 1300) // factor + np.sum(CENTRES > 1900) // factor
        if found.wavelengths is not None:
            assert not ((found.wavelengths > 1300) & (found.wavelengths < 1900)).any()


def test_a_missing_band_a_change_of_spacing_or_short_runs_do_not_split_bins():
    uneven = np.r_[400 + 2 * np.arange(61), 540 + 20 * np.arange(59)]
    assert inspect(WIDE, bin=4, wavelengths=uneven)["bands"] == 30
    assert inspect(WIDE, bin=4, drop_bands="6,50,51,99")["bands"] == 29
    assert inspect(WIDE, bin=7, bands=np.arange(120) % 12 < 6)["bands"] == 8


@pytest.mark.parametrize("method", ["aic", "mdl", "scm", "unwhitened", "adaptive"])
def test_a_short_last_bin_adds_no_source(method):
    whole, short = (estimate(WIDE[..., :count], method, bin=6) for count in (114, 115))
    assert (short.order, short.bands) == (whole.order, 19)
    assert "dropped 1 band (115): too few to fill a bin" in short.notes


def test_denoising_rebuilds_the_bands_that_fill_no_bin():
    clean = scene(bands=120, noise=0)[..., :115]
    error = reduce(WIDE[..., :115], denoise=True, bin=6).cube - clean
    assert error[..., -1].std() < 0.002


def test_photon_counts_are_neither_labels_nor_no_data(tmp_path):
    rng = np.random.default_rng(0)
    for counts in (
        rng.poisson(3 * WIDE).astype("u1"),
        rng.poisson(3 * WIDE).reshape(-1, 120).astype("f4"),
        rng.poisson(0.3, (900, 120)).astype("u2") + 100,
        np.maximum(WIDE - 0.2, 0),
    ):
        np.save(tmp_path / "x.npy", counts)
        found = inspect(tmp_path / "x.npy")
        assert found["status"] == "ok"
        assert "nodata" not in " ".join(found["notes"])


@pytest.mark.parametrize(
    ("values", "right"),
    [
        ((1e4 * (WIDE - 0.12)).astype("i2").view("u2"), "int16"),
        ((5e4 * WIDE / WIDE.max()).astype("u2").view("i2"), "uint16"),
        ((1e6 * (WIDE - 0.12)).astype("i4").view("u4"), "int32"),
    ],
)
def test_values_that_wrap_around_make_the_count_unreliable(tmp_path, values, right):
    found = estimate(save_envi(tmp_path, values))
    assert found.reliable is False
    assert f"make sense only as {right};" in " ".join(found.notes)


def test_spikes_saturation_and_a_full_range_are_no_wrapping():
    rng, counts = np.random.default_rng(0), (3000 * WIDE).astype("u2")
    hot = rng.random(counts.shape) < 0.005
    full = (WIDE - WIDE.min(axis=(0, 1))) / np.ptp(WIDE, axis=(0, 1)) * 65534
    for values in (
        np.where(hot, 65535, counts),
        np.where(hot, 65520, counts),
        np.where(hot, rng.integers(0, 65535, counts.shape, "u2"), counts),
        full.astype("u2"),
        (full - 32767).astype("i2"),
    ):
        assert "wrap" not in " ".join(inspect(values)["notes"])
