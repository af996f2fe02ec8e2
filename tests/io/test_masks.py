import numpy as np
import pytest
import rasterio

from robustorder_cli.errors import InputError
from robustorder_cli.io.cube import Georeference
from robustorder_cli.io.reading import open_mask
from tests.io.helpers import LABELS, raster, save_tiff

GRID = (30, 0, 5e5, 0, -30, 4e6)


def test_a_palette_mask_goes_by_colour(tmp_path):
    size = {"height": LABELS.shape[0], "width": LABELS.shape[1], "count": 1, "dtype": "uint8"}
    with raster(tmp_path / "m.png", "w", driver="PNG", **size) as file:
        file.write(np.minimum(LABELS, 2), 1)
        file.write_colormap(1, {0: (255, 255, 255, 255), 1: (0, 0, 0, 255), 2: (9, 9, 9, 0)})
    np.testing.assert_array_equal(open_mask(tmp_path / "m.png"), LABELS == 0)


@pytest.mark.parametrize(
    "other", [(30, 0, 6e5, 0, -30, 4e6), (60, 0, 5e5, 0, -60, 4e6), (30, 0, 5e5, 0, 30, 3999730)]
)
def test_a_mask_must_lie_on_the_cubes_grid(tmp_path, other):
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine(*GRID)}
    path = save_tiff(tmp_path / "m.tif", LABELS[..., None], **place)
    half_off = Georeference((30, 0, 5e5 + 15, 0, -30, 4e6 - 15))
    np.testing.assert_array_equal(open_mask(path, half_off), LABELS > 0)
    with pytest.raises(InputError, match="elsewhere on the ground"):
        open_mask(path, Georeference(other))
