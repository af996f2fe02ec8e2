"""Whether a cube is read the right way round, as far as a sample of its values tells.

A wrong band axis or interleave fits the file's size, and gives a confident, wrong count.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from robustorder_cli.io.cube import Cube, ReadOptions
from robustorder_cli.io.raw import Slices
from robustorder_cli.io.variables import matrices
from robustorder_cli.io.variables.cues import (
    CLEAR,
    FEWEST_SLICES,
    READ_VALUES,
    Cues,
    cues_by_axis,
    middle,
)
from robustorder_cli.io.variables.non_spectral import FEWEST_BANDS
from robustorder_cli.io.variables.variable import Variable, arrange, checked_axis, shape_text
from robustorder_cli.messages import Kind, flag, is_trusted

# One axis this many times as long as the others can be the spectra of a very small image.
ELONGATED = 4


def guessed(variable: Variable, usual: int, options: ReadOptions, format: str) -> Cube:
    """Return an array that does not state its band axis, with the axis that the values show.

    `usual` is the axis of the array's convention. A matrix always keeps it.
    """
    shape = variable.shape
    axes = [axis for axis, size in enumerate(shape) if size == options.bands]
    if axes and usual not in axes:
        usual = axes[-1]
    cube = arrange(variable, usual, format)
    if len(axes) == 1:
        return cube
    taken = f"took axis {usual} of {shape_text(shape)} as the bands"
    unconfirmed = cube.noted(Kind.GUESSED, f"{taken}; {flag('band_axis')} chooses another")
    if variable.rank < 3:
        better = _other_matrix_axis(cube, shape)
        return unconfirmed if better is None else _contradicted(cube, taken, better)
    if variable.rank > 3:
        return _guessed_volume(variable, usual, axes, format)
    second, longest = sorted(shape)[-2:]
    if 1 < shape[usual] < FEWEST_SLICES and (longest < ELONGATED * second or _is_image(cube)):
        # A few bands show no pattern, but they are likelier than an image a few pixels wide.
        return unconfirmed
    cues = cues_by_axis(cube, shape, axes or range(len(shape)))
    own = cues.pop(usual, None)
    if own and all(own.beats(other) for other in cues.values()):
        return cube
    short = [axis for axis, size in enumerate(shape) if FEWEST_BANDS <= size < FEWEST_SLICES]
    if len(short) == 1 and not axes and _is_image(arrange(variable, short[0], format)):
        return _turned(variable, short[0], "the other two look like an image", format)
    rivals = [axis for axis, other in cues.items() if own is None or other.rivals(own)]
    if not rivals:
        return unconfirmed
    best = max(rivals, key=lambda axis: sum(cues[axis]))
    others = [other for axis, other in (*cues.items(), (usual, own)) if other and axis != best]
    if others and all(cues[best].beats(other, shoreline=CLEAR) for other in others):
        return _turned(variable, best, "the values look like spectra along it", format)
    if own and shape.count(shape[best]) == 2 and shape[best] != shape[usual]:
        # A square image is far likelier than as many bands as rows.
        return unconfirmed
    return _contradicted(cube, taken, best)


def _turned(variable: Variable, axis: int, reason: str, format: str) -> Cube:
    return arrange(variable, axis, format).noted(
        Kind.GUESSED,
        f"took axis {axis} of {shape_text(variable.shape)} as the bands, because {reason}; "
        f"{flag('band_axis')} chooses another",
    )


def _is_image(cube: Cube) -> bool:
    """Tell whether neighbours are alike in both directions, and about equally so."""
    side = int((READ_VALUES // cube.bands) ** 0.5)
    with np.errstate(all="ignore"):
        values = cube.read(middle(cube.rows, side), middle(cube.columns, side)).real.astype(float)
        mean = np.nan_to_num(values.mean(axis=2), posinf=0, neginf=0)
        across, down = (matrices.along_last_axis(each).smoothness for each in (mean, mean.T))
    return min(across, down) > matrices.LEAD and abs(across - down) < matrices.LEAD


def _guessed_volume(variable: Variable, usual: int, axes: Sequence[int], format: str) -> Cube:
    """Choose among four or more axes, by comparing each pair in a three-dimensional cut."""
    shape = variable.shape
    long = [axis for axis, size in enumerate(shape) if size >= FEWEST_SLICES]
    candidates = [axis for axis in long if axis in (axes or long)]

    @cache
    def cues(*pair: int) -> dict[int, Cues]:
        third = max(set(range(len(shape))) - set(pair), key=lambda axis: shape[axis])
        window = tuple(
            slice(0, size) if axis in (*pair, third) else middle(size, 1)
            for axis, size in enumerate(shape)
        )
        cut = variable.part(window)
        return cues_by_axis(arrange(cut, pair[1], format), cut.shape, pair)

    def beats(axis: int, other: int) -> bool:
        both = cues(*sorted((axis, other)))
        return both[axis].beats(both[other])

    cube = arrange(variable, usual, format)
    for axis in sorted(candidates, key=lambda axis: axis != usual):
        others = [other for other in candidates if other != axis]
        if axis == usual and all(beats(axis, other) for other in others):
            return cube
        if others and all(beats(axis, other) for other in others):
            return _turned(variable, axis, "the values look like spectra along it", format)
    taken = f"took axis {usual} of {shape_text(shape)} as the bands"
    if usual not in long:
        return cube.noted(Kind.GUESSED, f"{taken}; {flag('band_axis')} chooses another")
    unsettled = f"{taken}, but the values do not confirm it; settle it with {flag('band_axis')}"
    return cube.noted(Kind.UNRELIABLE, unsettled)


def _other_matrix_axis(cube: Cube, shape: tuple[int, ...]) -> int | None:
    """Return the axis of a matrix that is not its band axis, if it clearly should be."""
    others = [axis for axis, size in enumerate(shape) if size > 1 and axis != cube.band_axis]
    return others[0] if len(others) == 1 and matrices.looks_transposed(cube) else None


def checked(cube: Cube, shape: tuple[int, ...], source: str) -> Cube:
    """Return a cube whose band axis is stated by `source`, marked if the values contradict that."""
    # A list of wavelengths that fits no other axis confirms it.
    confirmed = cube.wavelengths is not None and shape.count(cube.bands) == 1
    if confirmed or cube.is_ours or not is_trusted(cube.notes):
        return cube
    taken = f"{source} puts the bands on axis {cube.band_axis} of {shape_text(shape)}"
    rank = sum(size > 1 for size in shape)
    if rank != 3:
        other = _other_matrix_axis(cube, shape) if rank == 2 else None
        return cube if other is None else _contradicted(cube, taken, other)
    cues = cues_by_axis(cube, shape, range(len(shape)))
    own = cues.get(cube.band_axis or 0)
    if better := [axis for axis, other in cues.items() if own and other.beats(own)]:
        return _contradicted(cube, taken, max(better, key=lambda axis: sum(cues[axis])))
    return cube


def oriented(cube: Cube, options: ReadOptions) -> Cube:
    """Give a raster the caller's `band_axis`, or else check the axis that its format states."""
    if options.mask or cube.band_axis is None:
        return cube
    order = [0, 1] if cube.is_image else [0]
    order.insert(cube.band_axis, 2)
    shape = tuple((cube.rows, cube.columns, cube.bands)[axis] for axis in order)
    if options.band_axis is None:
        return checked(cube, shape, "the file")
    if (axis := checked_axis(options.band_axis, shape)) == cube.band_axis:
        return cube

    def get(window: Slices) -> np.ndarray:
        parts = {1: slice(0, 1)} | dict(zip(order, window, strict=True))
        values = cube.read(parts[0], parts[1])[..., parts[2]]
        return values.transpose(*order, *{1}.difference(order)).reshape(
            [values.shape[axis] for axis in order]
        )

    turned = arrange(Variable("", shape, cube.dtype, get), axis, cube.format)
    shared: dict[str, Any] = {
        name: np.full(turned.bands, values[0])
        for name in ("gain", "offset")
        if (values := getattr(cube, name)) is not None and (values == values[0]).all()
    }
    turned = replace(turned, fill=cube.fill, files=cube.files, notes=cube.notes, **shared)
    turned = turned.noted(
        Kind.IGNORED,
        f"took axis {axis} of {shape_text(shape)} as the bands, not the file's axis "
        f"{cube.band_axis}, so the file's wavelengths and georeference do not apply",
    )
    return checked(turned, shape, flag("band_axis", options.band_axis))


def _contradicted(cube: Cube, taken: str, better: int) -> Cube:
    return cube.noted(
        Kind.UNRELIABLE,
        f"{taken}, but the values look more like spectra along axis {better}; "
        f"settle it with {flag('band_axis', better)} or {flag('band_axis', cube.band_axis)}",
    )
