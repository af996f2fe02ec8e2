"""Small groups of like pixels. Their medians have little noise, and no spikes."""

import numpy as np

COUNT = 160
# Each holds this share of the pixels. A material must fill half of one to move its median.
SHARE, FEWEST_MEMBERS = 0.003, 5
# The second step leaves behind what the first one owes to its seed's own noise.
STEPS = 2

Groups = tuple[np.ndarray, np.ndarray]


def members(points: np.ndarray) -> int:
    return max(FEWEST_MEMBERS, round(SHARE * len(points)))


def neighbourhoods(points: np.ndarray, seed: int) -> Groups:
    """Return the groups' medians, and the share of all the points that lies nearest to each."""
    origin, size = points.mean(axis=0), members(points)
    points = (points - origin).astype(np.float32)
    halves = np.sum(points**2, axis=1) / 2
    centres = points[_spread(points, halves, np.random.default_rng(seed))]
    for _ in range(STEPS):
        nearest = np.argpartition(halves - centres @ points.T, size, axis=1)[:, :size]
        centres = np.median(points[nearest], axis=1)
    owners = np.argmax(points @ centres.T - np.sum(centres**2, axis=1) / 2, axis=1)
    return centres.astype(float) + origin, np.bincount(owners, minlength=len(centres)) / len(points)


def _spread(points: np.ndarray, halves: np.ndarray, rng: np.random.Generator) -> list[int]:
    """Draw as k-means++ does, by the squared distance from those drawn, which finds the rare."""
    drawn, gaps = [], np.full(len(points), 2, np.float32)
    for share in rng.random(COUNT):
        total = np.cumsum(gaps, dtype=float)
        drawn.append(index := int(np.searchsorted(total, share * total[-1])))
        gaps = np.minimum(gaps, np.maximum(halves + halves[index] - points @ points[index], 0))
    return drawn
