"""What a file says about the axes of an array: their names, or the size of a matrix's image."""

import re
from collections.abc import Sequence

import numpy as np

from robustorder_cli.io.cube import Cube
from robustorder_cli.io.limits import MAX_BANDS
from robustorder_cli.io.variables.variable import Variable, fold
from robustorder_cli.messages import Kind

_SPECTRAL = re.compile(
    r"band|wave|spectral|channel|lambda|energy|raman|freq|^(wv?l|c|e|ev|m.?z|mass|shift)$"
)
_SPATIAL = re.compile(
    r"(.*[_ ])?([xy]|lat|lon|latitude|longitude|rows?|cols?|columns?|lines?|samples?|height|width)"
    r"|northing|easting|(down|cross|along|across)_?track|scans?|pixels?"
)
DOWN, ACROSS = ("y", "lat", "latitude", "northing"), ("x", "lon", "longitude", "easting")
_SIZES = (
    *(("nrow", "ncol"), ("nrows", "ncols"), ("n_rows", "n_cols"), ("h", "w"), ("nl", "nc")),
    *(("rows", "cols"), ("rows", "columns"), ("height", "width"), ("lines", "samples")),
)
# How many lines of the image decide in which order a matrix lists its pixels.
ORDER_LINES = 8
# One order is believed over the custom if it makes neighbours this much more alike.
ORDER_EVIDENCE = 0.9


def names_bands(dimension: str) -> bool:
    return _SPECTRAL.search(dimension.lower()) is not None


def named_band_axis(variable: Variable) -> int | None:
    """Return the one axis with a spectral name, or the one of three without a spatial name."""
    shape = variable.shape
    names = {axis: name for axis, name in enumerate(variable.dimensions) if shape[axis] > 1}
    found = [axis for axis, name in names.items() if names_bands(name)]
    if not found and len(names) == 3:
        found = [axis for axis, name in names.items() if not _SPATIAL.fullmatch(name.lower())]
    return found[0] if len(found) == 1 else None


def is_map(variable: Variable) -> bool:
    """Tell whether both axes of a matrix are named as directions on the ground."""
    names = [name.lower() for name in variable.dimensions]
    long = [name for name, size in zip(names, variable.shape, strict=False) if size > 1]
    return len(long) == 2 and long[0] in DOWN and long[1] in ACROSS


def image_size(matrix: Variable, others: Sequence[Variable]) -> tuple[int, int, str] | None:
    """Return the rows and columns of the image that a matrix holds, and the name of the first."""
    scalars = {item.leaf: item for item in reversed(others) if item.size == 1}
    for names in _SIZES:
        if all(name in scalars for name in names):
            # As floats: MATLAB stores 100 as uint8, in which 100 × 100 overflows.
            rows, columns = (float(scalars[name].values().item()) for name in names)
            whole = rows > 0 and rows.is_integer() and columns.is_integer()
            if whole and rows * columns in matrix.shape:
                return int(rows), int(columns), names[0]
    return None


def as_image(matrix: Cube, rows: int, columns: int, *, by_column: bool, certain: bool) -> Cube:
    """Fold a matrix in the customary order, unless the other gives a clearly smoother image."""
    if certain:
        return fold(matrix, rows, columns, by_column=by_column)
    count = min(matrix.rows, ORDER_LINES * max(rows, columns), MAX_BANDS)
    start = (matrix.rows - count) // 2
    if count > max(rows, columns):
        pixels = matrix.read(slice(start, start + count), slice(0, 1))[:, 0].real.astype(float)
        with np.errstate(all="ignore"):
            pixels = np.nan_to_num(pixels)
            lags = (rows, columns) if by_column else (columns, rows)
            usual, other = (np.abs(pixels[lag:] - pixels[:-lag]).mean() for lag in lags)
        by_column ^= bool(other < ORDER_EVIDENCE * usual)
    note = f"took the pixels as a {rows} × {columns} image, by {'column' if by_column else 'row'}"
    return fold(matrix, rows, columns, by_column=by_column).noted(Kind.GUESSED, note)
