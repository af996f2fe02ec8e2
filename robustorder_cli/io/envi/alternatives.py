"""Checking a header's layout against the values.

A wrong interleave, or two swapped sizes, still fits the size of the file. So a sample is read in
each other way that fits, to see whether one of them looks more like a spectral image.
"""

import math
from collections.abc import Callable, Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from robustorder_cli.io.cube import Cube
from robustorder_cli.io.envi.header import INTERLEAVES
from robustorder_cli.io.variables.cues import (
    CLEAR,
    FEWEST_SLICES,
    TIE,
    cues_along,
    roughness,
    sample_of,
)
from robustorder_cli.messages import Kind

SIZES = ("lines", "samples", "bands")
# Rows that are truly adjacent differ by less than this share of what unrelated ones do.
SMOOTHER = 0.5


class RawLayout(NamedTuple):
    shape: tuple[int, ...]
    interleave: str
    dtype: np.dtype


def checked_layout(
    cube: Cube, stated: RawLayout, size: int, read_as: Callable[[RawLayout], Cube]
) -> Cube:
    """Mark the cube unreliable if changing one entry gives more plausible values.

    `size` is the number of bytes that the file has for values, and `read_as` opens it in a layout.
    """
    if cube.bands < FEWEST_SLICES or cube.is_ours:
        return cube
    own, leads = sample_of(cube), dict[str, float]()
    for advice, layout in _alternatives(stated, size):
        other = sample_of(read_as(layout))
        count = min(own.shape[2], other.shape[2])
        before, after = cues_along(own, 2, count), cues_along(other, 2, count)
        lead = after.contrast - before.contrast
        # A wrong layout can lower the rank by chance, but it also flattens the mean spectrum.
        plain = lead > 2 * CLEAR and after.profile > TIE / 2 and layout.shape[2] == cube.bands
        better = after.beats(before) and (plain or after.profile > before.profile)
        if layout.shape == (cube.columns, cube.rows, cube.bands) != stated.shape:
            # Swapping lines and samples breaks the spectra only in BIL. Otherwise the image tells.
            better = (after.beats(before) and stated.interleave == "bil") or _joins_rows(other, own)
        if better:
            leads[advice] = lead
    if not leads:
        return cube
    advice = max(leads, key=leads.__getitem__)
    return cube.noted(Kind.UNRELIABLE, f"the values make more sense {advice}; check the header")


def _joins_rows(other: np.ndarray, own: np.ndarray) -> bool:
    """Tell whether adjacent rows are alike in the `other` layout only."""
    steps = roughness(other, 0), roughness(own, 1)
    return min(own.shape) >= FEWEST_SLICES and max(steps) < SMOOTHER * roughness(own, 0)


def _alternatives(stated: RawLayout, size: int) -> Iterator[tuple[str, RawLayout]]:
    shape = stated.shape
    for interleave in sorted(INTERLEAVES.keys() - {stated.interleave}):
        yield f"with `interleave = {interleave}`", stated._replace(interleave=interleave)
    for i, j in combinations(range(3), 2):
        swapped = tuple(shape[{i: j, j: i}.get(axis, axis)] for axis in range(3))
        if swapped != shape and swapped[2] >= FEWEST_SLICES:
            yield f"with `{SIZES[i]}` and `{SIZES[j]}` swapped", stated._replace(shape=swapped)
    # A file that is too long may have more of something than the header says.
    wanted = math.prod(shape) * stated.dtype.itemsize
    for axis, name in enumerate(SIZES):
        if size > wanted and size * shape[axis] % wanted == 0:
            grown = (*shape[:axis], size * shape[axis] // wanted, *shape[axis + 1 :])
            yield f"with `{name} = {grown[axis]}`", stated._replace(shape=grown)
    for code in ("i2", "u2", "f4", "f8"):
        if size > wanted and size == math.prod(shape) * int(code[1]):
            dtype = np.dtype(code).newbyteorder(stated.dtype.byteorder)
            yield f"with the `data type` of {dtype.name}", stated._replace(dtype=dtype)
