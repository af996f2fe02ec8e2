"""Stored values as pixels × bands, in windows that follow the file's own layout."""

import numpy as np

from robustorder_cli.io.cube import Cube, Georeference
from robustorder_cli.io.limits import MIB

Window = tuple[slice, slice]

# Large enough to hide the cost of a read, and small enough for one in each thread.
WINDOW_BYTES = 6 * MIB
# A file's own chunks are respected up to this size.
LARGEST_WINDOW_BYTES = 48 * MIB
# Strips are smaller, as each is also held in double precision, and several wait for the writer.
LARGEST_STRIP_BYTES = 16 * MIB
# Samples up to this size are read once and kept.
CACHE_BYTES = 128 * MIB


def working_type(stored: np.dtype) -> np.dtype:
    """Return the smallest type that BLAS takes and that holds the stored values."""
    kind = np.result_type(stored, np.float32)
    return min(kind, np.dtype("c16" if kind.kind == "c" else "f8"), key=lambda t: t.itemsize)


def subset(pixels: np.ndarray, keep: np.ndarray, axis: int) -> np.ndarray:
    """Keep some pixels (axis 0) or bands (axis 1), by sorted index, in the same memory order."""
    if len(keep) == pixels.shape[axis]:
        return pixels
    if pixels.strides[0] < pixels.strides[1]:
        return pixels.T.take(keep, 1 - axis).T
    return pixels.take(keep, axis)


class WindowReader:
    """Reads one area of a cube, a window at a time, as pixels in row-major order × bands."""

    def __init__(self, cube: Cube, area: Window) -> None:
        self.cube, self.area = cube, area
        self.shape = (area[0].stop - area[0].start, area[1].stop - area[1].start)
        self.pixel_bytes = cube.bands * working_type(cube.dtype).itemsize
        self.fits_in_memory = self.shape[0] * self.shape[1] * self.pixel_bytes <= CACHE_BYTES
        self.windows = self._plan()
        self._cache: dict[tuple[int, ...], np.ndarray] = {}

    def _plan(self) -> list[Window]:
        height, width = self.cube.chunk or (1, self.cube.columns)
        height, width = min(height, self.cube.rows), min(width, self.cube.columns)
        pixels = max(1, WINDOW_BYTES // self.pixel_bytes)
        width *= max(1, pixels // (height * width))
        across = min(width, self.shape[1])
        height *= max(1, pixels // (height * across))
        if not self.fits_in_memory:
            most = max(1, LARGEST_WINDOW_BYTES // self.pixel_bytes)
            height = _split(height, most // across)
            width = width if across <= most else _split(width, most)
        rows, columns = _cut(self.area[0], height), _cut(self.area[1], width)
        return [(row, column) for row in rows for column in columns]

    def strips(self) -> list[Window]:
        """Return windows of the area's full width, from the top, as a writer needs them."""
        most = max(1, LARGEST_STRIP_BYTES // (self.pixel_bytes * self.shape[1]))
        height = _split(max(w[0].stop - w[0].start for w in self.windows), most)
        return [(rows, self.area[1]) for rows in _cut(self.area[0], height)]

    def tiles(self, side: int) -> list[Window]:
        """Return squares from the area's top left, along the rows. Those at the edge are cut."""
        rows, columns = (
            [slice(at, min(at + side, span.stop)) for at in range(span.start, span.stop, side)]
            for span in self.area
        )
        return [(row, column) for row in rows for column in columns]

    def georeference(self, step: int = 1) -> Georeference | None:
        """Return the area's place on the ground, for cells of `step` pixels."""
        place = self.cube.georeference
        return place and place.regrid(self.area[0].start, self.area[1].start, step)

    def local(self, window: Window) -> Window:
        """Return the window's place within the area."""
        rows, columns = (
            slice(part.start - whole.start, part.stop - whole.start)
            for part, whole in zip(window, self.area, strict=True)
        )
        return rows, columns

    def stored(self, window: Window, bands: np.ndarray) -> np.ndarray:
        key = (window[0].start, window[0].stop, window[1].start, window[1].stop)
        pixels = self._cache.get(key)
        if pixels is None:
            pixels = _flatten(self.cube.read(*window))
            if self.fits_in_memory and window in self.windows:
                self._cache[key] = pixels
        return subset(pixels, bands, 1)

    def valid_pixels(self, valid: np.ndarray, window: Window, bands: np.ndarray) -> np.ndarray:
        """Return the stored pixels for which `valid`, which covers the area, is true."""
        return subset(self.stored(window, bands), np.flatnonzero(valid[self.local(window)]), 0)

    def windows_with(self, valid: np.ndarray) -> list[Window]:
        return [window for window in self.windows if valid[self.local(window)].any()]


def _flatten(block: np.ndarray) -> np.ndarray:
    """Merge rows and columns. Bands stay the slowest axis unless they are the fastest."""
    bands = block.shape[2]
    if block.strides[2] == block.itemsize:
        return block.reshape(-1, bands)
    return block.transpose(2, 0, 1).reshape(bands, -1).T


def _split(size: int, most: int) -> int:
    """Return the size of the fewest equal parts of at most `most`."""
    parts = -(-size // max(most, 1))
    return -(-size // parts)


def _cut(span: slice, size: int) -> list[slice]:
    starts = range(span.start - span.start % size, span.stop, size)
    return [slice(max(start, span.start), min(start + size, span.stop)) for start in starts]
