"""Cubes as released, with their tags. The samples never change: a new form gets new ones."""

import json
from pathlib import Path

import numpy as np
import pytest

from robustorder_cli.io.reading import open_cube

FOLDER = Path(__file__).parent


@pytest.mark.parametrize("suffix", [".hdr", ".tif", ".h5", ".mat", ".npy"])
def test_a_stored_cube_opens_whole(suffix):
    with open_cube(FOLDER / f"cube-1{suffix}") as cube:
        values = cube.read(slice(0, cube.rows), slice(0, cube.columns))
    np.testing.assert_array_equal(values, np.arange(24).reshape(2, 3, 4))
    assert cube.tags["sources"] == "3"
    assert json.loads(cube.tags["simulation"]) == {"model": "mixture", "snr": 30.0}
    assert cube.wavelengths.tolist() == [400, 500.5, 600, 700]
    assert cube.band_names == ("a, b", "{c}", "é", "d")
    assert cube.fill == (-9999,)
    assert cube.georeference.transform == (30, 0, 5e5, 0, -30, 4e6)
    assert "32633" in cube.georeference.crs or "33N" in cube.georeference.crs
    assert cube.notes == ()
