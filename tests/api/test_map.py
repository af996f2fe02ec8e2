import numpy as np
import pytest
import rasterio

from robustorder_cli import InputError, order_map, simulate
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


def test_a_matrix_has_no_tiles():
    with pytest.raises(InputError, match="no tiles"):
        order_map(halves(40, 32).reshape(-1, 40))
