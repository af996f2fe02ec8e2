"""GDAL's reading of a file's metadata alone, from a raster of a few pixels in memory."""

import io
import uuid
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np
from rasterio import MemoryFile
from rasterio.errors import RasterioError

from robustorder_cli.io.gdal.environment import gdal, open_raster
from robustorder_cli.io.variables.conventions import numbers, text


@contextmanager
def in_memory_raster(driver: str, files: Mapping[str, bytes]) -> Iterator[Any]:
    """Open the first of these files."""
    with gdal(), warnings.catch_warnings(action="ignore"), ExitStack() as stack:
        folder = uuid.uuid4().hex
        names = [
            stack.enter_context(MemoryFile(content, dirname=folder, filename=name)).name
            for name, content in files.items()
        ]
        yield stack.enter_context(open_raster(names[0], driver))


def envi_in_memory(bands: int, entries: Mapping[str, str], aux_xml: bytes = b"") -> Any:
    """Return a context with a dataset that has these header entries, and this sidecar."""
    sizes = f"ENVI\nsamples = 1\nlines = 1\nbands = {bands}\ndata type = 5\ninterleave = bip\n"
    lines = {key: " ".join(value.split()) for key, value in entries.items() if value}
    listed = "".join(f"{key} = {{{line}}}\n" for key, line in lines.items())
    files = {"x.img": bytes(8 * bands), "x.hdr": (sizes + listed).encode()}
    return in_memory_raster("ENVI", files | ({"x.img.aux.xml": aux_xml} if aux_xml else {}))


def cf_system(mapping: Mapping[str, Any], unit: str) -> tuple[str, float]:
    """Return the WKT of a CF grid mapping, or "", and the factor from `unit` to the system's."""
    from scipy.io import netcdf_file

    stream = io.BytesIO()
    with netcdf_file(stream, "w") as file:
        for axis in "yx":
            file.createDimension(axis, 2)
            coordinate = file.createVariable(axis, "d", (axis,))
            coordinate[:], coordinate.units = (0, 1), unit or "m"
            coordinate.standard_name = f"projection_{axis}_coordinate"
        file.createVariable("image", "b", ("y", "x")).grid_mapping = "crs"
        system = file.createVariable("crs", "b", ("x",))
        # Through the dictionary, as an attribute named `data` would replace SciPy's own.
        for key in filter(str.isascii, mapping.keys() - {"geotransform"}):
            value = text(mapping[key]).encode() or numbers(mapping[key])
            if np.size(value) and key.isidentifier() and key[0] != "_":
                system._attributes[key] = value
        file.flush()
        content = stream.getvalue()
    with suppress(RasterioError), in_memory_raster("netCDF", {"x.nc": content}) as dataset:
        if dataset.crs:
            return dataset.crs.to_wkt(), dataset.transform.a
    return "", 1
