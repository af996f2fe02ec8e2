"""Whether a cube is read the right way round, as far as a sample of its values tells.

A wrong band axis or interleave fits the file's size, and gives a confident, wrong count.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from robustorder_cli.io.cube import Cube, ReadOptions
from robustorder_cli.io.raw import Slices
from robustorder_cli.io.variables import matrices
from robustorder_cli.io.variables.variable import Variable, arrange, checked_axis, shape_text
from robustorder_cli.messages import Kind, flag, is_trusted

# A sample has this many positions along each axis, as pairs of neighbours.
SLICES = 24
FEWEST_SLICES = 8
# At most this many values are read for a sample.
READ_VALUES = 1 << 22
# An extreme that this share of the values hold is fill or saturation.
PILED = 0.01
# Measured on crops of real cubes: a smaller lead, in nats per value, can be chance.
TIE, CLEAR = 0.08, 0.3
# Land beside water gives a profile across the image, which can lead the true one by this much.
SHORELINE = 0.6
# Beyond this redundancy there is no noise, and rounding would decide.
NOISE_FREE = 4
# An axis from this length up to FEWEST_SLICES can hold the bands of a multispectral image.
FEWEST_BANDS = 3
# One axis this many times as long as the others can be the spectra of a very small image.
ELONGATED = 4
# Counts are sparse if most are zero, and the median of the others is at most this.
FEW_PHOTONS = 2
# A profile of sparse counts with less relative variance than this is flat.
FLAT_PROFILE = 0.05


class Cues(NamedTuple):
    """Each is greater along the bands than across the image, nearly always."""

    # The share of the variance that the mean spectrum explains.
    profile: float
    # ½ log(arithmetic / geometric mean) of the eigenvalues: how near the spectra are to low rank.
    redundancy: float
    # The same without each spectrum's own mean, so that mere repetition along the axis is none.
    contrast: float

    def rivals(self, other: "Cues") -> bool:
        return sum(self) - sum(other) > TIE and self.contrast > other.contrast

    def beats(self, other: "Cues", shoreline: float = SHORELINE) -> bool:
        """Tell whether the lead is clear, and no cue speaks against it."""
        return (
            sum(self) - sum(other) > CLEAR
            and self.contrast > other.contrast
            and self.redundancy > other.redundancy - 2 * TIE
            and self.profile > other.profile - shoreline
        )


def guessed(variable: Variable, usual: int, options: ReadOptions, format: str) -> Cube:
    """Return an array that does not state its band axis, with the axis that the values show.

    `usual` is the axis of the array's convention. A matrix keeps it, and is at most doubted.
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
        return unconfirmed if better is None else _doubted(cube, taken, better)
    if variable.rank > 3:
        return _guessed_volume(variable, usual, axes, format)
    middle, longest = sorted(shape)[-2:]
    if 1 < shape[usual] < FEWEST_SLICES and (longest < ELONGATED * middle or _is_image(cube)):
        # So few bands show no pattern of their own, and such a thin image would be stranger.
        return unconfirmed
    cues = _cues_by_axis(cube, shape, axes or range(len(shape)))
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
    return _doubted(cube, taken, best)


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
        values = cube.read(_middle(cube.rows, side), _middle(cube.columns, side)).real.astype(float)
        mean = np.nan_to_num(values.mean(axis=2), posinf=0, neginf=0)
        across, down = (matrices.along_last_axis(each).smoothness for each in (mean, mean.T))
    return min(across, down) > matrices.LEAD and abs(across - down) < matrices.LEAD


