"""An open rasterio dataset as a cube."""

import math
import threading
from dataclasses import replace
from typing import Any

import numpy as np
from rasterio.enums import ColorInterp, Interleaving, MaskFlags
from rasterio.transform import from_gcps

from robustorder_cli.errors import InputError, NotACubeError
from robustorder_cli.io.cube import Cube, Georeference, ReadOptions
from robustorder_cli.io.formats import OWN_KEY
from robustorder_cli.io.gdal.environment import gdal, window_of
from robustorder_cli.io.limits import check_inflated, check_shape
from robustorder_cli.io.variables.conventions import numbers
from robustorder_cli.io.variables.non_spectral import not_spectra
from robustorder_cli.io.variables.record import own_tags
from robustorder_cli.io.variables.variable import blanked, fit_chunk
from robustorder_cli.io.wavelengths import with_band_names, with_wavelengths

# GDAL's own names for a band's centre and width, in micrometres.
IMAGERY_KEYS = {"wavelength": "CENTRAL_WAVELENGTH_UM", "fwhm": "FWHM_UM"}


def dataset_cube(dataset: Any, options: ReadOptions, format: str, *, local: bool = True) -> Cube:
    """Return the dataset as a cube. `local` forbids URLs; the user's own dataset may use them."""
    tags, colours = dataset.tags(), dataset.colorinterp
    is_ours = OWN_KEY in tags
    if not dataset.count:
        raise NotACubeError("the dataset has no bands of its own; give one of its subdatasets")
    is_coloured = colours[0] == ColorInterp.red and dataset.count <= 4
    if is_coloured and not (is_ours or options.mask or options.spectral):
        raise not_spectra("a colour picture")
    has_alpha = dataset.count > 1 and colours[-1] == ColorInterp.alpha and not is_ours
    bands = dataset.count - has_alpha
    check_shape(dataset.height, dataset.width, bands)
    if len(set(dataset.dtypes)) > 1:
        raise InputError("the bands differ in type; convert them with `gdal_translate -ot Float32`")
    dtype = np.dtype(dataset.dtypes[0].replace("complex_int16", "complex64"))
    by_pixel = dataset.interleaving == Interleaving.pixel
    height, width = dataset.block_shapes[0]
    check_inflated(height * width * dtype.itemsize * (bands if by_pixel else 1))
    indexes = list(range(1, bands + 1))
    lock = threading.Lock()  # A GDAL dataset serves one thread at a time.

    def read(rows: slice, columns: slice) -> np.ndarray:
        with lock, gdal(local=local):
            return dataset.read(indexes, window=window_of(rows, columns)).transpose(1, 2, 0)

    def missing(rows: slice, columns: slice) -> np.ndarray:
        with lock, gdal(local=local):
            source, band = (dataset.read, dataset.count) if has_alpha else (dataset.read_masks, 1)
            return source(band, window=window_of(rows, columns))[..., None] == 0

    cube = Cube(
        rows=dataset.height,
        columns=dataset.width,
        bands=bands,
        dtype=dtype,
        is_image=not (tags.get(OWN_KEY) == "matrix" and dataset.width == 1),
        tags=own_tags(tags),
        read=read,
        chunk=fit_chunk(min(height, dataset.height), width, bands * dtype.itemsize),
        format=format,
        band_axis=0,
        is_ours=is_ours,
    )
    if has_alpha or MaskFlags.per_dataset in dataset.mask_flag_enums[0]:
        cube = blanked(cube, missing)
    return completed(cube, dataset)


def completed(cube: Cube, dataset: Any) -> Cube:
    """Return the cube with what it lacks and the dataset has: place, fill, scale and bands."""
    gain, offset = np.array(dataset.scales[: cube.bands]), np.array(dataset.offsets[: cube.bands])
    if not np.isfinite([gain, offset]).all():
        raise InputError("a band's scale or offset is not a number; correct it with gdal_edit")
    if cube.gain is None and cube.offset is None:
        cube = replace(
            cube, gain=gain if (gain != 1).any() else None, offset=offset if offset.any() else None
        )
    fill = np.unique([value for value in dataset.nodatavals if value is not None]).tolist()
    own, other = cube.georeference, place_of(dataset)
    place = own if own and (own.crs or not other) else other
    cube = replace(cube, fill=tuple(dict.fromkeys((*cube.fill, *fill))), georeference=place)
    return _with_bands(cube, dataset)


def place_of(dataset: Any) -> Georeference | None:
    """Return the dataset's grid, or one that fits its ground control points within a pixel."""
    grid, crs, points = dataset.transform, dataset.crs, dataset.gcps[0]
    if grid.is_identity and len(points) > 2 and (fit := from_gcps(points)).determinant:
        errors = [math.dist(~fit * (each.x, each.y), (each.col, each.row)) for each in points]
        if max(errors) < 1:
            grid, crs = fit, dataset.gcps[1]
    if grid.is_identity and not crs:
        return None
    a, b, c, d, e, f = grid[:6]
    return Georeference((a, b, c, d, e, f), crs.to_wkt() if crs else None)


def _with_bands(cube: Cube, dataset: Any) -> Cube:
    """Take wavelengths and bad bands from where GDAL, ENVI, ISIS and the EnMAP-Box put them."""
    indexes = range(1, cube.bands + 1)
    per_band = [_lower(dataset.tags(index)) for index in indexes]
    shared = _lower(dataset.tags()) | _lower(dataset.tags(ns="ENVI"))

    def listed(key: str) -> np.ndarray:
        if all(key in tags for tags in per_band):
            return numbers([tags[key] for tags in per_band])
        return numbers(shared.get(key, "").strip("{}[] ").replace(",", " ").split())

    first = shared | per_band[0]
    unit = first.get("wavelength_units", first.get("wavelength_unit", ""))
    centres, widths = listed("wavelength"), listed("bandwidth" if "bandwidth" in first else "fwhm")
    if not centres.size and dataset.tags(1, ns="IMAGERY"):
        imagery, unit = [dataset.tags(index, ns="IMAGERY") for index in indexes], "um"
        centres, widths = (numbers([t.get(k, "") for t in imagery]) for k in IMAGERY_KEYS.values())
    if centres.size and cube.wavelengths is None:
        cube = with_wavelengths(cube, centres, unit, widths)
    if len(good := listed("bbl")) == cube.bands and cube.bad_bands is None:
        cube = replace(cube, bad_bands=good == 0)
    names = cube.band_names or [name or "" for name in dataset.descriptions[: cube.bands]]
    return with_band_names(cube, names)


def _lower(tags: dict[str, str]) -> dict[str, str]:
    return {key.lower().replace(" ", "_"): value for key, value in tags.items()}
