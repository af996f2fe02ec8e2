"""Arrays that lie whole in a file or in a compressed stream, read a window at a time."""

import io
import math
import os
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO

import numpy as np

from robustorder_cli.errors import InputError
from robustorder_cli.io.limits import MIB, check_inflated

Slices = tuple[slice, ...]

# Reading this many unwanted bytes costs about as much as one more system call from Python.
SKIP_BYTES = 16_384
# The size of the temporary buffer of a read.
STEP_BYTES = 4 * MIB
# How many values are looked at to tell their byte order.
ORDER_SAMPLE = 8192
# With swapped bytes, neighbouring integers differ about 256 times as much. This ratio is proof.
ORDER_EVIDENCE = 4
# Measured values lie between 10⁻¹⁵ and 10¹⁵. Floats with swapped bytes often do not.
PLAUSIBLE_EXPONENT = 15
SWAPPED = "the values look byte-swapped"


class CutShortError(InputError):
    """A file lacks values. Other libraries may read zeros in their place."""


def cut_short(missing: int, what: str = "the file") -> InputError:
    return CutShortError(
        f"{what} holds {missing:,} bytes fewer than its header describes; "
        "it is cut short or the header is wrong, so copy or download it again"
    )


def looks_swapped(values: np.ndarray, fill: Sequence[float] = ()) -> bool:
    """Tell whether a run of neighbouring values makes far more sense in the other byte order."""
    swapped = values.byteswap()
    with np.errstate(all="ignore"):
        is_data = ~(np.isin(values, fill) | np.isin(swapped, fill))
    return disorder(values[is_data]) > ORDER_EVIDENCE * disorder(swapped[is_data])


def disorder(values: np.ndarray, fill: Sequence[float] = ()) -> float:
    """Return a measure that is large if the values are read in the wrong byte order or type.

    For integers it is the sum of the steps between neighbours, and for floats one more than the
    number of implausible magnitudes.
    """
    with np.errstate(all="ignore"):
        values = values[~np.isin(values, fill)]
        if values.dtype.kind in "iu":
            return float(np.abs(np.diff(values.astype(float))).sum())
        exponents = np.log10(np.abs(values[np.isfinite(values) & (values != 0)]))
        return float(1 + np.count_nonzero(np.abs(exponents) > PLAUSIBLE_EXPONENT))


class FileBytes(io.FileIO):
    """A file that threads read at any offset. Unlike a memory map, it keeps nothing in memory."""

    def __init__(self, path: Path) -> None:
        super().__init__(os.fspath(path))
        self._lock = threading.Lock()
        self.size = os.fstat(self.fileno()).st_size

    def peek(self, offset: int, count: int) -> bytes:
        """Return `count` bytes, or fewer at the end of the file."""
        buffer = bytearray(max(0, min(count, self.size - offset)))
        self.fill(memoryview(buffer), offset)
        return bytes(buffer)

    def fill(self, buffer: memoryview, offset: int) -> None:
        while buffer:
            if hasattr(os, "preadv"):
                count = os.preadv(self.fileno(), [buffer], offset)
            else:
                with self._lock:
                    self.seek(offset)
                    count = self.readinto(buffer) or 0
            if not count:
                raise cut_short(len(buffer))
            buffer, offset = buffer[count:], offset + count


class InflatedBytes:
    """A compressed stream of `size` bytes, kept in memory as far as it has been asked for.

    Memory grows with what the stream yields, not with what a header claims.
    """

    def __init__(self, pieces: Iterator[bytes], size: int) -> None:
        self._pieces = pieces
        self._data = bytearray()
        self._lock = threading.Lock()
        self.size = size

    def peek(self, offset: int, count: int) -> bytes:
        self._inflate(offset + count)
        return bytes(self._data[offset : offset + count])

    def inflate_all(self) -> int:
        """Read to the end, where the checksum is, and return the length found."""
        self._inflate(self.size + 1)
        return len(self._data)

    def fill(self, buffer: memoryview, offset: int) -> None:
        end = offset + len(buffer)
        if end > self.inflate_all():
            raise cut_short(end - len(self._data))
        buffer[:] = memoryview(self._data)[offset:end]

    def _inflate(self, end: int) -> None:
        check_inflated(end)
        with self._lock:
            while len(self._data) < end and (piece := next(self._pieces, None)) is not None:
                self._data += piece


def pieces_of(stream: IO[bytes]) -> Iterator[bytes]:
    """Yield a small piece, enough for a header, and then large ones."""
    count = SKIP_BYTES
    while piece := stream.read(count):
        yield piece
        count = STEP_BYTES


Bytes = FileBytes | InflatedBytes


class RawArray:
    """An array in C order, of which any window can be read."""

    def __init__(self, source: Bytes, offset: int, shape: tuple[int, ...], dtype: np.dtype) -> None:
        self.source, self.offset, self.shape, self.dtype = source, offset, shape, dtype
        self.end = offset + math.prod(shape) * dtype.itemsize

    def __getitem__(self, window: Slices) -> np.ndarray:
        ranges = [range(size)[part] for size, part in zip(self.shape, window, strict=True)]
        result = np.empty([len(part) for part in ranges], self.dtype)
        if result.size:
            axes = [(size, part) for size, part in zip(self.shape, ranges, strict=True) if size > 1]
            *outer, (height, lines), (width, items) = [(1, range(1))] * (3 - len(axes)) + axes
            sizes, parts = zip(*outer, strict=True)
            planes = np.ravel_multi_index(np.ix_(*parts), sizes).ravel().tolist()
            target = result.reshape(len(planes), len(lines), len(items))
            adjacent = planes[-1] - planes[0] < len(planes)
            if adjacent and len(lines) == height and len(items) == width:
                self._fill(target, planes[0] * height * width)
            else:
                for plane, index in zip(target, planes, strict=True):
                    self._fill_plane(plane, (index * height + lines.start) * width, width, items)
        if not self.dtype.isnative:
            result = result.byteswap(inplace=True).view(self.dtype.newbyteorder())
        return result

    def _fill_plane(self, plane: np.ndarray, start: int, width: int, items: range) -> None:
        """Read `items` of consecutive lines of `width` values, the first at value `start`."""
        if len(items) == width:
            self._fill(plane, start)
        elif (width - len(items)) * self.dtype.itemsize > SKIP_BYTES:
            for index, line in enumerate(plane):
                self._fill(line, start + index * width + items.start)
        else:
            step = max(1, STEP_BYTES // (width * self.dtype.itemsize))
            for first in range(0, len(plane), step):
                part = plane[first : first + step]
                whole = np.empty((len(part), width), self.dtype)
                self._fill(whole, start + first * width)
                part[...] = whole[:, items.start : items.stop]

    def _fill(self, target: np.ndarray, start: int) -> None:
        buffer = target.reshape(-1).view(np.uint8).data
        self.source.fill(buffer, self.offset + start * self.dtype.itemsize)
