from itertools import combinations, islice

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import loadmat
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import nnls as scipy_nnls

from benchmarks.common import INDIAN_PINES, load
from benchmarks.materials import Measured, answer, fitted, unmixing
from benchmarks.measurements import arrays
from benchmarks.scenes import KINDS, draw_scene, worst_angle
from robustorder_cli import MethodError, compare, estimate, materials, simulate
from robustorder_cli.api.opening import opened
from robustorder_cli.core.adaptive.model import SignalModel
from robustorder_cli.core.materials.count import COVERAGE, CountEvidence, likely_range
from robustorder_cli.core.materials.nnls import nnls
from robustorder_cli.options.request import Request
from robustorder_cli.preprocess import windows
from robustorder_cli.preprocess.prepare import prepare


def scene(kind="varied by 1 %", count=4, seed=0):
    return draw_scene(kind, np.random.default_rng(seed), count=count)


@settings(max_examples=40, deadline=None)
@given(st.integers(0, 2**32), st.integers(1, 12), st.integers(2, 20))
def test_nnls_fits_as_well_as_scipys(seed, count, bands):
    rng = np.random.default_rng(seed)
    spectra, pixels = rng.random((count, bands)), rng.random((9, bands)) - 0.3
    amounts = nnls(spectra, pixels)
    assert amounts.min() >= 0
    wanted = [scipy_nnls(spectra.T, pixel)[1] for pixel in pixels]
    np.testing.assert_allclose(
        np.linalg.norm(pixels - amounts @ spectra, axis=1), wanted, atol=1e-5
    )


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "intimate mixing"])
def test_each_kind_of_scene(kind):
    count = 2 if kind == "one or two" else 4
    found = estimate(scene(kind, count)[0], "materials")
    assert (found.order, found.reliable) == (count, True)
    assert found.order_range[0] <= count <= found.order_range[1]


@pytest.mark.parametrize("seed", range(4))
def test_a_rare_material_is_counted_with_confidence(seed):
    assert estimate(scene("one in 0.5 %", 7, seed)[0], "materials").probabilities[6] > 0.7


def test_variation_adds_dimensions_but_no_material():
    found = compare(scene(count=1)[0], "adaptive,materials")
    assert (found["adaptive"].order, found["materials"].order) == (4, 1)


@pytest.mark.parametrize("kind", ["pure", "varied by 1 %", "one dark", "spikes", "one in 0.5 %"])
def test_the_spectra_are_the_true_ones(kind):
    cube, truth, _ = scene(kind)
    found = materials(cube).spectra
    assert worst_angle(found, truth) < 2
    np.testing.assert_allclose(np.sort(found.mean(1)), np.sort(truth.mean(1)), rtol=0.3)


def test_a_single_pure_pixel_is_found():
    _, truth, shares = scene("no pure pixel")
    shares[5, :4] = np.eye(4)
    cube = shares @ truth + 1e-3 * np.random.default_rng(0).standard_normal((80, 80, 112))
    assert worst_angle(materials(cube).spectra, truth) < 0.5


@pytest.mark.parametrize("lit_rows", [79, 8])
def test_empty_pixels_are_no_material(lit_rows):
    _, truth, shares = scene("pure")
    shares[:2] = np.eye(4).repeat(20, axis=0)
    shares[lit_rows:] = 0
    cube = shares @ truth + 0.004 * np.random.default_rng(0).standard_normal((80, 80, 112))
    found = materials(cube, band_axis=-1)
    assert found.order == 4
    assert worst_angle(found.spectra, truth) < 2


def test_an_offset_that_hides_the_materials_is_pointed_out():
    _, truth, shares = scene("pure", count=5)
    cube = shares @ truth + 1e-3 * np.random.default_rng(0).standard_normal((80, 80, 112))
    found = materials(cube + 10)
    assert (found.reliable, "subtract any offset" in found.notes[-1]) == (False, True)
    assert materials(cube + 10, min_angle=0.1).order == 5
    assert materials(scene(count=1)[0]).reliable


@settings(max_examples=4, deadline=None)
@given(st.floats(-8, 8), st.integers(0, 99))
def test_units_shade_and_the_order_of_the_pixels_change_nothing(exponent, seed):
    rng, pixels = np.random.default_rng(seed), scene()[0].reshape(-1, 112)
    changed = rng.permutation(pixels) * rng.uniform(0.4, 1, (len(pixels), 1)) * 10**exponent
    assert estimate(changed, "materials").order == 4


def test_a_file_and_its_array_give_the_same_on_a_real_scene():
    first, second = (compare(x, "adaptive,materials") for x in (INDIAN_PINES, load(INDIAN_PINES)))
    for name, found in first.items():
        assert (found.order, found.order_range) == (second[name].order, second[name].order_range)


