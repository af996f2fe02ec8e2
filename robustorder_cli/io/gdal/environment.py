"""The settings under which GDAL runs."""

from contextlib import closing
from pathlib import Path
from typing import Any

import rasterio

from robustorder_cli.io.limits import MIB

# Each block is read once per pass, so GDAL's default of 5 % of memory would be wasted.
CACHE_BYTES = 64 * MIB
# A second guard, after the checks in `sources`: GDAL fetches no URL, and runs no VRT's Python.
LOCAL_ONLY = {
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "CPL_VSIL_CURL_ALLOWED_EXTENSIONS": "\x01",
    "GDAL_VRT_ENABLE_PYTHON": "NO",
    # From 3.12 on, GDAL wants a raw band's file beside its VRT. It gets only VRTs that we have
    # rewritten in memory, whose files are checked and named in full.
    "GDAL_VRT_RAWRASTERBAND_ALLOWED_SOURCE": "ALL",
}


def gdal(*, local: bool = True, **options: Any) -> rasterio.Env:
    """Return a context with a small block cache, in which GDAL's messages go to logging."""
    return rasterio.Env(GDAL_CACHEMAX=CACHE_BYTES, **(LOCAL_ONLY if local else {}), **options)


def open_raster(name: Path | str, driver: str = "GTiff") -> closing[Any]:
    """Open a file with one driver only, so that it cannot point GDAL anywhere else.

    A dataset's own `with` would start a GDAL environment that only the same thread can end.
    """
    return closing(rasterio.open(name, driver=driver))


def window_of(rows: slice, columns: slice) -> tuple[tuple[int, int], tuple[int, int]]:
    return (rows.start, rows.stop), (columns.start, columns.stop)
