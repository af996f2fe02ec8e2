import numpy as np
import pytest
import rasterio

from robustorder_cli import InputError, inspect, order_map, simulate
from tests.helpers import run


def halves(bands, side):
    scenes = (simulate(sources=n, bands=bands, rows=side, columns=side, snr=40) for n in (3, 8))
    return np.hstack([scene.cube for scene in scenes])


@pytest.mark.parametrize("jobs", [1, 2])
def test_recovers_the_orders_of_two_halves(jobs):
    found = order_map(halves(100, 64), jobs=jobs)
    assert (found.tile, found.orders.tolist()) == (32, [[3, 3, 8, 8]] * 2)


def test_the_raster_has_a_georeferenced_cell_per_tile(geotiff, tmp_path):
    cube = halves(60, 50)
    cube[:25, 3:25] = -9999
    result = run("map", geotiff(cube), "--out", tmp_path / "x.tif", "--tile", 25)
    assert "1 of 8 tiles: no data" in result.stderr
    with rasterio.open(tmp_path / "x.tif") as file:
        assert file.read(1, masked=True).tolist() == [[None, 3, 8, 8], [3, 3, 8, 8]]
        assert (file.transform[:6], file.crs.to_epsg()) == ((750, 0, 5e5, 0, -750, 4e6), 32633)


def test_a_picture_numbers_its_tiles(tmp_path):
    order_map(halves(40, 32), tmp_path / "x.svg", tile=32)
    text = (tmp_path / "x.svg").read_text()
    assert "<!-- array: adaptive -->" in text
    assert text.count("<!-- 8 -->") == 2  # On its tile and on the colour bar.


def test_small_tiles_are_binned_alike_or_refused():
    cube = halves(100, 10)
    assert "averaged each 2" in " ".join(order_map(cube, tile=10).notes)
    with pytest.raises(InputError, match="larger `tile`"):
        order_map(cube, tile=10, bin=1)


@pytest.mark.parametrize("options", [{"stripes": 2}, {"smoothing": 11}, {"regrid": 1.2}], ids=str)
def test_tiles_get_the_scenes_corrections(options):
    found = order_map(simulate(bands=100, snr=45, correlation=0, **options).cube, window="1:,1:")
    assert (found.orders.tolist(), found.reliable.all()) == ([[5, 5]] * 2, True)


def test_tiles_with_a_noise_of_their_own_are_fitted_again():
    scenes = (simulate(bands=60, snr=45, correlation=c, band_noise=c > 0) for c in (0, 0.8))
    found = order_map(np.hstack([scene.cube for scene in scenes]), tile=32)
    assert found.orders.tolist() == [[5] * 4] * 2


def test_centring_and_other_methods():
    cube = halves(60, 32)
    assert order_map(cube, tile=32, center=True).orders.tolist() == [[2, 7]]
    assert order_map(cube, tile=32, method="spatial").orders[0, 0] == 3


def test_unreliable_tiles_are_marked(tmp_path):
    scenes = (simulate(bands=16, rows=32, columns=32, sources=n, snr=70) for n in (15, 2, 3))
    cube = np.hstack([scene.cube for scene in scenes])
    found = order_map(cube, tmp_path / "x.tif", tile=32)
    assert found.reliable.tolist() == [[False, True, True]]
    assert "1 of 3 tiles: too few dimensions are left" in found.notes[-1]
    assert inspect(tmp_path / "x.tif")["recorded"]["unreliable_tiles"] == "0:0"
    order_map(cube, tmp_path / "x.svg", tile=32)
    assert "<!-- unreliable -->" in (tmp_path / "x.svg").read_text()


def test_a_matrix_has_no_tiles():
    with pytest.raises(InputError, match="no tiles"):
        order_map(halves(40, 32).reshape(-1, 40))
