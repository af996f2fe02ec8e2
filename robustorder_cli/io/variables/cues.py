"""How much the values along one axis of a small sample look like spectra."""

from typing import NamedTuple

import numpy as np

from robustorder_cli.io.cube import Cube

# A sample has this many positions along each axis, as pairs of neighbours.
SLICES = 24
FEWEST_SLICES = 8
# At most this many values are read for a sample.
READ_VALUES = 1 << 22
# An extreme that this share of the values hold is fill or saturation.
PILED = 0.01
# Measured on crops of 14 real cubes: a smaller lead, in nats per value, can be chance.
TIE, CLEAR = 0.15, 0.45
# Land beside water gives a profile across the image, but not one that leads by this much.
SHORELINE = 0.6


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

    def beats(self, other: "Cues") -> bool:
        """Tell whether the lead is clear, and no cue speaks against it."""
        return (
            sum(self) - sum(other) > CLEAR
            and self.contrast > other.contrast
            and self.redundancy > other.redundancy - TIE
            and self.profile > other.profile - SHORELINE
        )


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
    bands = np.ma.masked_invalid(bands[np.fmax.reduce(bands, 1) > np.fmin.reduce(bands, 1)])
    if len(bands) < FEWEST_SLICES // 2:
        return Cues(0, 0, 0)
    return Cues(
        float(bands.mean(axis=1).var() / bands.var()),
        _redundancy((bands - bands.mean()).filled(0), 0),
        _redundancy((bands - bands.mean(axis=0)).filled(0), 1),
    )


def _redundancy(bands: np.ndarray, removed: int) -> float:
    values = np.linalg.eigvalsh(bands @ bands.T)[removed:]
    if not values.mean() > 0:
        return 0
    return float(-np.log(np.maximum(values / values.mean(), 1e-9)).mean() / 2)


def roughness(sample: np.ndarray, axis: int) -> float:
    """Return the usual step between neighbours along an axis, over the spread of all values."""
    values = np.ma.masked_invalid(np.moveaxis(sample, axis, 0))
    steps = np.abs(values[:-1:2] - values[1::2]).compressed()
    return float(np.median(steps[steps > 0]) / values.std()) if steps.any() else 1
