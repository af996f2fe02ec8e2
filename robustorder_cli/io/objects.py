"""Arrays and other libraries' objects as a cube. Each is known by its class, and not imported."""

import os
import threading
from collections.abc import Callable
from contextlib import ExitStack, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from robustorder_cli.errors import InputError, OptionError
from robustorder_cli.io.cube import Cube, ReadOptions
from robustorder_cli.io.envi.header import EnviHeader
from robustorder_cli.io.envi.metadata import described
from robustorder_cli.io.envi.pairs import Folder, header_beside
from robustorder_cli.io.formats import FORMATS
from robustorder_cli.io.raw import Slices
from robustorder_cli.io.reading import input_files, open_cube
from robustorder_cli.io.variables.band_stacks import band_stacks
from robustorder_cli.io.variables.conventions import RANGES, named_band_axis, wavelength_attributes
from robustorder_cli.io.variables.interpretation import cube_among
from robustorder_cli.io.variables.layout import guessed, oriented
from robustorder_cli.io.variables.variable import Variable, arrange, check_rank, checked_axis
from robustorder_cli.io.wavelengths import with_band_names
from robustorder_cli.messages import Kind

# Readers that add nothing to their file, whose own reader also knows its sidecars and faults.
_PLAIN_SPECTRAL = ("BilFile", "BipFile", "BsqFile")
# xarray moves these from the attributes to the encoding when it applies them.
_PACKING = {"scale_factor", "add_offset", "scales", "offsets"}


def _is(item: object, library: str, *classes: str) -> bool:
    kinds = type(item).__mro__
    return any(kind.__module__.startswith(library) and kind.__name__ in classes for kind in kinds)


def file_of(item: Any) -> Path | None:
    """Return the local file that an object was opened from."""
    if _is(item, "rasterio", "DatasetBase"):
        name = item.name
    elif _is(item, "h5py", "HLObject"):
        name = item.file.filename if item else None
    elif _is(item, "xarray", "DataArray", "Dataset"):
        name = item.encoding.get("source")
    else:
        name = getattr(item, "filename", None)
    is_file = isinstance(name, str | Path) and os.path.isfile(name)  # noqa: PTH113 (never raises)
    return Path(str(name)) if is_file else None


def object_cube(item: Any, options: ReadOptions) -> Cube:
    """Return the cube, to be read in blocks. Closing it leaves the caller's object open."""
    path = file_of(item)
    is_group = _is(item, "h5py", "Group") or _is(item, "xarray", "Dataset")
    if options.variable is not None and not is_group:
        raise OptionError("`variable` chooses an array within a file; leave it out for an array")
    if getattr(item, "closed", False) is True or (_is(item, "h5py", "HLObject") and not item):
        raise InputError("this dataset is closed; call while it is open, or give its path")
    if _is(item, "rasterio", "DatasetBase"):
        cube = _rasterio(item, path, options)
    elif _is(item, "spectral", "SpectralLibrary"):
        cube = _with_entries(arrange(array_variable(item.spectra), 1, "spectral"), item, options)
    elif _is(item, "spectral", "Image") and hasattr(item, "metadata"):  # A loaded slice has none.
        cube = _spectral(item, path, options)
    elif _is(item, "xarray", "DataArray", "Dataset"):
        cube = _xarray(item, path, options)
    elif is_group or (_is(item, "h5py", "Dataset") and not (item.is_virtual or item.external)):
        from robustorder_cli.io.hdf5.reader import hdf5_cube

        options = options if is_group else replace(options, variable=item.name)
        cube = hdf5_cube(item if is_group else item.file, path or Path(), options)
    else:
        cube = array_cube(item, band_axis=options.band_axis, bands=options.bands)
    # So that no output replaces what the object reads from.
    files = cube.files or tuple(dict.fromkeys(input_files([path] if path else [])))
    return replace(cube, files=files)


def _from_file(
    path: Path, shape: tuple[int, ...], band_axis: int, options: ReadOptions
) -> Cube | None:
    """Open an object's file, if that has its shape. Axes are numbered as the object's."""
    with ExitStack() as stack:
        cube = stack.enter_context(open_cube(path))
        if (cube.rows, cube.columns, cube.bands) != shape:
            return None
        if options.band_axis is not None:
            # The caller has settled the layout.
            notes = tuple(note for note in cube.notes if note.kind is not Kind.UNRELIABLE)
            cube = oriented(replace(cube, band_axis=band_axis, notes=notes), options)
        return replace(cube, close=stack.pop_all().close)


