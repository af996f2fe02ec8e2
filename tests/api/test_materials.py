import csv
import pickle

import numpy as np
import pytest
import rasterio
import spectral
from scipy.optimize import nnls

from benchmarks.scenes import draw_scene, worst_angle
from robustorder_cli import InputError, MethodError, OptionError, inspect, materials, simulate
from robustorder_cli.io.cube import Georeference, Header
from robustorder_cli.io.writing import write_cube
from tests.helpers import run, run_json

CUBE, TRUTH, SHARES = draw_scene("pure", np.random.default_rng(1), count=3)
WAVELENGTHS = np.linspace(400, 2500, 112)
PLACE = Georeference((30, 0, 5e5, 0, -30, 4e6), "EPSG:32611")


@pytest.fixture
def cube(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    values = CUBE.copy()
    values[:2, :3] = -9999
    header = Header(
        rows=80,
        columns=80,
        bands=112,
        dtype=np.dtype("f4"),
        wavelengths=WAVELENGTHS,
        fwhm=np.full(112, 10.0),
        georeference=PLACE,
        fill=(-9999,),
    )
    return write_cube("cube.hdr", header, [values])[0]


def test_abundances_are_non_negative_least_squares_and_the_true_shares():
    found = materials(CUBE)
    amounts = found.abundances(CUBE)
    wanted = [nnls(found.spectra.T, pixel)[0] for pixel in CUBE[0]]
    np.testing.assert_allclose(amounts[0], wanted, atol=1e-6)
    order = (found.spectra @ np.linalg.pinv(TRUTH)).argmax(axis=1)
    assert np.abs(amounts / amounts.sum(2, keepdims=True) - SHARES[..., order]).mean() < 0.04
    np.testing.assert_allclose(
        pickle.loads(pickle.dumps(found)).abundances(CUBE[3, 4]), amounts[3, 4]
    )


def test_dropped_and_binned_bands_are_remembered():
    found = materials(CUBE, drop_bands="1-4", bin=2, wavelengths=WAVELENGTHS)
    assert found.spectra.shape == (3, len(found.wavelengths)) == (3, 54)
    rebuilt = found.abundances(CUBE) @ found.spectra
    assert np.abs(rebuilt - CUBE[..., 4:].reshape(80, 80, 54, 2).mean(3)).mean() < 0.01
    with pytest.raises(InputError, match="112 bands"):
        found.abundances(CUBE[..., 4:])


def test_the_files_hold_the_spectra_and_the_place(cube):
    words = ["--out", "s.csv", "--out", "s.sli", "--abundances", "a.tif", "--window", "0:60,1:80"]
    entry = run_json("materials", cube, *words)
    found = materials(cube, window="0:60,1:80")
    assert (entry["order"], entry["reliable"], entry["spectra"]) == (
        3,
        True,
        found.spectra.tolist(),
    )
    assert entry["wavelength_unit"] == "nm"
    assert entry["files"] == ["s.csv", "s.sli", "s.hdr", "a.tif"]
    with cube.with_name("s.csv").open() as file:
        head, *rows = csv.reader(file)
    assert head == ["wavelength (nm)", "band", "material 1", "material 2", "material 3"]
    np.testing.assert_allclose(
        np.array(rows, float).T, [WAVELENGTHS, range(1, 113), *found.spectra]
    )
    library = spectral.envi.open("s.hdr")
    assert (library.names, library.bands.bandwidths) == (head[2:], [10] * 112)
    np.testing.assert_allclose(
        [library.bands.centers, *library.spectra], [WAVELENGTHS, *found.spectra]
    )
    assert inspect("s.sli")["shape"] == [3, 112]
    with rasterio.open("a.tif") as raster:
        assert (raster.transform.c, raster.crs.to_epsg()) == (5e5 + 30, 32611)
        stored = raster.read().transpose(1, 2, 0)
    assert np.isnan(stored[:2, :2]).all()
    np.testing.assert_allclose(stored, found.abundances(cube, window="0:60,1:80"), atol=1e-6)


def test_fractions_sum_to_one_and_do_not_inflate_a_dark_material():
    peaks = TRUTH.max(axis=1, keepdims=True)
    rng, order = np.random.default_rng(0), np.argsort(-SHARES.sum(axis=(0, 1)))
    # Shares are those of spectra with a maximum of 1, however bright a material's own pixels are.
    cube = SHARES @ (TRUTH / peaks) * (1 - 0.7 * SHARES[..., :1])
    found = materials(cube + 1e-3 * rng.standard_normal(cube.shape))
    fractions, amounts = found.fractions(cube), found.abundances(cube)
    np.testing.assert_allclose(fractions.sum(axis=2), 1)
    assert np.abs(fractions - SHARES[..., order]).mean() < 0.01
    assert np.abs(amounts / amounts.sum(2, keepdims=True) - SHARES[..., order]).mean() > 0.03
    np.testing.assert_allclose(found.mean_fractions, fractions.mean(axis=(0, 1)), atol=0.01)


def test_the_file_of_fractions_has_no_data_where_a_pixel_holds_no_material(cube):
    np.save("dark.npy", np.where(np.arange(80)[:, None] == 7, -0.01 * np.abs(CUBE), CUBE))
    found = materials("dark.npy", fractions="f.tif")
    with pytest.warns(rasterio.errors.NotGeoreferencedWarning), rasterio.open("f.tif") as raster:
        stored, fill = raster.read().transpose(1, 2, 0), raster.nodata
    assert np.isnan([*stored[:, 7].ravel(), fill]).all()
    np.testing.assert_allclose(stored, found.fractions("dark.npy"), atol=1e-6)


@pytest.mark.parametrize("order", [2, 3])
def test_the_reconstruction_error_is_that_of_the_abundances(order):
    found = materials(CUBE, order=order)
    left = np.linalg.norm(CUBE - found.abundances(CUBE) @ found.spectra) / np.linalg.norm(CUBE)
    assert found.reconstruction_error == pytest.approx(left, rel=0.05)


def test_a_short_list_keeps_all_its_bands():
    shares = np.vstack([np.eye(3).repeat(4, axis=0), SHARES[::8, ::20].reshape(-1, 3)])
    truth = np.array([np.interp(np.linspace(0, 111, 900), range(112), each) for each in TRUTH])
    pixels = shares @ truth + 1e-3 * np.random.default_rng(0).standard_normal((52, 900))
    found = materials(pixels, band_axis=-1)
    assert found.band_numbers.tolist() == list(range(1, 901))
    assert found.order == 3
    assert worst_angle(found.spectra, truth) < 0.5
    assert np.abs(found.abundances(pixels, band_axis=-1) @ found.spectra - pixels).mean() < 0.003


def test_the_table_shows_the_probabilities_and_the_fractions(cube):
    verdict, counts, fractions, error = run("materials", cube).stdout.split("\n\n")
    entry = run_json("materials", cube)
    rows = [row.split() for row in counts.splitlines()[1:]]
    assert (verdict, rows[0][:2], rows[2][-1]) == ("3 materials", ["1", "<1%"], "taken")
    assert float(rows[2][1].strip(">%")) == pytest.approx(100 * entry["probabilities"][2], abs=1)
    angles = [float(row[2].rstrip("°")) for row in rows]
    assert angles[1] > 4 > 1 > angles[3]
    shown = [row.split()[1] for row in fractions.splitlines()[1:]]
    assert shown == [f"{share:.1%}" for share in entry["mean_fractions"]]
    assert f"{entry['reconstruction_error']:.1%}" in error
    estimated = run_json("estimate", cube, "-m", "materials")["cubes"][0]["methods"]["materials"]
    assert estimated["probabilities"] == entry["probabilities"]
    assert run("materials", cube, "--order", 2).stdout.startswith(
        "2 materials (the data support 3)"
    )


@pytest.mark.parametrize(("lines", "title"), [(True, "its own range"), (False, "cube's units")])
def test_line_spectra_are_stacked(tmp_path, lines, title):
    peaks = np.exp(-(((np.arange(112) - np.array([[20], [50], [90]])) / 2) ** 2))
    noise = 1e-3 * np.random.default_rng(0).standard_normal(CUBE.shape)
    materials(SHARES @ (peaks if lines else TRUTH) + noise, tmp_path / "m.svg")
    assert title in (tmp_path / "m.svg").read_text()


@pytest.mark.parametrize(("shape", "maps"), [((80, 80, 112), 3), ((6400, 112), 0)])
def test_the_figure_has_a_map_of_each_material(tmp_path, shape, maps):
    path = tmp_path / "$x^_.npy"
    np.save(path, CUBE.reshape(shape))
    materials(path, tmp_path / "m.svg")
    picture = (tmp_path / "m.svg").read_text()
    assert "$x^_.npy: 3 materials" in picture
    assert picture.count("<!-- material ") == maps


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"out": "s.txt"}, OptionError, "end the name in .csv"),
        ({"out": ["a.csv", "s.sli"], "abundances": "s.hdr"}, OptionError, "two outputs"),
        ({"fractions": "a.tif", "abundances": "a.tif"}, OptionError, "two outputs"),
        ({"out": "a.csv", "library": "cube.hdr"}, InputError, "an image, not a library"),
        ({"out": "a.csv", "order": 31}, OptionError, "from 1 to 30"),
        ({"out": "a.csv", "order": 20, "bin": 8}, MethodError, "can be told apart"),
    ],
)
def test_a_refusal_writes_nothing(cube, options, error, message):
    before = sorted(cube.parent.iterdir())
    with pytest.raises(error, match=message):
        materials(cube, **options)
    assert sorted(cube.parent.iterdir()) == before


def test_an_axis_without_a_unit_gets_none(tmp_path):
    table = np.column_stack([np.linspace(200, 1800, 112), CUBE[::4, ::4].reshape(-1, 112).T])
    np.savetxt(tmp_path / "x.txt", table)
    found = materials(tmp_path / "x.txt", tmp_path / "s.sli")
    assert (found.wavelength_unit, found.wavelengths[0]) == (None, 200)
    assert "Nanometers" not in (tmp_path / "s.hdr").read_text()


def test_noise_has_nothing_to_write(tmp_path):
    simulate(sources=0, bands=30).save(tmp_path / "noise.npy")
    assert run("materials", tmp_path / "noise.npy").stdout == "0 materials\n"
    for words in (("--out", tmp_path / "s.csv"), ("--order", 2)):
        done = run("materials", tmp_path / "noise.npy", *words)
        assert (done.exit_code, "only noise" in done.stderr) == (1, True)
