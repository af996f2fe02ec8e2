"""Reading TIFF and GeoTIFF, and PNG as a mask, through rasterio."""

import threading
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.enums import ColorInterp, Interleaving, MaskFlags

from robustorder_cli.errors import InputError, NotACubeError
from robustorder_cli.io.cube import Cube, Georeference, ReadOptions
from robustorder_cli.io.envi.metadata import described
from robustorder_cli.io.envi.pairs import Folder, sidecar_header
from robustorder_cli.io.formats import OWN_KEY, TIFF, identify
from robustorder_cli.io.limits import check_expansion, check_inflated, check_shape
from robustorder_cli.io.signatures import read_head
from robustorder_cli.io.tiff.directories import check_directories
from robustorder_cli.io.tiff.gdal import gdal, open_raster, window_of
from robustorder_cli.io.tiff.pages import choose_pages, stack_pages
from robustorder_cli.io.variables.conventions import numbers
from robustorder_cli.io.variables.record import own_tags
from robustorder_cli.io.variables.variable import Variable, arrange, blanked, fit_chunk
from robustorder_cli.io.wavelengths import with_band_names, with_wavelengths
from robustorder_cli.messages import Kind


def open_tiff(path: Path, options: ReadOptions, stack: ExitStack) -> Cube:
    check_directories(path)
    folder = Folder(path.parent)
    header = sidecar_header(path, folder)
    sidecars = [other for other in folder.sharing(path.name) if other.name != path.name]
    settings = {}
    # GDAL opens a mask or overview sidecar with any driver, even one that points to a server.
    if any(_is_foreign(other) for other in sidecars):
        settings["GDAL_DISABLE_READDIR_ON_OPEN"] = "EMPTY_DIR"
    with gdal(**settings):
        dataset = stack.enter_context(open_raster(path.absolute()))
        pages, notes = choose_pages(dataset, options)
        if len(pages) > 1:
            cube = stack_pages(pages, options, stack)
        elif pages:
            page = stack.enter_context(open_raster(pages[0]))
            cube = replace(_image(page, options), variable=options.variable)
        else:
            cube = _image(dataset, options)
        size = cube.rows * cube.columns * cube.bands * cube.dtype.itemsize
        check_expansion(size, path.stat().st_size)
    cube = replace(cube, files=(path, *sidecars), notes=cube.notes + notes)
    if header is None:
        return cube
    cube = replace(cube, files=tuple(dict.fromkeys((header.path, *cube.files))))
    if header.shape == (cube.rows, cube.columns, cube.bands):
        return described(cube, header)
    message = f"ignored {header.path.name}, whose sizes are not those of {path.name}"
    return cube.noted(Kind.IGNORED, message)


