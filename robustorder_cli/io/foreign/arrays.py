"""NumPy, Dask and other arrays as a cube."""

import threading
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from robustorder_cli.errors import InputError
from robustorder_cli.io.cube import Cube, ReadOptions
from robustorder_cli.io.raw import Slices
from robustorder_cli.io.variables.conventions import named_band_axis
from robustorder_cli.io.variables.layout import guessed
from robustorder_cli.io.variables.variable import Variable, arrange, check_rank, checked_axis
from robustorder_cli.messages import Kind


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