def _rasterio(dataset: Any, path: Path | None, options: ReadOptions) -> Cube:
    from robustorder_cli.io.gdal.dataset import dataset_cube

    plain = type(dataset).__name__ == "DatasetReader" and not dataset.options
    known = plain and dataset.driver in (row.driver for row in FORMATS)
    if path and known and (cube := _from_file(path, (*dataset.shape, dataset.count), 0, options)):
        return cube
    return oriented(dataset_cube(dataset, options, "rasterio", local=False), options)


def _spectral(image: Any, path: Path | None, options: ReadOptions) -> Cube:
    plain = type(image).__name__ in _PLAIN_SPECTRAL
    is_envi = path and plain and header_beside(path, Folder(path.parent))
    if path and is_envi and (cube := _from_file(path, image.shape, 2, options)):
        return cube

    def get(window: Slices) -> np.ndarray:
        bounds = ((part.start, part.stop) for part in window[:2])
        return np.asarray(image.read_subregion(*bounds))[..., window[2]]

    lazy = array_variable(np.asarray(image) if isinstance(image, np.ndarray) else image, get)
    return _with_entries(arrange(lazy, 2, "spectral"), image, options)


def _with_entries(cube: Cube, image: Any, options: ReadOptions) -> Cube:
    """`spectral` divides by the scale factor as it reads, so the fill value is divided too."""
    entries = {
        key: ", ".join(map(str, value)) if isinstance(value, list) else str(value)
        for key, value in image.metadata.items()
    }
    header = EnviHeader(Path("its metadata"), entries)
    factor = (*header.numbers("reflectance scale factor", 1), 1)[0] or 1
    if cube.is_image:  # It leaves a library as stored.
        entries.pop("reflectance scale factor", None)
    if centres := image.bands.centers:
        entries["wavelength"] = ", ".join(map(str, centres))
    cube, kind = described(cube, header), np.result_type(cube.dtype, "f4").type
    fill = tuple(float(kind(value) / factor) for value in cube.fill)
    return oriented(replace(cube, fill=fill) if cube.is_image else cube, options)


def _xarray(item: Any, path: Path | None, options: ReadOptions) -> Cube:
    is_array = _is(item, "xarray", "DataArray")
    name = str(item.name or "array") if is_array else options.variable
    stored = {**item.coords.variables, name: item.variable} if is_array else item.variables
    variables = [
        _xarray_variable(str(key), each)
        for key, each in stored.items()
        if each.dtype.kind in "iufc"
    ]
    shared = {str(key).lower(): value for key, value in item.attrs.items()}
    variables += [] if is_array else [*band_stacks(variables), *wavelength_attributes(shared)]
    cube = cube_among(variables, Path(), replace(options, variable=name), "xarray")
    if isinstance(names := shared.get("long_name"), tuple):
        cube = with_band_names(cube, [str(each) for each in names])
    return _with_source(cube, item, path) if path and is_array else cube


def _xarray_variable(name: str, stored: Any) -> Variable:
    attributes = {str(key).lower(): value for key, value in stored.attrs.items()}
    attributes.setdefault("grid_mapping", stored.encoding.get("grid_mapping", "spatial_ref"))
    if stored.encoding.keys() & _PACKING:
        # The values are unpacked, and these still describe the packed ones.
        attributes = {key: value for key, value in attributes.items() if key not in RANGES}
    grain = stored.chunks and tuple(max(sizes) for sizes in stored.chunks)
    variable = array_variable(stored, lambda window: stored[window].values)
    dimensions = tuple(map(str, stored.dims))
    return replace(variable, name=name, grain=grain, attributes=attributes, dimensions=dimensions)


