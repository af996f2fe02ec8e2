"""Where a label says that each value lies, and reading it from there."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np

from robustorder_cli.io.limits import check_shape
from robustorder_cli.io.raw import ORDER_SAMPLE, FileBytes, Slices, cut_short
from robustorder_cli.io.variables.variable import Variable
from robustorder_cli.messages import Kind, Note

ROWS, COLUMNS, BANDS = range(3)


@dataclass(frozen=True)
class Storage:
    """Planes of lines of adjacent values. Each line and each plane may be followed by padding."""

    file: Path
    # The first value's place in the file.
    offset: int
    # Rows × columns × bands.
    shape: tuple[int, ...]
    # Which of those axes the planes, the lines and the values run along.
    order: tuple[int, ...]
    dtype: np.dtype
    # In bytes. A plane's padding comes on top of that of its lines.
    line_padding: int = 0
    plane_padding: int = 0
    # Bytes after the last plane that belong to the cube.
    trailer: int = 0

    def __post_init__(self) -> None:
        check_shape(*self.shape)

    @property
    def stored_shape(self) -> tuple[int, ...]:
        return tuple(self.shape[axis] for axis in self.order)

    @property
    def strides(self) -> tuple[int, int, int]:
        """The bytes from one plane, line and value to the next."""
        _, lines, values = self.stored_shape
        line = values * self.dtype.itemsize + self.line_padding
        return lines * line + self.plane_padding, line, self.dtype.itemsize

    @property
    def end(self) -> int:
        """Where the last value ends."""
        return self.padded_end - self.line_padding - self.plane_padding - self.trailer

    @property
    def padded_end(self) -> int:
        return self.offset + self.stored_shape[0] * self.strides[0] + self.trailer

    def variable(self, source: FileBytes) -> Variable:
        """Return the values as bands × rows × columns, as GDAL numbers the axes."""
        shown, native = (BANDS, ROWS, COLUMNS), self.dtype.newbyteorder("=")

        def get(window: Slices) -> np.ndarray:
            parts = [range(self.shape[axis])[window[shown.index(axis)]] for axis in self.order]
            values = np.empty([len(part) for part in parts], native)
            for plane, index in zip(values, parts[0] if values.size else (), strict=False):
                plane[...] = self._plane(source, index, parts[1], parts[2])
            return values.transpose([self.order.index(axis) for axis in shown])

        by_column = self.order.index(COLUMNS) < self.order.index(ROWS)
        shape = tuple(self.shape[axis] for axis in shown)
        return Variable("", shape, native, get, column_major=by_column)

    def _plane(self, source: FileBytes, index: int, lines: range, values: range) -> np.ndarray:
        plane, line, item = self.strides
        buffer = bytearray((len(lines) - 1) * line + len(values) * item)
        start = self.offset + index * plane + lines.start * line + values.start * item
        source.fill(memoryview(buffer), start)
        return np.ndarray((len(lines), len(values)), self.dtype, buffer, strides=(line, item))

    def sample(self) -> np.ndarray:
        """Return runs of adjacent values from across the file."""
        planes, lines, values = self.stored_shape
        chosen = range(planes)[:: math.ceil(planes / 8)]
        values = min(values, ORDER_SAMPLE)
        count = min(lines, math.ceil(ORDER_SAMPLE / len(chosen) / values))
        middle = range((lines - count) // 2, (lines + count) // 2)
        with FileBytes(self.file) as source:
            parts = [self._plane(source, index, middle, range(values)).ravel() for index in chosen]
        return np.concatenate(parts, dtype=self.dtype.newbyteorder("="))


@dataclass(frozen=True, eq=False)
class Labelled:
    """All that a label says about its cube."""

    storage: Storage
    # The label, and the other files that belong to it.
    files: tuple[Path, ...]
    notes: tuple[Note, ...] = ()
    fill: tuple[float, ...] = ()
    gain: np.ndarray | None = None
    offset: np.ndarray | None = None
    # Wavelengths, their unit and their widths.
    wavelengths: tuple[Sequence[float], str, Sequence[float]] | None = None
    # For the georeference: a GDAL driver, and the files of a tiny raster with the same projection.
    place: tuple[str, Mapping[str, bytes]] | None = field(default=None, repr=False)

    def noted(self, kind: Kind, message: str) -> Self:
        return replace(self, notes=(*self.notes, Note(kind, message)))


def fitting(
    stated: Storage, others: Mapping[str, Storage], limit: int, slack: int = 0
) -> tuple[Storage, tuple[Note, ...]]:
    """Return the storage that fills the file up to byte `limit`, but for `slack` bytes.

    Programs differ on what some entries mean. `others` are those readings, each under its
    description, and one is taken only if it fits and the stated one does not.
    """
    size = stated.file.stat().st_size
    for description, storage in {"": stated, **others}.items():
        if storage.end <= limit <= storage.padded_end + slack:
            note = Note(Kind.GUESSED, f"took {description}, which fits the size of the file")
            return storage, (note,) if description else ()
    if stated.end > size:
        raise cut_short(stated.end - size, f"the data file {stated.file.name}")
    if (excess := limit - stated.padded_end) < 0:
        return stated, (Note(Kind.UNRELIABLE, "the label puts another object among the values"),)
    cause = f"{stated.file.name} holds {excess:,} bytes more than the label describes"
    if excess % stated.shape[ROWS]:
        return stated, (Note(Kind.CAUTION, f"{cause}; check its sizes and its type"),)
    message = f"{cause}, as many for each row; check its sizes, its type and its padding"
    return stated, (Note(Kind.UNRELIABLE, message),)
