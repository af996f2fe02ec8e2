"""The mean and the second moment, from one pass in double precision."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from robustorder_cli.core.algebra import gram
from robustorder_cli.core.blocks import Blocks, slices

# A robust fit on a subsample this large is within a few per cent of that on the whole cube.
PILOT_PIXELS = 32_000
PILOT_PIXELS_PER_BAND = 12
# A large cube takes this share of its pixels, up to twice as many, which can save it a pass.
PILOT_SHARE = 0.03


@dataclass(frozen=True, eq=False)
class Moments:
    """`second` is R = YYᴴ/N, about zero. `pilot` is a random subsample, pixels × bands."""

    mean: np.ndarray
    second: np.ndarray
    pilot: list[np.ndarray]

    @property
    def about_mean(self) -> np.ndarray:
        return self.second - np.outer(self.mean, self.mean.conj())

    def of_bands(self, kept: np.ndarray) -> Self:
        pilot = [part[:, kept] for part in self.pilot]
        return type(self)(self.mean[kept], self.second[np.ix_(kept, kept)], pilot)


def pilot_size(bands: int) -> int:
    return max(PILOT_PIXELS, PILOT_PIXELS_PER_BAND * bands)


def measure_moments(blocks: Blocks) -> Moments:
    """Return the mean, of m bands, and R = (1/N) Σᵢ yᵢyᵢᴴ, m × m, and draw the pilot."""
    size = pilot_size(blocks.bands)
    share = float(np.clip(PILOT_SHARE, size / blocks.pixels, 2 * size / blocks.pixels))

    def measure(index: int, block: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        double = np.result_type(block, np.float64)
        total, second = np.zeros(blocks.bands, double), np.zeros((blocks.bands,) * 2, double)
        for part in slices(block):
            exact = part.astype(double, copy=False)
            total += np.ones(len(exact)) @ exact
            second += gram(exact)
        if share < 1:
            block = block[np.random.default_rng(index).random(len(block)) < share]
        return total, second, block

    sweep = blocks.sweep("moments", measure)
    total, second, first = next(sweep)
    pilot = [first]
    for block_total, block_second, drawn in sweep:
        total += block_total
        second += block_second
        pilot.append(drawn)
    if share < 1:
        pilot = [np.concatenate(pilot)]
    return Moments(total / blocks.pixels, second / blocks.pixels, pilot)
