"""Which axis of a matrix holds the bands, if nothing but its values can tell.

A matrix has the same rank both ways, so the evidence is order: neighbouring bands are more alike
than neighbouring spectra. Where that is not enough, the shape decides and the count is marked.
"""

import math
from typing import NamedTuple

import numpy as np

from robustorder_cli.io.cube import Cube
from robustorder_cli.io.variables.variable import Variable, arrange, shape_text
from robustorder_cli.messages import Kind, flag

# At most this many values are read, and this many neighbours along one line.
READ_VALUES, LINE_LENGTH = 1 << 22, 4096
# The main pattern is found from this many lines.
LINES = 128
# Smoothness, as `along_last_axis` gives it, was measured on real lists and flattened real images.
# An axis in no order gives 0. Pixels along the rows of an image reach 2.5, and only finely
# sampled spectra give more than SPECTRUM_LIKE. Spectra of 30 bands or more rarely fall below ROUGH.
ROUGH, SPECTRUM_LIKE = 1.5, 3.0
# A smaller difference in smoothness can be chance. Twice this overrules the convention.
LEAD = 0.5
# Fewer bands than this can be rough, and so look like a list of spectra in no order.
FEW_BANDS = 30
# An axis shorter than the first cannot be the spectra, and one longer than the second nearly
# always is.
FEWEST_SPECTRA, MOST_USUAL_BANDS = 5, 4096
# One axis this many times the other is taken for the pixels, if the values say nothing.
ELONGATED = 10
# In a real image that is listed row by row, the slopes mostly correlate by more than this at a
# lag of its width. In real spectra they did so at no lag.
RECURRENCE, NARROWEST_IMAGE = 0.5, 8


class Axis(NamedTuple):
    """One axis of a matrix: its length, and what the values do along it."""

    length: int
    smoothness: float
    # True if the values recur at a fixed distance, as in an image listed row by row.
    lists_an_image: bool = False

    def clearly_beats(self, other: "Axis") -> bool:
        """Tell whether this axis looks like spectra, and the other cannot be."""
        lead = self.smoothness - other.smoothness
        leads = lead > 2 * LEAD and other.smoothness < ROUGH and not self.lists_an_image
        return leads and (other.length >= FEW_BANDS or self.smoothness > SPECTRUM_LIKE)


