"""A list of spectra as an image, if their positions fill a grid."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robustorder_cli.io.cube import Cube
from robustorder_cli.io.variables.variable import fold, joined
from robustorder_cli.messages import Kind

# A stage reports positions that scatter about the grid. Closer than this share of the largest
# gap, two are the same.
JITTER = 0.3


class MapGrid(NamedTuple):
    # Slices if any, then rows and columns.
    shape: tuple[int, ...]
    # The index of the spectrum in each cell, along the rows.
    order: np.ndarray


def grid_of(positions: Mapping[str, np.ndarray]) -> MapGrid | None:
    """Return the grid that has exactly one spectrum in each cell, if there is one.

    Coordinates named z, y and x give the slices, rows and columns. Of any others, the one that
    changes least often comes first.

    >>> grid_of({"x": np.array([0, 0, 5, 5]), "y": np.array([1, 2, 1, 2])})
    MapGrid(shape=(2, 2), order=array([0, 2, 1, 3]))
    """
    varying = {key: x for key, x in positions.items() if np.isfinite(x).all() and np.ptp(x) > 0}
    for jitter in (0, JITTER):
        levels = {key: _levels(values, jitter) for key, values in varying.items()}
        # A running number, or the time, has a value of its own for each spectrum.
        levels = {key: each for key, each in levels.items() if each.max() + 1 < len(each)}
        if set(levels) <= set("xyz"):
            keys = sorted(levels, reverse=True)
        else:
            keys = sorted(levels, key=lambda key: np.count_nonzero(np.diff(levels[key])))
        # The height of a surface that the focus follows is no axis of the grid.
        for axes in (keys, [key for key in keys if key != "z"]):
            shape = tuple(int(levels[key].max()) + 1 for key in axes)
            if len(shape) > 1 and math.prod(shape) == len(levels[axes[0]]):
                cells = np.ravel_multi_index([levels[key] for key in axes], shape)
                if len(np.unique(cells)) == len(cells):
                    return MapGrid(shape, np.argsort(cells))
    return None


def _levels(values: np.ndarray, jitter: float) -> np.ndarray:
    """Number the distinct values in ascending order."""
    distinct, index = np.unique(values, return_inverse=True)
    gaps = np.diff(distinct)
    return np.concatenate([[0], np.cumsum(gaps > jitter * gaps.max())])[index]


def placed_on_grid(listed: Cube, positions: Mapping[str, np.ndarray]) -> Cube:
    """Return a list of spectra as an image, or as it is if the positions fill no grid."""
    if (grid := grid_of(positions)) is None:
        return listed
    *slices, height, width = grid.shape
    order = grid.order.reshape(-1, width)
    if np.array_equal(grid.order, np.arange(listed.rows)):
        image = fold(listed, len(order), width, by_column=False)
    else:

        def read(rows: slice, columns: slice) -> np.ndarray:
            wanted = order[rows, columns]
            values = np.empty((wanted.size, listed.bands), listed.dtype)
            # Spectra that follow each other in the file are read together.
            ranks = np.argsort(wanted, axis=None)
            stored = wanted.ravel()[ranks]
            for run in np.split(np.arange(wanted.size), np.flatnonzero(np.diff(stored) > 1) + 1):
                if len(run):
                    part = slice(int(stored[run[0]]), int(stored[run[-1]]) + 1)
                    values[ranks[run]] = listed.read(part, slice(0, 1))[:, 0]
            return values.reshape(*wanted.shape, listed.bands)

        image = replace(
            listed, rows=len(order), columns=width, is_image=True, read=read, chunk=None
        )
    return image.noted(Kind.CORRECTED, joined(tuple(slices), height, width)) if slices else image