def _with_source(cube: Cube, array: Any, path: Path) -> Cube:
    """Take from the file what xarray leaves behind: other groups, or each band's own metadata."""
    numbered = "rasterio_dtype" in array.encoding and "band" in array.coords
    with suppress(InputError), open_cube(path, variable=None if numbered else array.name) as file:
        # rioxarray numbers the bands, so a selection can be followed; other arrays must be whole.
        bands = np.atleast_1d(array["band"].values) - 1 if numbered else np.arange(file.bands)
        if len(bands) != cube.bands or not np.isin(bands, np.arange(file.bands)).all():
            return cube
        names = ["bad_bands"] if cube.bad_bands is None else []
        names += ["wavelengths", "fwhm"] if numbered or cube.wavelengths is None else []
        names += ["gain", "offset"] if numbered and not array.encoding.keys() & _PACKING else []
        lists = {name: getattr(file, name) for name in names}
        taken = {name: each[bands.astype(int)] for name, each in lists.items() if each is not None}
        if "wavelengths" in taken:
            cube = replace(cube, wavelength_unit=file.wavelength_unit, notes=file.notes)
        return replace(cube, files=file.files, **taken)
    return cube


def array_cube(array: Any, *, band_axis: int | None = None, bands: int | None = None) -> Cube:
    """Return rows × columns × bands, or pixels × bands, as a cube, without copying the values.

    Masked values are read as NaN. The bands are last, unless the values clearly show otherwise.

    >>> cube = array_cube(np.zeros((224, 30, 40)), band_axis=0)
    >>> cube.rows, cube.columns, cube.bands
    (30, 40, 224)
    """
    dimensions = tuple(each for each in getattr(array, "dims", ()) if isinstance(each, str))
    # Dask, Zarr and the like have a NumPy type and chunks.
    is_lazy = hasattr(array, "chunks") and isinstance(getattr(array, "dtype", None), np.dtype)
    if not is_lazy and not np.ma.is_masked(array):
        try:
            array = np.asarray(array)
        except (TypeError, ValueError, RuntimeError) as error:
            raise InputError(
                f"this is no array ({error}); give a regular array of numbers"
            ) from error
    if array.dtype.kind not in "iufc":
        held = {"b": "booleans", "O": "Python objects", "S": "text", "U": "text"}
        raise InputError(
            f"the array holds {held.get(array.dtype.kind, array.dtype)}; "
            "give an array of real or complex numbers, or for an open file its path"
        )
    if np.isnan(array.shape).any():
        raise InputError("the array's size is not known; call its `compute_chunk_sizes()` first")
    check_rank(array.shape)
    variable = array_variable(array)
    named = named_band_axis(replace(variable, dimensions=dimensions))
    if (band_axis := named if band_axis is None else band_axis) is not None:
        return arrange(variable, checked_axis(band_axis, array.shape), "array")
    last = len(array.shape) - 1
    cube = guessed(variable, last, ReadOptions(bands=bands), "array")
    # For an array the last axis is the rule, and no guess.
    notes = (note for note in cube.notes if note.kind is not Kind.GUESSED or cube.band_axis != last)
    return replace(cube, notes=tuple(notes))


def array_variable(array: Any, read: Callable[[Slices], Any] | None = None) -> Variable:
    """Wrap anything that has a shape, and whose parts `read` or indexing gives."""
    in_memory = isinstance(array, np.ndarray)
    read = read if read and not in_memory else array.__getitem__
    # Only NumPy and Dask are sure to serve several threads at once.
    lock = nullcontext() if in_memory or hasattr(array, "dask") else threading.Lock()
    shape = tuple(map(int, array.shape))
    # A reader may scale its values, so its own word on their type does not count.
    first = array if hasattr(array, "chunks") else read(tuple(slice(0, 1) for _ in shape))
    dtype = np.dtype(first.dtype).newbyteorder("=")
    if isinstance(getattr(array, "_meta", array), np.ma.MaskedArray):
        dtype = np.result_type(dtype, np.float32)

    def get(window: Slices) -> np.ndarray:
        with lock:
            part = read(window)
            part = part.compute() if hasattr(part, "compute") else part
        values = np.ma.filled(np.asanyarray(part).astype(dtype, copy=False), np.nan).view()
        values.flags.writeable = False
        return values

    by_column = in_memory and array.flags.f_contiguous and not array.flags.c_contiguous
    grain = getattr(array, "chunksize", None) or getattr(array, "chunks", None)
    return Variable("", shape, dtype, get, grain, column_major=by_column)
