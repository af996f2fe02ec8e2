"""Writing GeoTIFF."""

import warnings
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.errors import NotGeoreferencedWarning

from robustorder_cli.errors import OutputError
from robustorder_cli.io.cube import Header
from robustorder_cli.io.formats import OWN_KEY, TAG_PREFIX
from robustorder_cli.io.gdal.dataset import IMAGERY_KEYS
from robustorder_cli.io.gdal.environment import gdal, open_raster
from robustorder_cli.io.gdal.names import gdal_name
from robustorder_cli.io.wavelengths import UNIT_NAMES

# TIFF counts the samples of a pixel in 16 bits.
MAX_TIFF_BANDS = 65_535


def write_tiff(path: Path, header: Header, strips: Iterable[np.ndarray]) -> None:
    if header.bands > MAX_TIFF_BANDS:
        raise OutputError(f"TIFF holds at most {MAX_TIFF_BANDS:,} bands; write ENVI or HDF5")
    profile: dict[str, Any] = {
        "driver": "GTiff",
        "height": header.rows,
        "width": header.columns,
        "count": header.bands,
        "dtype": header.dtype.name,
        "nodata": header.fill[0] if header.fill else None,
        "interleave": "pixel",
        # Otherwise three or four bands of bytes would be declared to be colours.
        "photometric": "minisblack",
        "bigtiff": "if_safer",
    }
    # Without PAM, GDAL leaves no .aux.xml under the temporary name.
    with gdal(GDAL_PAM_ENABLED="NO"), warnings.catch_warnings(), ExitStack() as stack:
        name = gdal_name(path, stack)
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        if place := header.georeference:
            profile |= {"transform": rasterio.Affine(*place.transform), "crs": place.crs}
        with rasterio.open(name, "w", **profile) as dataset:
            _describe(dataset, header)
            row = 0
            for strip in strips:
                window = (row, row + len(strip)), (0, header.columns)
                dataset.write(strip.transpose(2, 0, 1), window=window)
                row += len(strip)
        # GDAL only logs a failure to write the last blocks, as on a full disk.
        size = header.rows * header.columns * header.bands * header.dtype.itemsize
        if path.stat().st_size < size:
            raise OSError("the file came out shorter than its values")
        with open_raster(name) as dataset:
            dataset.read(header.bands, window=((header.rows - 1, header.rows), (0, 1)))


def _describe(dataset: Any, header: Header) -> None:
    tags = {TAG_PREFIX + key: value for key, value in header.tags.items()}
    dataset.update_tags(**tags, **{OWN_KEY: "image" if header.is_image else "matrix"})
    if header.band_names:
        dataset.descriptions = header.band_names
    unit = UNIT_NAMES.get(header.wavelength_unit, header.wavelength_unit)
    for key, values in header.band_lists.items():
        for band, value in enumerate(values.tolist(), 1):
            dataset.update_tags(band, **{key: repr(value)}, wavelength_units=unit)
            if header.wavelength_unit == "nm":
                dataset.update_tags(band, ns="IMAGERY", **{IMAGERY_KEYS[key]: repr(value / 1000)})
