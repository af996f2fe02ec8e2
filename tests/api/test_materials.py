import csv
import pickle

import numpy as np
import pytest
import rasterio
import spectral
from scipy.optimize import nnls

from benchmarks.scenes import draw_scene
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
    order = np.argsort(-SHARES.sum(axis=(0, 1)))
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


def test_the_table_shows_smaller_and_larger_counts(cube):
    first, _, _, *rows = run("materials", cube).stdout.splitlines()
    angles = [float(row.split()[1].rstrip("°")) for row in rows]
    assert (first, rows[2].split()[-1]) == ("3 materials", "taken")
    assert angles == sorted(angles, reverse=True)
    assert angles[1] > 4 > 1 > angles[3]
    assert run("materials", cube, "--order", 2).stdout.startswith(
        "2 materials (the data support 3)"
    )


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
        ({"out": "a.csv", "order": 31}, OptionError, "from 1 to 30"),
        ({"out": "a.csv", "order": 20, "bin": 8}, MethodError, "can be told apart"),
    ],
)
def test_a_refusal_writes_nothing(cube, options, error, message):
    before = sorted(cube.parent.iterdir())
    with pytest.raises(error, match=message):
        materials(cube, **options)
    assert sorted(cube.parent.iterdir()) == before


def test_noise_has_nothing_to_write(tmp_path):
    simulate(sources=0, bands=30).save(tmp_path / "noise.npy")
    assert run("materials", tmp_path / "noise.npy").stdout == "0 materials\n"
    done = run("materials", tmp_path / "noise.npy", "--out", tmp_path / "s.csv")
    assert (done.exit_code, "only noise" in done.stderr) == (1, True)
