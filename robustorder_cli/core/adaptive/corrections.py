"""Making the pixels' noise independent: without copies, bad detector elements or stripes."""

from dataclasses import dataclass, field, replace
from functools import partial
from math import ceil

import numpy as np

from robustorder_cli.core.adaptive import stripes
from robustorder_cli.core.adaptive.weights import Weigher
from robustorder_cli.core.algebra import averaging
from robustorder_cli.core.grid import Grid
from robustorder_cli.core.noise.choice import choose_noise
from robustorder_cli.core.noise.rank_test import MANY_EIGENVALUES
from robustorder_cli.core.threads import ordered_map
from robustorder_cli.core.weighted_pixels import FEWEST_PIXELS_PER_BAND, WeightedPixels

# Averaging stops at this many bins, which still have room for a dozen sources.
FEWEST_BINS = 2 * MANY_EIGENVALUES
# In fewer bands, stripes fill no more directions than the scene's own lines may.
FEWEST_STRIPED_BANDS = 8


@dataclass(frozen=True, eq=False)
class Corrections:
    """What was found. Axis 0 stands for the rows and 1 for the columns, numbered as read."""

    copies: int = 0
    bad_lines: dict[int, np.ndarray] = field(default_factory=dict)
    # The offsets that were subtracted, as lines × bands.
    stripes: dict[int, np.ndarray] = field(default_factory=dict)
    bin: int = 1

    @property
    def striped(self) -> tuple[int, ...]:
        return tuple(self.stripes)

    def applied(self, pixels: np.ndarray, lines: np.ndarray) -> np.ndarray:
        """Correct pixels × bands, whose rows and columns are given; some may be left out."""
        sound = np.ones(len(pixels), bool)
        for axis, bad in self.bad_lines.items():
            sound &= ~np.isin(lines[axis], bad)
        for axis, offsets in self.stripes.items():
            pixels = pixels - offsets[lines[axis]]
        return pixels[sound]


def correct_lines(
    pixels: WeightedPixels, found: Corrections, weigh: Weigher
) -> tuple[WeightedPixels, Corrections]:
    """Leave out the rows and columns with a bad element, and subtract the stripes.

    See "The corrections" in docs/mathematics.md. `found` holds what was corrected before, and
    `weigh` gives the changed pixels new weights.

    Counts are left as they are: with offsets subtracted, their variance would not be their mean.
    """
    grid = pixels.grid
    if grid is None or weigh.by_brightness or _bin_count(pixels) < FEWEST_STRIPED_BANDS:
        return pixels, found
    lines, whitener = _lines_and_whitener(pixels, grid, weigh)
    bad = list(ordered_map(partial(stripes.bad_lines, whitener=whitener), lines))
    sound = ~(np.isin(grid.lines[0], bad[0]) | np.isin(grid.lines[1], bad[1]))
    if not sound.all():
        numbers = {axis: grid.numbers(axis)[each] for axis, each in enumerate(bad) if len(each)}
        grid, found = grid.subset(sound), replace(found, bad_lines=numbers)
        pixels = weigh(pixels.blocks.subset(sound), grid)
        lines, whitener = _lines_and_whitener(pixels, grid, weigh)

    verdicts = ordered_map(partial(stripes.is_striped, whitener=whitener), lines)
    striped = [axis for axis, is_striped in enumerate(verdicts) if is_striped]
    if striped and pixels.is_short:
        lines = stripes.measure_lines(pixels, grid)
    means = {axis: lines[axis].means for axis in striped}
    if not means:
        return pixels, found
    if len(means) == 2:
        means[0] = means[0] - lines[0].sums.sum(axis=(0, 1)) / lines[0].weights.sum()
    # Each mean that is removed takes one pixel's worth of noise with it.
    lost = sum(grid.shape[axis] for axis in means)
    within = weigh(stripes.subtracted(pixels.blocks, grid, means), grid, lost)
    offsets = _offsets(within, means, weigh.settings.false_alarm)
    corrected = weigh(stripes.subtracted(pixels.blocks, grid, offsets), grid, lost)
    return corrected, replace(found, stripes={a: grid.spread(a, x) for a, x in offsets.items()})


def _bin_count(pixels: WeightedPixels) -> int:
    """Return the number of bands, or for a small image that of bins with a few pixels to each."""
    bands = pixels.blocks.bands
    factor = ceil(2 * FEWEST_PIXELS_PER_BAND * bands / pixels.independent)
    return bands // factor if pixels.is_short else bands


def _lines_and_whitener(
    pixels: WeightedPixels, grid: Grid, weigh: Weigher
) -> tuple[list[stripes.LineMeans], np.ndarray]:
    """The tests need the inverse of the scatter, so a small image is tested in bins."""
    if pixels.is_short:
        bands = pixels.blocks.bands
        pixels = weigh(pixels.blocks.times(averaging(bands, bands // _bin_count(pixels))), grid)
    return stripes.measure_lines(pixels, grid), pixels.whitener / np.sqrt(pixels.typical)


def _offsets(
    within: WeightedPixels, means: dict[int, np.ndarray], false_alarm: float
) -> dict[int, np.ndarray]:
    """Return the lines' means, less the sources that also vary `within` the lines."""
    bands = within.blocks.bands
    # A false source would keep its stripes, so smoothed noise is averaged first.
    for power in range(max(bands // FEWEST_BINS, 1).bit_length()):
        fit = choose_noise(within.sample.in_bins(2**power), false_alarm).fit
        if fit.test.is_covered:
            break
    filters = averaging(bands, 2**power) @ fit.filters(fit.order)
    loadings = within.matrix @ filters / fit.values[: fit.order]
    return {a: stripes.stripe_offsets(x, filters, loadings, false_alarm) for a, x in means.items()}
