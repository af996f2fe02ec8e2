"""Where each pixel lies in the image."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Grid:
    """`lines[0]` holds each pixel's row and `lines[1]` its column, in the order of the blocks."""

    lines: np.ndarray

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = self.lines.max(axis=1) + 1
        return int(rows), int(columns)

    def subset(self, keep: np.ndarray) -> Grid:
        """Keep some pixels, and close up the rows and columns that are left empty."""
        kept = self.lines[:, keep]
        numbers = [np.cumsum(np.bincount(each) > 0, dtype=np.int32) - 1 for each in kept]
        return Grid(np.array([new[old] for new, old in zip(numbers, kept, strict=True)]))

    def neighbours(self, down: int, across: int) -> np.ndarray:
        """Return the index of the pixel at this offset from each, or −1 where there is none."""
        rows, columns = self.lines.astype(np.int64)
        width = self.shape[1] + abs(across)
        places = rows * width + columns
        order = np.argsort(places)
        wanted = places + down * width + across
        found = order[np.minimum(np.searchsorted(places, wanted, sorter=order), len(order) - 1)]
        return np.where(places[found] == wanted, found, -1)

    def squares(self, side: int, pixels: int) -> np.ndarray:
        """Return True for the pixels of a seeded choice of squares, about this many in all."""
        cells = self.lines // side
        drawn = np.random.default_rng(0).random(cells.max(axis=1) + 1)[cells[0], cells[1]]
        return drawn <= np.quantile(drawn, min(pixels / len(drawn), 1))