def _guessed_volume(variable: Variable, usual: int, axes: Sequence[int], format: str) -> Cube:
    """Take the axis of four or more that beats each other one, in a cut that holds them both."""
    shape = variable.shape
    long = [axis for axis, size in enumerate(shape) if size >= FEWEST_SLICES]
    candidates = [axis for axis in long if axis in (axes or long)]

    @cache
    def cues(*pair: int) -> dict[int, Cues]:
        third = max(set(range(len(shape))) - set(pair), key=lambda axis: shape[axis])
        window = tuple(
            slice(0, size) if axis in (*pair, third) else _middle(size, 1)
            for axis, size in enumerate(shape)
        )
        cut = variable.part(window)
        return _cues_by_axis(arrange(cut, pair[1], format), cut.shape, pair)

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
        return cube if other is None else _doubted(cube, taken, other)
    cues = _cues_by_axis(cube, shape, range(len(shape)))
    own = cues.get(cube.band_axis or 0)
    if better := [axis for axis, other in cues.items() if own and other.beats(own)]:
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
    shared: dict[str, Any] = {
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
    # The stored axes behind the sample's rows, columns and bands, without those of length one.
    stored = [axis for axis, size in enumerate(shape) if size > 1 and axis != cube.band_axis]
    stored.append(cube.band_axis or 0)
    long = {axis: at for at, axis in enumerate(stored) if shape[axis] >= FEWEST_SLICES}
    if cube.bands == 1 or len(stored) != 3 or not long:
        return {}
    sample = sample_of(cube)
    if np.isnan(sample).mean() > 0.5 and (counts := _sparse_counts(cube)) is not None:
        return {axis: _count_cues(counts, at) for axis, at in long.items() if axis in axes}
    count = min(sample.shape[at] for at in long.values())
    cues = {axis: cues_along(sample, at, count) for axis, at in long.items() if axis in axes}
    if len(long) < sample.ndim:
        # A few frames are nearly a matrix, whose fixed pattern can pass for a spectrum.
        return {axis: Cues(0, each.redundancy, each.redundancy) for axis, each in cues.items()}
    return cues


def _sparse_counts(cube: Cube) -> np.ndarray | None:
    """Return the middle of the cube, if it holds photon counts that are mostly zero."""
    side = max(FEWEST_SLICES, int((READ_VALUES // cube.bands) ** 0.5))
    rows = _middle(cube.rows, max(side, side * side // cube.columns))
    columns = _middle(cube.columns, max(side, side * side // cube.rows))
    values = cube.read(rows, columns)
    photons = values[values != 0]
    if cube.dtype.kind == "c" or not 0 < 2 * photons.size < values.size:
        return None
    whole = np.isfinite(photons).all() and photons.min() > 0 and (photons == photons.round()).all()
    return values if whole and np.median(photons) <= FEW_PHOTONS else None


def _count_cues(counts: np.ndarray, axis: int) -> Cues:
    """Judge an axis by its total counts, as single pixels hold too few photons to show a pattern.

    Emission lines make that profile vary far more along the bands than across an image.
    """
    others = tuple(other for other in range(3) if other != axis)
    profile = counts.sum(axis=others, dtype=float)
    # The Poisson noise of the sums is their mean.
    variation = max(0, profile.var() - profile.mean()) / profile.mean() ** 2
    # With this scale, a lead of CLEAR is a ratio of about 3.
    score = float(np.log(variation + FLAT_PROFILE)) / 8
    return Cues(0, score, score)


def _pairs(size: int, count: int = SLICES) -> np.ndarray:
    """Return indices of pairs of neighbours, spread over an axis."""
    if size == 1:
        return np.zeros(1, int)
    pairs = min(size, count) // 2
    firsts = 2 * ((np.arange(pairs) + 0.5) * (size // 2) / pairs).astype(int)
    return (firsts[:, None] + [0, 1]).ravel()


def _middle(size: int, length: int, grain: int = 1) -> slice:
    start = max(0, size - length) // 2 // grain * grain
    return slice(start, min(size, start + length))


def sample_of(cube: Cube) -> np.ndarray:
    """Return a few rows × columns × bands from all over the cube, with NaN for no data."""
    pixels = max(READ_VALUES // cube.bands, FEWEST_SLICES**2)
    height, width = cube.chunk or (1, cube.columns)
    rows, columns = [slice(0, cube.rows)], [slice(0, cube.columns)]
    if cube.rows * cube.columns > pixels:
        length = max(SLICES, pixels // SLICES)
        if height == 1:
            rows = [slice(at, at + 2) for at in _pairs(cube.rows)[::2]] if cube.rows > 1 else rows
            columns = [_middle(cube.columns, length)]
        elif width == 1 < cube.columns:
            rows = [_middle(cube.rows, length)]
            columns = [slice(at, at + 2) for at in _pairs(cube.columns)[::2]]
        else:
            # Scattered reads would decompress most of the file.
            side = int(pixels**0.5)
            rows, columns = [_middle(cube.rows, side, height)], [_middle(cube.columns, side, width)]

    def thinned(row: slice, column: slice) -> np.ndarray:
        values = cube.read(row, column)
        return values[np.ix_(*map(_pairs, values.shape))]

    stored = np.vstack([np.hstack([thinned(row, column) for column in columns]) for row in rows])
    with np.errstate(all="ignore"):
        values = stored.real.astype(float)
        values[~np.isfinite(values) | np.isin(values, cube.fill)] = np.nan
        for extreme in (np.fmin, np.fmax):
            if (piled := values == extreme.reduce(values, axis=None)).mean() > PILED:
                values[piled] = np.nan
        return values / np.fmax.reduce(np.abs(values), axis=None)


def cues_along(sample: np.ndarray, axis: int, count: int) -> Cues:
    """Take `count` positions along an axis as bands. Only cues of one count can be compared."""
    unfolded = np.moveaxis(sample, axis, 0).reshape(sample.shape[axis], -1)
    bands = unfolded[_pairs(len(unfolded), count)]
    # Constant bands say nothing, and nor do the copied rows of an enlarged image.
    new = np.diff(np.nan_to_num(bands), axis=0, prepend=np.inf).any(axis=1)
    bands = np.ma.masked_invalid(bands[new & (np.fmax.reduce(bands, 1) > np.fmin.reduce(bands, 1))])
    if len(bands) < FEWEST_SLICES // 2:
        return Cues(0, 0, 0)
    return Cues(
        float(bands.mean(axis=1).var() / bands.var()),
        _redundancy((bands - bands.mean()).filled(0)),
        _redundancy((bands - bands.mean(axis=0)).filled(0)),
    )


def _redundancy(bands: np.ndarray) -> float:
    # The upper half only: interpolated pixels make the smallest vanish.
    values = np.linalg.eigvalsh(bands @ bands.T)[len(bands) // 2 :]
    if not values.mean() > 0:
        return 0
    return min(NOISE_FREE, float(-np.log(np.maximum(values / values.mean(), 1e-9)).mean() / 2))


def roughness(sample: np.ndarray, axis: int) -> float:
    """Return the usual step between neighbours along an axis, over the spread of all values."""
    values = np.ma.masked_invalid(np.moveaxis(sample, axis, 0))
    steps = np.abs(values[:-1:2] - values[1::2]).compressed()
    return float(np.median(steps[steps > 0]) / values.std()) if steps.any() else 1
