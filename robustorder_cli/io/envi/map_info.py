"""ENVI's `map info`, to and from a Georeference. Rotation follows GDAL, the usual reader."""

import math
import re

from robustorder_cli.errors import OutputError
from robustorder_cli.io.cube import Georeference

# EPSG codes on WGS 84: longitude and latitude, and what is added to a UTM zone.
_WGS84, UTM_NORTH, UTM_SOUTH = 4326, 32600, 32700
_UTM_ZONES = range(1, 61)
# GDAL marks a grid whose rows run northwards with this rotation.
_SOUTH_UP = 180.0


def parse_map_info(text: str, wkt: str = "", projection: str = "") -> Georeference | None:
    """Return the place that the entry describes, or None if it is malformed."""
    items = [item.strip().lower() for item in text.strip("{} ").split(",")]
    named = dict(item.replace(" ", "").split("=", 1) for item in items if "=" in item)
    try:
        column, row, x, y, width, height = map(float, items[1:7])
        degrees = float(named.get("rotation", 0))
        cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    except ValueError:
        return None
    a, b, d, e = cos * width, sin * width, sin * height, -cos * height
    if abs(degrees) == _SOUTH_UP:
        a, b, d, e = width, 0.0, 0.0, height
    # The tie point is counted from (1, 1), the outer corner of the first pixel.
    column, row = column - 1, row - 1
    transform = (a, b, x - a * column - b * row, d, e, y - d * column - e * row)
    if not (all(map(math.isfinite, transform)) and width and height):
        return None
    # The usual systems are known without GDAL, which takes longer to load than a count does.
    usual = named.get("units", "meters") in ("meters", "degrees")
    if items[0] in ("arbitrary", "pixel based") or (usual and (wkt := wkt or _epsg(items))):
        return Georeference(transform, wkt or None)
    from robustorder_cli.io.gdal.systems import envi_in_memory

    entries = {"map info": text.strip("{} "), "projection info": projection}
    with envi_in_memory(1, entries | {"coordinate system string": wkt}) as dataset:
        system, grid = dataset.crs, dataset.transform
    if not system or not (system.is_projected or system.is_geographic):
        return Georeference(transform)
    # GDAL turns minutes and seconds into degrees.
    scale = math.hypot(grid.a, grid.b) / abs(width) if system.is_geographic else 1
    a, b, c, d, e, f = (scale * value for value in transform)
    return Georeference((a, b, c, d, e, f), system.to_wkt())


def _epsg(items: list[str]) -> str:
    if "wgs84" in (re.sub(r"\W", "", item) for item in items[7:]):
        if items[0].startswith("geographic"):
            return f"EPSG:{_WGS84}"
        if items[0] == "utm" and items[7].isdecimal() and int(items[7]) in _UTM_ZONES:
            return f"EPSG:{(UTM_SOUTH if 'south' in items else UTM_NORTH) + int(items[7])}"
    return ""


def map_entries(place: Georeference) -> dict[str, str]:
    """Return the header entries for a place, without their braces."""
    a, b, x, d, e, y = map(float, place.transform)
    angle = math.atan2(b, a)
    width, height = math.hypot(a, b), d * math.sin(angle) - e * math.cos(angle)
    if abs(d * math.cos(angle) + e * math.sin(angle)) > 1e-6 * abs(height):
        raise OutputError("an ENVI header cannot describe this sheared grid; write a .tif instead")
    wkt, code = _describe(place.crs) if place.crs else ("", 0)
    name, details = "Arbitrary", []
    if code == _WGS84:
        # In ENVI's dialect, GDAL would no longer recognise it.
        name, details, wkt = "Geographic Lat/Lon", ["WGS-84", "units=Degrees"], ""
    for half, base in (("North", UTM_NORTH), ("South", UTM_SOUTH)):
        if code - base in _UTM_ZONES:
            name, details = "UTM", [str(code - base), half, "WGS-84", "units=Meters"]
    if degrees := math.degrees(angle):
        if abs(degrees) == _SOUTH_UP:
            degrees = math.nextafter(degrees, 0)
        details.append(f"rotation={degrees!r}")
    entries = {"map info": ", ".join([name, "1", "1", *map(repr, (x, y, width, height)), *details])}
    return entries | ({"coordinate system string": wkt} if wkt else {})


def _describe(crs: str) -> tuple[str, int]:
    """Return a coordinate system in the dialect that ENVI reads, and its EPSG code or 0."""
    import rasterio
    from rasterio.errors import CRSError

    with rasterio.Env():
        system = rasterio.CRS.from_string(crs) if "[" not in crs else rasterio.CRS.from_wkt(crs)
        try:
            wkt = system.to_wkt(version="WKT1_ESRI")
        except CRSError:
            wkt = system.to_wkt()
        return wkt, system.to_epsg() or 0
