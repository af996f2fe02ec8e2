import numpy as np
import pytest
import rasterio


@pytest.fixture
def geotiff(tmp_path):
    """Write a cube with rasterio, on a 30 m UTM grid, with wavelengths from 400 nm."""

    def write(cube):
        rows, columns, bands = cube.shape
        path = tmp_path / "scene.tif"
        grid = {
            "crs": "EPSG:32633",
            "transform": rasterio.Affine(30, 0, 500_000, 0, -30, 4_000_000),
        }
        size = {"height": rows, "width": columns, "count": bands, "dtype": cube.dtype}
        with rasterio.open(path, "w", nodata=-9999, **grid, **size) as file:
            file.write(np.moveaxis(cube, 2, 0))
            for band in range(bands):
                file.update_tags(band + 1, wavelength=400 + 10 * band, wavelength_units="nm")
        return path

    return write