def open_png(path: Path, options: ReadOptions, stack: ExitStack) -> Cube:
    """Open a picture as one band, which is zero where the picture is black or transparent."""
    with gdal(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR"):
        dataset = stack.enter_context(open_raster(path.absolute(), "PNG"))
        check_inflated(dataset.height * dataset.width * dataset.count)
        check_expansion(dataset.height * dataset.width // 8, path.stat().st_size)
        colours = dataset.read()[: -1 if ColorInterp.alpha in dataset.colorinterp else None]
        if dataset.colorinterp[0] == ColorInterp.palette:
            palette = dataset.colormap(1).items()
            colours = np.isin(colours, [key for key, (*rgb, alpha) in palette if alpha * any(rgb)])
        values = colours.any(axis=0) & (dataset.dataset_mask() > 0)
    return arrange(Variable.of("", values), None, "PNG")


def _is_foreign(sidecar: Path) -> bool:
    is_raster = sidecar.suffix.lower() in (".msk", ".ovr", ".aux")
    return is_raster and identify(sidecar, read_head(sidecar)) is not TIFF


def _image(dataset: Any, options: ReadOptions) -> Cube:
    tags, colours = dataset.tags(), dataset.colorinterp
    is_ours = OWN_KEY in tags
    if colours[0] == ColorInterp.red and dataset.count <= 4 and not (is_ours or options.mask):
        raise NotACubeError("this is a colour picture, not a cube; give the hyperspectral file")
    has_alpha = dataset.count > 1 and colours[-1] == ColorInterp.alpha and not is_ours
    bands = dataset.count - has_alpha
    check_shape(dataset.height, dataset.width, bands)
    if len(set(dataset.dtypes)) > 1:
        raise InputError("the bands differ in type; convert them with `gdal_translate -ot Float32`")
    dtype = np.dtype(dataset.dtypes[0].replace("complex_int16", "complex64"))
    by_pixel = dataset.interleaving == Interleaving.pixel
    height, width = dataset.block_shapes[0]
    if dataset.compression:
        check_inflated(height * width * dtype.itemsize * (bands if by_pixel else 1))
    indexes = list(range(1, bands + 1))
    lock = threading.Lock()  # A GDAL dataset serves one thread at a time.

    def read(rows: slice, columns: slice) -> np.ndarray:
        with lock, gdal():
            return dataset.read(indexes, window=window_of(rows, columns)).transpose(1, 2, 0)

    def missing(rows: slice, columns: slice) -> np.ndarray:
        with lock, gdal():
            source, band = (dataset.read, dataset.count) if has_alpha else (dataset.read_masks, 1)
            return source(band, window=window_of(rows, columns))[..., None] == 0

    gain, offset = np.array(dataset.scales[:bands]), np.array(dataset.offsets[:bands])
    if not np.isfinite([gain, offset]).all():
        raise InputError("a band's scale or offset is not a number; correct it with gdal_edit")
    cube = Cube(
        rows=dataset.height,
        columns=dataset.width,
        bands=bands,
        dtype=dtype,
        is_image=not (tags.get(OWN_KEY) == "matrix" and dataset.width == 1),
        georeference=_place(dataset),
        fill=() if dataset.nodata is None else (dataset.nodata,),
        tags=own_tags(tags),
        read=read,
        chunk=fit_chunk(min(height, dataset.height), width, bands * dtype.itemsize),
        format="GeoTIFF",
        gain=gain if (gain != 1).any() else None,
        offset=offset if offset.any() else None,
        is_ours=is_ours,
    )
    if has_alpha or MaskFlags.per_dataset in dataset.mask_flag_enums[0]:
        cube = blanked(cube, missing)
    return _with_bands(cube, dataset)


def _place(dataset: Any) -> Georeference | None:
    if dataset.transform.is_identity and not dataset.crs:
        return None
    a, b, c, d, e, f = dataset.transform[:6]
    return Georeference((a, b, c, d, e, f), dataset.crs.to_wkt() if dataset.crs else None)


def _with_bands(cube: Cube, dataset: Any) -> Cube:
    """Take wavelengths and bad bands from where GDAL, ENVI and the EnMAP-Box put them."""
    indexes = range(1, cube.bands + 1)
    per_band = [_lower(dataset.tags(index)) for index in indexes]
    shared = _lower(dataset.tags()) | _lower(dataset.tags(ns="ENVI"))

    def listed(key: str) -> np.ndarray:
        if all(key in tags for tags in per_band):
            return numbers([tags[key] for tags in per_band])
        return numbers(shared.get(key, "").strip("{}[] ").replace(",", " ").split())

    unit = (shared | per_band[0]).get("wavelength_units", "")
    wavelengths = listed("wavelength")
    if not wavelengths.size and dataset.tags(1, ns="IMAGERY"):
        imagery = [dataset.tags(index, ns="IMAGERY") for index in indexes]
        wavelengths, unit = numbers([t.get("CENTRAL_WAVELENGTH_UM", "") for t in imagery]), "um"
    if wavelengths.size:
        cube = with_wavelengths(cube, wavelengths, unit)
    if len(good := listed("bbl")) == cube.bands:
        cube = replace(cube, bad_bands=good == 0)
    return with_band_names(cube, [name or "" for name in dataset.descriptions[: cube.bands]])


def _lower(tags: dict[str, str]) -> dict[str, str]:
    return {key.lower().replace(" ", "_"): value for key, value in tags.items()}
