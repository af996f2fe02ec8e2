"""From a stored array, whatever the order of its axes, to a Cube."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from robustorder_cli.errors import InputError, NotACubeError
from robustorder_cli.io.cube import Cube
from robustorder_cli.io.limits import MIB, check_shape
from robustorder_cli.io.raw import STEP_BYTES, RawArray, Slices
from robustorder_cli.messages import Kind, flag

# A larger block of a file is read in parts. It is then decoded more than once, but fits in memory.
MAX_CHUNK_BYTES = 64 * MIB


@dataclass(frozen=True, eq=False)
class Variable:
    """A stored array. `get` takes one slice per axis and returns native byte order."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    get: Callable[[Slices], np.ndarray]
    # The shape of the blocks that the array is stored in; None if it is contiguous.
    grain: tuple[int, ...] | None = None
    # By lower-case name.
    attributes: Mapping[str, Any] = field(default_factory=dict)
    dimensions: tuple[str, ...] = ()
    column_major: bool = False
    # For a matrix of spectra: each coordinate, with a value for each row.
    positions: Mapping[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(cls, name: str, array: RawArray | np.ndarray, **more: Any) -> Self:
        return cls(name, array.shape, array.dtype.newbyteorder("="), array.__getitem__, **more)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def rank(self) -> int:
        """The number of axes longer than 1."""
        return sum(size > 1 for size in self.shape)

    @property
    def leaf(self) -> str:
        """The name in lower case, without its groups or structs."""
        return self.name.replace(".", "/").rpartition("/")[2].lower()

    def values(self) -> np.ndarray:
        return self.get(tuple(slice(0, size) for size in self.shape))

    def part(self, window: Slices) -> Self:
        """Return the values within one slice per axis as a variable."""

        def get(inner: Slices) -> np.ndarray:
            pairs = zip(window, inner, strict=True)
            return self.get(tuple(slice(a.start + b.start, a.start + b.stop) for a, b in pairs))

        return replace(self, shape=tuple(each.stop - each.start for each in window), get=get)

    def reversed(self) -> Self:
        """Return the array as a column-major program, such as MATLAB, sees it."""
        return replace(
            self,
            shape=self.shape[::-1],
            get=lambda window: self.get(window[::-1]).T,
            grain=self.grain and self.grain[::-1],
            column_major=True,
        )


def shape_text(shape: tuple[int, ...]) -> str:
    return " × ".join(map(str, shape)) or "a single value"


def checked_axis(band_axis: int, shape: tuple[int, ...]) -> int:
    """Return the band axis counted from 0."""
    if not -len(shape) <= band_axis < len(shape):
        raise InputError(
            f"{flag('band_axis', band_axis)} does not fit an array of {shape_text(shape)}; "
            f"give a number from 0 to {len(shape) - 1}"
        )
    return band_axis % len(shape)


def check_rank(shape: tuple[int, ...]) -> None:
    if len(shape) < 2:
        raise NotACubeError(
            f"the array has {len(shape)} axes, so it is no cube; "
            "give rows × columns × bands, or pixels × bands"
        )


def arrange(variable: Variable, band_axis: int | None, format: str) -> Cube:
    """Return the variable as a cube, or with no band axis as an image of one band."""
    shape = variable.shape
    spatial = [axis for axis in range(len(shape)) if axis != band_axis]
    while len(spatial) > 2:
        single = next((axis for axis in spatial if shape[axis] == 1), None)
        if single is None:
            return _volume(variable, spatial, band_axis, format)
        spatial.remove(single)
    rows, columns = shape[spatial[0]], shape[spatial[1]] if len(spatial) == 2 else 1
    bands = 1 if band_axis is None else shape[band_axis]
    check_shape(rows, columns, bands)
    order = spatial + [axis for axis in range(len(shape)) if axis not in spatial]

    def read(row_part: slice, column_part: slice) -> np.ndarray:
        window = [slice(0, size) for size in shape]
        for axis, part in zip(spatial, (row_part, column_part), strict=False):
            window[axis] = part
        values = variable.get(tuple(window)).transpose(order)
        return values.reshape(len(values), len(range(columns)[column_part]), bands)

    chunk = (rows, 1) if variable.column_major and columns > 1 else None
    if variable.grain:
        height, width = (*(min(variable.grain[axis], shape[axis]) for axis in spatial), 1)[:2]
        chunk = fit_chunk(height, width, bands * variable.dtype.itemsize)
    return Cube(
        rows=rows,
        columns=columns,
        bands=bands,
        dtype=variable.dtype,
        is_image=len(spatial) == 2,
        read=read,
        chunk=chunk,
        format=format,
        band_axis=band_axis,
    )


def _volume(variable: Variable, spatial: list[int], band_axis: int | None, format: str) -> Cube:
    """Return all the voxels as one image, in which the slices follow each other downwards."""
    shape = variable.shape
    if band_axis is None or shape[band_axis] == 1:
        raise InputError(
            f"axis {band_axis} of {shape_text(shape)} cannot hold the bands; "
            f"name another with {flag('band_axis')}"
        )
    # A slice spans the two longest axes, so that most neighbours in the image are real ones.
    down, across = sorted(sorted(spatial, key=lambda axis: shape[axis])[-2:])
    outer = [axis for axis in spatial if axis not in (down, across)]
    counts, height = tuple(shape[axis] for axis in outer), shape[down]
    rows, columns, bands = math.prod(counts) * height, shape[across], shape[band_axis]
    check_shape(rows, columns, bands)
    order = [down, across, band_axis]
    order += [axis for axis in range(len(shape)) if axis not in order]

    def part(index: int, row_part: slice, column_part: slice) -> np.ndarray:
        window = [slice(0, size) for size in shape]
        for axis, at in zip(outer, np.unravel_index(index, counts), strict=True):
            window[axis] = slice(int(at), int(at) + 1)
        top = index * height
        window[down] = slice(max(0, row_part.start - top), min(height, row_part.stop - top))
        window[across] = column_part
        values = variable.get(tuple(window)).transpose(order)
        return values.reshape(values.shape[:3])

    def read(row_part: slice, column_part: slice) -> np.ndarray:
        indices = range(row_part.start // height, -(-row_part.stop // height))
        parts = [part(index, row_part, column_part) for index in indices]
        nothing = np.empty((0, len(range(columns)[column_part]), bands), variable.dtype)
        return np.concatenate([nothing, *parts])

    cube = Cube(
        rows=rows,
        columns=columns,
        bands=bands,
        dtype=variable.dtype,
        read=read,
        format=format,
        band_axis=band_axis,
    )
    return cube.noted(Kind.CORRECTED, joined(counts, height, columns))


def joined(slices: tuple[int, ...], rows: int, columns: int) -> str:
    """Say how a volume became an image."""
    return (
        f"joined {shape_text(slices)} slices of {rows} × {columns} pixels "
        f"into one image of {math.prod(slices) * rows} × {columns}, each below the last"
    )


def fit_chunk(height: int, width: int, pixel_bytes: int) -> tuple[int, int]:
    """Halve a block of the file until all its bands fit in memory."""
    while height * width * pixel_bytes > MAX_CHUNK_BYTES and height * width > 1:
        height, width = ((height + 1) // 2, width) if height > 1 else (1, (width + 1) // 2)
    return height, width


def fold(matrix: Cube, rows: int, columns: int, *, by_column: bool) -> Cube:
    """Return a matrix of spectra as the image whose pixels it lists by column or by row."""
    length = rows if by_column else columns
    step = max(1, STEP_BYTES // (length * matrix.bands * matrix.dtype.itemsize))

    def lines(first: int, last: int) -> np.ndarray:
        pixels = matrix.read(slice(first * length, last * length), slice(0, 1))
        return pixels.reshape(last - first, length, matrix.bands)

    def read(row_part: slice, column_part: slice) -> np.ndarray:
        outer, inner = (column_part, row_part) if by_column else (row_part, column_part)
        if inner.stop - inner.start == length or outer.start == outer.stop:
            values = lines(outer.start, outer.stop)[:, inner]
        else:
            starts = range(outer.start, outer.stop, step)
            parts = [lines(at, min(at + step, outer.stop))[:, inner].copy() for at in starts]
            values = np.concatenate(parts)
        return values.swapaxes(0, 1) if by_column else values

    chunk = (rows, 1) if by_column else None
    return replace(matrix, rows=rows, columns=columns, is_image=True, read=read, chunk=chunk)


def blanked(cube: Cube, missing: Callable[[slice, slice], np.ndarray]) -> Cube:
    """Return the cube with NaN wherever `missing`, which broadcasts over a window, is true."""
    dtype = np.result_type(cube.dtype, np.float32)

    def read(rows: slice, columns: slice) -> np.ndarray:
        values = cube.read(rows, columns).astype(dtype)
        np.copyto(values, np.nan, where=missing(rows, columns))
        return values

    return replace(cube, dtype=dtype, read=read)
