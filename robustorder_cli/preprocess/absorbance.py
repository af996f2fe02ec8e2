"""Absorbance, −log₁₀ of a transmittance or reflectance. In it, Beer's law makes mixtures linear."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from robustorder_cli.errors import InputError
from robustorder_cli.io.cube import Cube
from robustorder_cli.messages import Kind, flag
from robustorder_cli.preprocess.screening import HUGE, SENTINELS, in_stored_type

# Noise and glints take a fraction somewhat above 1, but not most of a cube above this.
LARGEST_FRACTION = 2
# The scale is judged by this quantile of the values, in up to SAMPLED_ROWS rows of the image.
BRIGHT, SAMPLED_ROWS, SAMPLED_COLUMNS = 0.9, 32, 256


def as_absorbance(cube: Cube, nodata: Sequence[float] = ()) -> Cube:
    """Return the cube's absorbances. Fill, and values of zero or less, become NaN."""
    if cube.dtype.kind == "c":
        raise InputError(f"complex values have no absorbance; leave out {flag('absorbance', True)}")
    dtype = np.result_type(cube.dtype, np.float32)
    # No transmittance is as large as the usual values for "no data", so they need no declaring.
    fill = in_stored_type((*cube.fill, *nodata, *SENTINELS), cube.dtype)
    least, most = cube.valid_range or (-HUGE, HUGE)

    def physical(rows: slice, columns: slice) -> np.ndarray:
        stored = cube.read(rows, columns)
        with np.errstate(all="ignore"):
            values = stored.astype(dtype)
            missing = np.isin(stored, fill) | (values < least) | (values > most)
            values *= 1 if cube.gain is None else cube.gain.astype(dtype)
            values += 0 if cube.offset is None else cube.offset.astype(dtype)
            values[missing | (values <= 0)] = np.nan
        return values

    width = min(cube.columns, SAMPLED_COLUMNS)
    middle = slice((cube.columns - width) // 2, (cube.columns + width) // 2)
    rows = np.unique(np.linspace(0, cube.rows - 1, SAMPLED_ROWS).astype(int)).tolist()
    sample = np.concatenate([physical(slice(row, row + 1), middle) for row in rows])
    if np.isnan(sample).all():
        strips = (physical(slice(at, at + 1), slice(0, cube.columns)) for at in range(cube.rows))
        sample = next((strip for strip in strips if not np.isnan(strip).all()), sample)
    white = _white(sample[~np.isnan(sample)])

    def read(rows: slice, columns: slice) -> np.ndarray:
        values = np.log10(white / physical(rows, columns))
        for value in nodata:
            # An absorbance that happens to equal the stored value for "no data" is data.
            values[values == value] += np.finfo(dtype).eps * max(1, abs(value))
        return values

    converted = replace(
        cube, dtype=dtype, read=read, fill=(), valid_range=None, gain=None, offset=None
    )
    return replace(converted, before_absorbance=cube).noted(
        Kind.CORRECTED,
        f"took the absorbance of the values, read as {'fractions' if white == 1 else 'per cent'}",
    )


def _white(values: np.ndarray) -> int:
    """Return the value of full transmittance: 1, or 100 for per cent."""
    bright = float(np.quantile(values, BRIGHT)) if values.size else 0
    if bright > 100 * LARGEST_FRACTION:
        raise InputError(
            f"values of {bright:,.0f} are neither fractions nor per cent, which "
            f"{flag('absorbance', True)} needs; divide by the white reference or the scale factor"
        )
    return 1 if bright <= LARGEST_FRACTION else 100
