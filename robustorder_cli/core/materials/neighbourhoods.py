"""Small groups of like pixels. Their medians have little noise, and no outliers."""

from typing import NamedTuple

import numpy as np

# So many are drawn, a few at once to save time.
COUNT, AT_ONCE = 160, 4
# Each holds this share of the pixels. A material must fill half of one to move its median.
SHARE = 0.003
# A small image still needs a few members for a median. In a short list, each spectrum may be the
# only one of its kind, so there the members are fewer: one more for so many spectra.
FEWEST_MEMBERS, SPECTRA_PER_MEMBER = 5, 40
# The second step leaves behind what the first one owes to its seed's own noise.
STEPS = 2


class Neighbourhoods(NamedTuple):
    """The groups' medians, groups × dimensions, and the share of all points nearest to each."""

    centres: np.ndarray
    masses: np.ndarray


def members(pixels: int) -> int:
    """Return the size of a neighbourhood in a sample of so many pixels."""
    return max(min(FEWEST_MEMBERS, 1 + pixels // SPECTRA_PER_MEMBER), round(SHARE * pixels))


def neighbourhoods(points: np.ndarray, seed: int) -> Neighbourhoods:
    """Draw up to COUNT points, and move each STEPS times to the median of its nearest `members`.

    `points` is pixels × dimensions. The draw is that of k-means++ (Arthur and Vassilvitskii 2007).
    """
    origin, size = points.mean(axis=0), members(len(points))
    points = (points - origin).astype(np.float32)
    halves = np.sum(points**2, axis=1) / 2
    centres = points[np.unique(_spread(points, halves, np.random.default_rng(seed)))]
    for _ in range(STEPS):
        nearest = np.argpartition(halves - centres @ points.T, size - 1, axis=1)[:, :size]
        centres = np.median(points[nearest], axis=1)
    owners = np.argmax(points @ centres.T - np.sum(centres**2, axis=1) / 2, axis=1)
    masses = np.bincount(owners, minlength=len(centres)) / len(points)
    return Neighbourhoods(centres.astype(float) + origin, masses)


def _spread(points: np.ndarray, halves: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw as k-means++ does, by the squared distance from those drawn, which finds the rare."""
    drawn, gaps = [], np.full(len(points), 2, np.float32)
    for shares in rng.random((COUNT // AT_ONCE, AT_ONCE)):
        total = np.cumsum(gaps, dtype=float)
        drawn.append(new := np.searchsorted(total, shares * total[-1]))
        nearest = np.min(halves[new, None] - points[new] @ points.T, axis=0)
        gaps = np.minimum(gaps, np.maximum(halves + nearest, 0))
    return np.concatenate(drawn)
