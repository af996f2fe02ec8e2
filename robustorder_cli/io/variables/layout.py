"""Whether a cube is read the right way round, as far as a sample of its values tells.

A wrong band axis or interleave fits the file's size, and gives a confident, wrong count.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from robustorder_cli.io.cube import Cube, ReadOptions
from robustorder_cli.io.raw import Slices
from robustorder_cli.io.variables.cues import FEWEST_SLICES, Cues, cues_along, roughness, sample_of
from robustorder_cli.io.variables.variable import Variable, arrange, checked_axis, shape_text
from robustorder_cli.messages import Kind, flag

# The fewest spectra that an estimate takes, and so the shortest axis that could hold the pixels.
FEWEST_SPECTRA = 30


def guessed(variable: Variable, usual: int, options: ReadOptions, format: str) -> Cube:
    """Return an array that does not state its band axis, with the axis that the values show."""
    shape = variable.shape
    axes = [axis for axis, size in enumerate(shape) if size == options.bands]
    if axes and usual not in axes:
        usual = axes[-1]
    cube = arrange(variable, usual, format)
    if len(axes) == 1:
        return cube
    cues = _cues_by_axis(cube, shape, axes or range(len(shape)))
    own, taken = cues.pop(usual, None), f"took axis {usual} of {shape_text(shape)} as the bands"
    if own and all(own.beats(other) for other in cues.values()):
        return cube
    rivals = [axis for axis, other in cues.items() if own is None or other.rivals(own)]
    if not rivals:
        return cube.noted(Kind.GUESSED, f"{taken}; {flag('band_axis')} chooses another")
    best = max(rivals, key=lambda axis: sum(cues[axis]))
    others = [other for axis, other in (*cues.items(), (usual, own)) if other and axis != best]
    if variable.rank == 3 and others and all(cues[best].beats(other) for other in others):
        return arrange(variable, best, format).noted(
            Kind.GUESSED,
            f"took axis {best} of {shape_text(shape)} as the bands, because the values look like "
            f"spectra along it; {flag('band_axis')} chooses another",
        )
    return _doubted(cube, taken, best)


def checked(cube: Cube, shape: tuple[int, ...], source: str) -> Cube:
    """Return a cube whose band axis is stated by `source`, marked if the values contradict that."""
    # As many wavelengths as bands are a second witness.
    witnessed = cube.wavelengths is not None and shape.count(cube.bands) == 1
    if witnessed or cube.is_ours or any(note.kind is Kind.UNRELIABLE for note in cube.notes):
        return cube
    cues = _cues_by_axis(cube, shape, range(len(shape)))
    own = cues.get(cube.band_axis or 0)
    if better := [axis for axis, other in cues.items() if own and other.beats(own)]:
        taken = f"{source} puts the bands on axis {cube.band_axis} of {shape_text(shape)}"
        return _doubted(cube, taken, max(better, key=lambda axis: sum(cues[axis])))
    return cube


def oriented(cube: Cube, options: ReadOptions) -> Cube:
    """Apply `band_axis` to a raster, whose format states its axes; else check them."""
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
    shared = {
        name: np.full(turned.bands, values[0])
        for name in ("gain", "offset")
        if (values := getattr(cube, name)) is not None and (values == values[0]).all()
    }
    turned = replace(turned, fill=cube.fill, files=cube.files, notes=cube.notes, **shared)
    turned = turned.noted(
        Kind.IGNORED,
        f"took axis {axis} of {shape_text(shape)} as the bands, not the file's axis "
        f"{cube.band_axis}, so what it says of each band and of the place does not apply",
    )
    return checked(turned, shape, flag("band_axis", options.band_axis))


def _doubted(cube: Cube, taken: str, better: int) -> Cube:
    return cube.noted(
        Kind.UNRELIABLE,
        f"{taken}, but the values look more like spectra along axis {better}; "
        f"settle it with {flag('band_axis', better)} or {flag('band_axis', cube.band_axis)}",
    )


def _cues_by_axis(cube: Cube, shape: tuple[int, ...], axes: Sequence[int]) -> dict[int, Cues]:
    """Return the cues along each of these stored axes that is long enough to hold bands."""
    sample = sample_of(cube)
    # The stored axes behind the sample's rows, columns and bands, without those of length one.
    stored = [axis for axis, size in enumerate(shape) if size > 1 and axis != cube.band_axis]
    stored.append(cube.band_axis or 0)
    if cube.bands == 1 or len(stored) < 2:
        return {}
    sample = sample.reshape([size for size in sample.shape if size > 1])
    long = {axis: at for at, axis in enumerate(stored) if shape[axis] >= FEWEST_SLICES}
    if sample.ndim != len(stored) or not long:
        return {}
    if sample.ndim == 2 and cube.bands < FEWEST_SPECTRA:
        long = {axis: at for axis, at in long.items() if axis == cube.band_axis}
    count = min((sample.shape[at] for at in long.values()), default=0)
    cues = {axis: cues_along(sample, at, count) for axis, at in long.items() if axis in axes}
    if sample.ndim == 2:
        # A matrix has one rank along both axes, so smoothness takes its place.
        smooth = {axis: -math.log(roughness(sample, long[axis])) / 2 for axis in cues}
        return {axis: Cues(cues[axis].profile, smooth[axis], smooth[axis]) for axis in cues}
    if len(long) < sample.ndim:
        # A few frames are nearly a matrix, whose fixed pattern can pass for a spectrum.
        return {axis: Cues(0, each.redundancy, each.redundancy) for axis, each in cues.items()}
    return cues