def along_last_axis(lines: np.ndarray) -> Axis:
    """Describe the last axis by the first principal component of the standardised lines.

    That pattern depends neither on noise nor on the brightness of a line. Its smoothness is
    log(mean difference of any two values / mean difference of neighbours).
    """
    length = lines.shape[1]
    lines = lines[:: -(-len(lines) // LINES)]
    # Fill and dead bands would count as steps, or in long runs as smoothness.
    lines = lines[:, np.ptp(lines, axis=0) > 0]
    lines = lines[np.ptp(lines, axis=1) > 0] if lines.size else lines
    if min(lines.shape) < 2:
        return Axis(length, 0)
    lines = lines / np.abs(lines).max(axis=1, keepdims=True)
    lines -= lines.mean(axis=1, keepdims=True)
    lines /= np.linalg.norm(lines, axis=1, keepdims=True)
    pattern = np.linalg.eigh(lines @ lines.T)[1][:, -1] @ lines
    # The mean over all pairs, from the sorted values (Gini's mean difference).
    count = len(pattern)
    spread = np.sort(pattern) @ np.arange(1 - count, count, 2) / math.comb(count, 2)
    return Axis(length, math.log(spread / np.abs(np.diff(pattern)).mean()), _recurs(pattern))


def _recurs(pattern: np.ndarray) -> bool:
    """Tell whether the autocorrelation of the slopes returns to a peak, as at an image's width."""
    if len(pattern) < NARROWEST_IMAGE**2:
        return False
    slopes = pattern[2:] - pattern[:-2]
    # The root keeps a few sharp lines from deciding.
    slopes = np.sign(slopes) * np.sqrt(np.abs(slopes))
    slopes -= slopes.mean()
    power = np.abs(np.fft.rfft(slopes, 2 * len(slopes))) ** 2
    covariance = np.fft.irfft(power)[: len(slopes) // 3]
    rise = covariance - np.maximum(0, np.minimum.accumulate(covariance))
    return bool(rise[NARROWEST_IMAGE:].max() > RECURRENCE * covariance[0])


def measured(matrix: Cube) -> tuple[Axis, Axis]:
    """Describe the bands and the pixels of a cube that has a single row or column."""
    pixels = matrix.rows * matrix.columns
    count = min(pixels, LINE_LENGTH, max(2, READ_VALUES // matrix.bands))
    middle = slice((pixels - count) // 2, (pixels + count) // 2)
    window = (middle, slice(0, 1)) if matrix.columns == 1 else (slice(0, 1), middle)
    with np.errstate(all="ignore"):
        values = matrix.read(*window).reshape(count, -1).real.astype(float)
        values[~np.isfinite(values) | np.isin(values, matrix.fill)] = 0
        return along_last_axis(values), along_last_axis(values.T)._replace(length=pixels)


def looks_transposed(matrix: Cube) -> bool:
    """Tell whether the values clearly contradict a band axis that was stated."""
    if matrix.dtype.kind == "c":
        # A sensor array has many more snapshots than sensors.
        return matrix.bands > ELONGATED * matrix.rows * matrix.columns
    bands, pixels = measured(matrix)
    return bands.length >= FEWEST_SPECTRA and pixels.clearly_beats(bands)


def oriented_matrix(variable: Variable, format: str) -> Cube:
    """Return a matrix with the likelier axis as its bands, and a note that says which."""
    shape = variable.shape
    first, last = (axis for axis, size in enumerate(shape) if size > 1)
    short, long = (last, first) if shape[last] <= shape[first] else (first, last)
    if variable.dtype.kind == "c":
        # The snapshots of a sensor array outnumber its sensors, whose values have no order.
        axis, settled = short, True
    else:
        along = measured(arrange(variable, short, format))
        take_long, settled = (_wide if long == last else _tall)(*along)
        axis = long if take_long else short
    cube = arrange(variable, axis, format)
    taken = f"took axis {axis} of {shape_text(shape)} as the bands"
    if settled:
        return cube.noted(Kind.GUESSED, f"{taken}; {flag('band_axis')} chooses the other")
    return cube.noted(
        Kind.UNRELIABLE,
        f"{taken}, but the values do not show which axis holds the spectra; "
        f"settle it with {flag('band_axis', last)} or {flag('band_axis', first)}",
    )


def _tall(short: Axis, long: Axis) -> tuple[bool, bool]:
    """For more rows than columns, return whether the rows are the bands, and whether that is sure.

    A spectrum in each row is by far the commonest, so only clear evidence overturns it.
    """
    if long.lists_an_image:
        return False, True
    if short.length < FEWEST_SPECTRA or long.length > MOST_USUAL_BANDS:
        return False, long.smoothness < SPECTRUM_LIKE or not long.clearly_beats(short)
    if long.clearly_beats(short):
        return True, True
    # A spectrum in each row is the convention, so it needs no evidence, only none against it.
    both_smooth = short.length >= FEW_BANDS and short.smoothness > ROUGH
    close_call = both_smooth and long.length < ELONGATED * short.length
    return False, long.smoothness - max(0, short.smoothness) < (0 if close_call else LEAD)


def _wide(short: Axis, long: Axis) -> tuple[bool, bool]:
    """For more columns than rows, return whether those are the bands, and whether that is sure.

    Both are common: a few spectra in rows, and the bands × pixels of the unmixing benchmarks.
    """
    lead = long.smoothness - short.smoothness
    if lead > 2 * LEAD and long.smoothness > SPECTRUM_LIKE:
        # Not sure if the pattern recurs, as both fringes and image rows do, or if the other axis
        # is as smooth as a spectrum too, as in a slow reaction.
        return True, not long.lists_an_image and short.smoothness < SPECTRUM_LIKE
    if long.lists_an_image or long.length > MOST_USUAL_BANDS or lead < -2 * LEAD:
        return False, True
    if short.length < FEWEST_SPECTRA:
        return False, long.smoothness < ROUGH
    if lead > LEAD:
        # Without fine sampling, a few spectra differ little from the pixels of a few bands.
        return True, short.length >= FEW_BANDS or long.smoothness > ROUGH
    if short.length >= FEW_BANDS or lead < -LEAD:
        return False, long.length > ELONGATED * short.length
    return True, False
