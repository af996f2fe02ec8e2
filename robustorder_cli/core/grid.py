"""Where each pixel lies in the image."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class Grid:
    """`lines[0]` holds each pixel's row and `lines[1]` its column, in the order of the blocks."""

    lines: np.ndarray
    # Of a subset: True for each of the image's rows, and each of its columns, that is left.
    kept: tuple[np.ndarray, ...] = ()

    @cached_property
    def shape(self) -> tuple[int, int]:
        rows, columns = self.lines.max(axis=1) + 1
        return int(rows), int(columns)

    def subset(self, keep: np.ndarray) -> Grid:
        """Keep some pixels, and close up the rows and columns that are left empty."""
        lines = self.places[:, keep]
        sizes = [len(each) for each in self.kept] or self.shape
        kept = tuple(np.bincount(x, minlength=n) > 0 for x, n in zip(lines, sizes, strict=True))
        closed = [np.cumsum(k, dtype=np.int32)[x] - 1 for k, x in zip(kept, lines, strict=True)]
        return Grid(np.array(closed), kept)

    def numbers(self, axis: int) -> np.ndarray:
        """Return the image's own number for each row (axis 0) or column (1)."""
        return np.flatnonzero(self.kept[axis]) if self.kept else np.arange(self.shape[axis])

    @property
    def places(self) -> np.ndarray:
        """Each pixel's row and column in the image."""
        return np.array([self.numbers(axis)[each] for axis, each in enumerate(self.lines)])

    def spread(self, axis: int, values: np.ndarray) -> np.ndarray:
        """Lay lines × bands out over all the image's lines, with zeros for those left out."""
        if not self.kept:
            return values
        whole = np.zeros((len(self.kept[axis]), values.shape[1]), values.dtype)
        whole[self.kept[axis]] = values
        return whole

    def neighbours(self, down: int, across: int) -> np.ndarray:
        """Return the index of the pixel at this offset from each, or −1 where there is none."""
        (rows, columns), (height, width) = self.lines, self.shape
        # A negative index wraps around into the margin.
        image = np.full((height + abs(down), width + abs(across)), -1, np.int32)
        image[rows, columns] = np.arange(len(rows))
        return image[rows + down, columns + across]

    def squares(self, side: int, pixels: int) -> np.ndarray:
        """Return True for the pixels of a seeded choice of squares, about this many in all."""
        cells = self.lines // side
        drawn = np.random.default_rng(0).random(cells.max(axis=1) + 1)[cells[0], cells[1]]
        return drawn <= np.quantile(drawn, min(pixels / len(drawn), 1))
