"""A cube that is already in memory."""

import numpy as np

from robustorder_cli.errors import InputError
from robustorder_cli.io.cube import Cube
from robustorder_cli.io.raw import Slices
from robustorder_cli.io.variables.conventions import names_bands
from robustorder_cli.io.variables.variable import (
    Variable,
    arrange,
    blanked,
    check_rank,
    checked_axis,
)


def array_cube(array: object, *, band_axis: int | None = None) -> Cube:
    """Return rows × columns × bands, or pixels × bands, as a cube, without copying the values.

    Masked values of a masked array are read as NaN. An xarray's `dims` can name the band axis.

    >>> cube = array_cube(np.zeros((224, 30, 40)), band_axis=0)
    >>> cube.rows, cube.columns, cube.bands
    (30, 40, 224)
    """
    try:
        values = np.asarray(array)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"this is no array ({error}); give a regular array of numbers") from error
    if values.dtype.kind not in "iufc":
        held = {"b": "booleans", "O": "Python objects", "S": "text", "U": "text"}
        raise InputError(
            f"the array holds {held.get(values.dtype.kind, values.dtype)}; "
            "give an array of real or complex numbers, or for an open file its path"
        )
    check_rank(values.shape)
    if band_axis is None:
        named = [names_bands(str(name)) for name in getattr(array, "dims", ())]
        band_axis = named.index(True) if sum(named) == 1 else -1
    axis = checked_axis(band_axis, values.shape)
    cube = _cube(values, axis)
    if isinstance(array, np.ma.MaskedArray) and np.ma.is_masked(array):
        return blanked(cube, _cube(np.ma.getmaskarray(array), axis).read)
    return cube


def _cube(values: np.ndarray, band_axis: int) -> Cube:
    dtype = values.dtype.newbyteorder("=")

    def get(window: Slices) -> np.ndarray:
        part = values[window].astype(dtype, copy=False)
        part.flags.writeable = False
        return part

    by_column = values.flags.f_contiguous and not values.flags.c_contiguous
    variable = Variable("", values.shape, dtype, get, column_major=by_column)
    return arrange(variable, band_axis, "array")