@pytest.mark.parametrize("noise", ["auto", "white", "correlated", "counts"])
@pytest.mark.parametrize("spectra", [5, 40, 2000])
def test_each_noise_model_and_as_few_as_five_spectra(noise, spectra):
    rng, (_, truth, _) = np.random.default_rng(0), scene("pure", count=2)
    shares = np.linspace([0, 1], [1, 0], spectra)
    found = materials(rng.poisson(2e4 * shares @ truth), noise=noise, band_axis=-1)
    assert (found.order, found.spectra.shape) == (2, (2, 112))
    assert worst_angle(found.spectra, truth) < 1


def test_more_materials_than_bands_is_unreliable_and_few_photons_are_not():
    rng = np.random.default_rng(0)
    # The midpoints of a tetrahedron's edges: six materials, none a mixture of the others.
    spectra = np.array([np.eye(4)[list(pair)].sum(axis=0) for pair in combinations(range(4), 2)])
    pixels = rng.dirichlet([0.1] * 6, 3000) @ np.hstack([spectra, spectra])
    found = materials(pixels + 1e-3 * rng.standard_normal(pixels.shape))
    assert (found.order, found.reliable, "at its limit" in found.notes[-1]) == (4, False, True)
    faint = materials(rng.poisson(np.outer(rng.uniform(0, 1.5, 5000), np.hanning(30) + 0.1)))
    assert (faint.order, faint.reliable) == (1, True)


def test_spikes_leave_the_count_reliable():
    rng = np.random.default_rng(0)
    lines = np.exp(-(((np.arange(300) - rng.uniform(0, 300, (4, 5, 1))) / 3) ** 2)).sum(axis=1)
    pixels = rng.poisson(2000 * rng.dirichlet([0.3] * 4, 720) @ (lines + 0.02)).astype(float)
    pixels[rng.choice(720, 36, replace=False), rng.integers(300, size=36)] += 3e4
    found = materials(pixels, band_axis=-1)
    assert (found.order, found.reliable) == (4, True)
    assert worst_angle(found.spectra, lines + 0.02) < 2


def test_a_fit_that_did_not_converge_is_reported(monkeypatch):
    monkeypatch.setattr(SignalModel, "converged", False)
    counted, found = estimate(scene()[0], "materials"), materials(scene()[0])
    assert (counted.converged, counted.reliable, found.reliable) == (False, False, False)
    assert sum("converge" in note for note in (*counted.notes, *found.notes)) == 2


def test_centring_changes_nothing():
    cube = scene()[0]
    np.testing.assert_allclose(materials(cube, center=True).spectra, materials(cube).spectra, 1e-3)


def test_a_streamed_cube_keeps_its_small_material(tmp_path, monkeypatch):
    _, truth, shares = scene("one in 0.5 %")
    clean = np.tile(shares @ truth[:, ::4], (4, 3, 1))
    np.save(tmp_path / "x.npy", clean + 0.004 * np.random.default_rng(0).normal(size=clean.shape))
    monkeypatch.setattr(windows, "WINDOW_BYTES", 1_000_000)
    monkeypatch.setattr(windows, "CACHE_BYTES", 0)
    with opened(tmp_path / "x.npy", Request()) as cube:
        samples = prepare(cube, Request())
        assert not samples.blocks.in_memory
        assert sum(map(len, samples.moments.pilot)) < samples.blocks.pixels / 2
    assert worst_angle(materials(tmp_path / "x.npy").spectra, truth[:, ::4]) < 2


def test_the_smallest_angle_merges_like_materials():
    cube = scene("pure")[0]
    assert [estimate(cube, "materials", min_angle=a).order for a in (1, 45)] == [4, 1]


def test_noise_has_no_material_and_a_noise_free_cube_has_its_own():
    assert estimate(simulate(sources=0, bands=40).cube, "materials").order == 0
    _, truth, shares = scene("pure")
    assert worst_angle(materials(shares @ truth).spectra, truth) < 1


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda x: x * np.exp(1j * np.arange(112)), "complex"),
        (lambda x: x - x.mean(axis=(0, 1)), "far from non-negative"),
        (np.diff, "far from non-negative"),
    ],
)
def test_what_is_no_mixture_is_skipped_with_the_reason(change, reason):
    cube = change(scene()[0][:40])
    assert "materials" not in compare(cube, "all")
    with pytest.raises(MethodError, match=reason):
        materials(cube)


