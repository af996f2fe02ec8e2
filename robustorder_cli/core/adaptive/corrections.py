"""Making the pixels' noise independent: without copies, bad detector elements or stripes."""

from dataclasses import dataclass, field, replace

import numpy as np

from robustorder_cli.core.adaptive import stripes
from robustorder_cli.core.adaptive.factor_fit import FEWEST_BINS, fit_factors
from robustorder_cli.core.adaptive.robust_pixels import RobustPixels
from robustorder_cli.core.algebra import averaging
from robustorder_cli.core.grid import Grid

# What is left of the pixels, per band, must keep Tyler's scatter well defined.
PIXELS_PER_BAND = 1.5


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


def independent_pixels(pixels: RobustPixels, striped: tuple[int, ...]) -> int:
    """Each mean that is removed takes one pixel's worth of noise with it."""
    return pixels.blocks.pixels - sum(pixels.grid.shape[axis] for axis in striped if pixels.grid)


def correct_lines(
    pixels: RobustPixels, found: Corrections, false_alarm: float
) -> tuple[RobustPixels, Corrections]:
    """Leave out the rows and columns with a bad element, and subtract the stripes."""
    grid, needed = pixels.grid, PIXELS_PER_BAND * pixels.blocks.bands
    if grid is None:
        return pixels, found
    lines = stripes.measure_lines(pixels, grid)
    bad = [stripes.bad_lines(each, pixels.whitener) for each in lines]
    sound = ~(np.isin(grid.lines[0], bad[0]) | np.isin(grid.lines[1], bad[1]))
    if needed < sound.sum() < len(sound):
        numbers = {axis: grid.numbers(axis)[each] for axis, each in enumerate(bad) if len(each)}
        grid, found = grid.subset(sound), replace(found, bad_lines=numbers)
        pixels = RobustPixels.fitted(pixels.blocks.subset(sound), grid)
        lines = stripes.measure_lines(pixels, grid)

    whitener = pixels.whitener / np.sqrt(pixels.typical)
    striped = tuple(axis for axis in (0, 1) if stripes.is_striped(lines[axis], whitener))
    if not striped or independent_pixels(pixels, striped) < needed:
        return pixels, found
    means = {axis: lines[axis].means for axis in striped}
    if len(striped) == 2:
        means[0] = means[0] - lines[0].sums.sum(axis=(0, 1)) / lines[0].weights.sum()
    offsets = _offsets(pixels, grid, means, false_alarm)
    corrected = RobustPixels.fitted(stripes.subtracted(pixels.blocks, grid, offsets), grid)
    return corrected, replace(found, stripes={a: grid.spread(a, x) for a, x in offsets.items()})


def _offsets(
    pixels: RobustPixels, grid: Grid, means: dict[int, np.ndarray], false_alarm: float
) -> dict[int, np.ndarray]:
    """Within the lines there are no stripes, so the sources that vary there can be spared."""
    within = RobustPixels.fitted(stripes.subtracted(pixels.blocks, grid, means), grid)
    bands, count = pixels.blocks.bands, independent_pixels(pixels, tuple(means))
    # A false source would keep its stripes, so smoothed noise is averaged first.
    for power in range(max(bands // FEWEST_BINS, 1).bit_length()):
        bins = averaging(bands, 2**power)
        if (fit := fit_factors(bins.T @ within.matrix @ bins, count, false_alarm)).is_covered:
            break
    filters = bins @ fit.filters(fit.order)
    loadings = within.matrix @ filters / fit.values[: fit.order]
    return {a: stripes.stripe_offsets(x, filters, loadings, false_alarm) for a, x in means.items()}
