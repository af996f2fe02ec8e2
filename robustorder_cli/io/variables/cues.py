"""Statistics of a small sample of a cube that tell its band axis from the axes of its image."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robustorder_cli.io.cube import Cube

# A sample takes this many positions along each axis, in pairs of neighbours.
SLICES = 24
# A shorter axis is not judged.
FEWEST_SLICES = 8
# At most this many values are read for a sample.
READ_VALUES = 1 << 22
# If more than this share of the values equal the least or the greatest, they are fill or saturated.
PILED = 0.01
# By how much the sum of one axis's cues must exceed another's to be more than chance, and to be
# decisive. Both were measured on crops of real cubes.
TIE, CLEAR = 0.08, 0.3
# A shoreline can make `profile` greater across the image than along the bands, by up to this.
SHORELINE = 0.6
# The redundancy is capped here, as in data without noise it would measure only the rounding.
NOISE_FREE = 4
# Counts are sparse if most are zero, and the median of the others is at most this.
FEW_PHOTONS = 2
# A profile of sparse counts with less relative variance than this is flat.
FLAT_PROFILE = 0.05


class Cues(NamedTuple):
    """Three statistics of one axis. Each is nearly always greatest for the band axis."""

    # The share of the variance that the mean spectrum explains.
    profile: float
    # ½ log(arithmetic / geometric mean) of the eigenvalues: how near the spectra are to low rank.
    redundancy: float
    # The same after removing each spectrum's mean, so that an axis of mere copies scores low.
    contrast: float

    def rivals(self, other: "Cues") -> bool:
        """Tell whether this axis leads by more than chance."""
        return sum(self) - sum(other) > TIE and self.contrast > other.contrast

    def beats(self, other: "Cues", shoreline: float = SHORELINE) -> bool:
        """Tell whether the lead is clear, and no cue speaks against it."""
        return (
            sum(self) - sum(other) > CLEAR
            and self.contrast > other.contrast
            and self.redundancy > other.redundancy - 2 * TIE
            and self.profile > other.profile - shoreline
        )


def cues_by_axis(cube: Cube, shape: tuple[int, ...], axes: Sequence[int]) -> dict[int, Cues]:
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
        # In a few frames of a detector, its fixed pattern gives a profile as a spectrum does.
        return {axis: Cues(0, each.redundancy, each.redundancy) for axis, each in cues.items()}
    return cues


def _sparse_counts(cube: Cube) -> np.ndarray | None:
    """Return the middle of the cube, if it holds photon counts that are mostly zero."""
    side = max(FEWEST_SLICES, int((READ_VALUES // cube.bands) ** 0.5))
    rows = middle(cube.rows, max(side, side * side // cube.columns))
    columns = middle(cube.columns, max(side, side * side // cube.rows))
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


def middle(size: int, length: int, grain: int = 1) -> slice:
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
            columns = [middle(cube.columns, length)]
        elif width == 1 < cube.columns:
            rows = [middle(cube.rows, length)]
            columns = [slice(at, at + 2) for at in _pairs(cube.columns)[::2]]
        else:
            # Scattered reads would decompress most of the file.
            side = int(pixels**0.5)
            rows, columns = [middle(cube.rows, side, height)], [middle(cube.columns, side, width)]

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
    """Return an axis's cues from `count` of its positions. Compare only cues of equal counts."""
    unfolded = np.moveaxis(sample, axis, 0).reshape(sample.shape[axis], -1)
    bands = unfolded[_pairs(len(unfolded), count)]
    # Constant bands say nothing, and nor do the copied rows of an enlarged image.
    new = np.diff(np.nan_to_num(bands), axis=0, prepend=np.inf).any(axis=1)
    bands = bands[new & (np.fmax.reduce(bands, 1) > np.fmin.reduce(bands, 1))]
    if np.isnan(bands).any():
        bands = np.ma.masked_invalid(bands)
    if len(bands) < FEWEST_SLICES // 2:
        return Cues(0, 0, 0)
    return Cues(
        float(bands.mean(axis=1).var() / bands.var()),
        _redundancy(np.ma.filled(bands - bands.mean(), 0)),
        _redundancy(np.ma.filled(bands - bands.mean(axis=0), 0)),
    )


def _redundancy(bands: np.ndarray) -> float:
    # Only the larger half of the eigenvalues, as interpolated pixels make the smallest zero.
    values = np.linalg.eigvalsh(bands @ bands.T)[len(bands) // 2 :]
    if not values.mean() > 0:
        return 0
    return min(NOISE_FREE, float(-np.log(np.maximum(values / values.mean(), 1e-9)).mean() / 2))


def roughness(sample: np.ndarray, axis: int) -> float:
    """Return the usual step between neighbours along an axis, over the spread of all values."""
    values = np.ma.masked_invalid(np.moveaxis(sample, axis, 0))
    steps = np.abs(values[:-1:2] - values[1::2]).compressed()
    return float(np.median(steps[steps > 0]) / values.std()) if steps.any() else 1