@given(st.lists(st.floats(0.001, 1), min_size=1, max_size=12))
def test_the_range_is_the_shortest_that_holds_the_likeliest_count_and_enough(odds):
    chances = np.array(odds) / sum(odds)
    (low, high), order = likely_range(chances), chances.argmax() + 1
    assert low <= order <= high
    assert chances[low - 1 : high].sum() >= COVERAGE - 1e-9
    for first in range(max(order - (high - low), 0), order):
        assert chances[first : first + high - low].sum() < COVERAGE + 1e-9


def test_the_count_and_its_range_follow_from_the_probabilities():
    found = estimate(scene("varied by 3 %", count=7)[0], "materials")
    assert found.probabilities.sum() == pytest.approx(1)
    assert found.order == found.probabilities.argmax() + 1
    assert found.order_range == likely_range(found.probabilities)
    assert found.probabilities.max() < estimate(scene("pure", 7)[0], "materials").probabilities[6]


def test_the_fit_finds_the_term_that_marks_the_true_counts():
    rng, cases = np.random.default_rng(0), []
    for count in rng.integers(1, 7, 60):
        values = 1e9 * np.cumprod(np.where(np.arange(8) == count, 0.05, rng.uniform(0.3, 1, 8)))
        angles = rng.uniform(3, 15, 8)
        evidence = CountEvidence(angles, angles, rng.uniform(-0.3, 0.3, 8), values)
        cases.append(Measured("subsets", "test", "", count, evidence, ()))
    weights = fitted(cases)
    assert max(weights, key=weights.get) == "gap in the eigenvalues"
    assert [answer(case, weights)[0] for case in cases] == [case.count for case in cases]


def test_the_spectra_of_materials_that_vary_are_typical_and_not_extreme():
    rng, (_, truth, _) = np.random.default_rng(0), scene("pure", count=3)
    shares = np.vstack([np.eye(3).repeat(1000, axis=0), rng.dirichlet([1, 1, 1], 1500)])
    changes = gaussian_filter1d(rng.standard_normal((4500, 112)), 4)
    pixels = shares @ truth * (1 + 0.04 * changes / changes.std())
    pixels += 1e-3 * rng.standard_normal(pixels.shape)
    # A single pure pixel lies over 2° from its material's spectrum.
    assert worst_angle(pixels[::1000][:3], truth) > 2
    assert worst_angle(materials(pixels, order=3).spectra, truth) < 1.2


def test_noisy_bands_do_not_inflate_dominant():
    cube = scene("water bands")[0]
    without = estimate(cube, "dominant", drop_bands="57-70").order
    assert estimate(cube, "dominant").order == without <= 4


def test_water_bands_of_a_real_scene(data_dir):
    for keep in (False, True):
        found = compare(data_dir / "formats/neon_ex.h5", "dominant", keep_bad_bands=keep)
        assert 2 <= found["dominant"].order <= 4


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("scenes/samson_1.mat", 3),
        ("scenes/Moffet.mat", 3),
        ("known/raman_emulsion.npz", 4),
        ("known/beads_11_dyes.npz", 11),
        ("known/white_panel.npz", 1),
    ],
)
def test_real_scenes(data_dir, name, count):
    found = estimate(data_dir / name, "materials")
    assert abs(found.order - count) <= 1 or not found.reliable
    assert found.order_range[0] <= count <= found.order_range[1]


@pytest.mark.parametrize("as_list", [False, True])
def test_jasper_has_trees_water_soil_and_a_road(data_dir, as_list):
    path = data_dir / "scenes/jasperRidge2_R198.mat"
    found = materials(loadmat(path)["Y"].T if as_list else path, order=4)
    # The count may take the road for a variant of the soil.
    assert found.probabilities.argmax() + 1 in (3, 4)
    blue, infrared = found.spectra[:, [10, 50]].T
    kinds = np.select(
        [blue > 1000, infrared < 300, infrared > 8 * blue], ["road", "water", "trees"], "soil"
    )
    assert sorted(kinds) == ["road", "soil", "trees", "water"]


@pytest.mark.usefixtures("data_dir")
def test_real_spectra_and_fractions_are_near_the_references():
    samson, jasper, beads = ((row[1].rstrip("°"), row[3] or 0) for row in islice(unmixing(), 3))
    assert np.all(np.array([samson, jasper, beads], float) <= [[1.6, 0.03], [3.2, 0.06], [1, 0]])


@pytest.mark.usefixtures("data_dir")
@pytest.mark.parametrize(("name", "material"), [("samson", 1), ("samson", 2), ("jasper", 0)])
def test_the_pure_pixels_of_a_real_material_are_one_material(name, material):
    pure = arrays("references")[f"{name}_fractions"][..., material] > 0.98
    assert estimate(arrays(name)["cube"][pure], "materials", band_axis=-1).order == 1
