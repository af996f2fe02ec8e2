"""Where a variable lies on the ground, by the CF conventions."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from robustorder_cli.io.cube import Cube, Georeference
from robustorder_cli.io.variables.conventions import ACROSS, DOWN, numbers, text, unpacked
from robustorder_cli.io.variables.variable import Variable

_WKT = ("crs_wkt", "spatial_ref", "esri_pe_string")


def grid_mapping(name: str, attributes: Mapping[str, Any]) -> Variable | None:
    """Return a placeholder for a text variable whose attributes give a coordinate system."""
    if not any(key in attributes for key in (*_WKT, "grid_mapping_name")):
        return None
    return Variable.of(name, np.zeros((), "u1"), attributes=attributes)


def placed(cube: Cube, variable: Variable, others: Sequence[Variable]) -> Cube:
    """Return the cube with the grid of its evenly spaced coordinates, or of GDAL's attribute."""
    by_name = {item.leaf: item for item in reversed(others)}
    # The attribute may also read "crs: x y".
    name = text(variable.attributes.get("grid_mapping")).lower().partition(":")[0].strip()
    mapping = by_name[name].attributes if name in by_name else {}
    crs = next((text(mapping[key]) for key in _WKT if key in mapping), "")
    sizes = enumerate(zip(variable.dimensions, variable.shape, strict=False))
    names = [name.lower() for axis, (name, size) in sizes if size > 1 and axis != cube.band_axis]
    coordinates = {_direction(by_name[name]): by_name[name] for name in names if name in by_name}
    stated = numbers(text(mapping.get("geotransform")).split())
    if coordinates.keys() == {"x", "y"}:
        across, down = _spacing(coordinates["x"]), _spacing(coordinates["y"])
        if not across or not down:
            return cube
        (width, x), (height, y) = across, down
        grid = np.array([[width, 0, x], [0, height, y]])
        grid = grid if next(iter(coordinates)) == "y" else grid[:, [1, 0, 2]]
    elif len(stated) == 6 and np.isfinite(stated).all() and len(names) == 2:
        grid = stated.reshape(2, 3)[:, [1, 2, 0]]
    else:
        return cube
    unit = text(coordinates["x"].attributes.get("units")) if "x" in coordinates else ""
    if "grid_mapping_name" in mapping and (not crs or unit == "km"):
        from robustorder_cli.io.gdal.systems import cf_system

        crs, scale = cf_system(mapping, unit)
        grid = grid * scale
    if not crs and (unit.startswith("degree") or any(name.startswith("lat") for name in names)):
        crs = "EPSG:4326"
    a, b, c, d, e, f = grid.ravel().tolist()
    return replace(cube, georeference=Georeference((a, b, c, d, e, f), crs or None))


def _direction(coordinate: Variable) -> str:
    words = (text(coordinate.attributes.get(key)) for key in ("axis", "standard_name"))
    names = {coordinate.leaf, *(part for word in words for part in word.lower().split("_"))}
    return "y" if names.intersection(DOWN) else "x" if names.intersection(ACROSS) else ""


def _spacing(coordinate: Variable) -> tuple[float, float] | None:
    """Return the step between the centres, and the outer edge of the first."""
    centres = unpacked(coordinate)
    if len(centres) < 2 or not np.isfinite(centres).all():
        return None
    step = float(centres[-1] - centres[0]) / (len(centres) - 1)
    even = step and np.allclose(np.diff(centres), step, rtol=0.05, atol=0)
    return (step, float(centres[0]) - step / 2) if even else None
