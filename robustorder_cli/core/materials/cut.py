"""Where the ladder's materials end, and their variation begins."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from robustorder_cli.core.materials.ladder import Rung

# A correlation this far from zero, about its scatter among a scene's patches, has its full effect:
# it multiplies or divides the angle by e.
CLEAR_CORRELATION = 0.1
# A material stands this many times further out than any later spectrum, or else at this angle.
OVER_VARIATION, BEYOND_VARIATION = 2.0, 20.0
# A drop this large ends the materials, however gently the ladder has sloped before it.
CLIFF = 2.5
# The range holds the counts whose evidence is within this factor of the best.
PLAUSIBLE = 1.5
# In degrees; it stands for the rungs that a ladder does not reach.
NO_ANGLE = 0.01


@dataclass(frozen=True, eq=False)
class Cut:
    """Item k − 1 is for k spectra: their worst miss, and the last one's angle over that needed."""

    order: int
    order_range: tuple[int, int]
    angles: np.ndarray
    evidence: np.ndarray


def cut_ladders(ladders: Sequence[Sequence[Rung]], min_angle: float, most: int) -> Cut:
    """Take the count, up to `most`, for which the product of the evidence is largest."""
    height = max(map(len, ladders))
    table = np.tile([NO_ANGLE, NO_ANGLE, 1, 0], (len(ladders), height + 1, 1))
    for rows, ladder in zip(table, ladders, strict=True):
        rows[: len(ladder)] = [(r.miss, r.angle, r.length, r.correlation) for r in ladder]
    misses, angles, lengths = np.maximum(table[..., :3], NO_ANGLE).transpose(2, 0, 1)

    def mean_log(ratios: np.ndarray) -> np.ndarray:
        return np.log(ratios).mean(axis=0)[:height]

    later = np.maximum.accumulate(np.roll(angles, -1, 1)[:, -2::-1], axis=1)[:, ::-1]
    later = np.pad(later, ((0, 0), (0, 1)), "edge")
    factors = np.exp(-np.clip(table[..., 3] / CLEAR_CORRELATION, -1, 1))
    evidence = mean_log(angles * factors / np.minimum(OVER_VARIATION * later, BEYOND_VARIATION))
    distinct = mean_log(angles / lengths * np.minimum(factors, 1) / min_angle)
    evidence = np.where(distinct < 0, np.minimum(evidence, distinct), evidence)
    evidence[0] = 0

    totals = np.cumsum(evidence[:most])
    cliffs = (evidence > 0) & (mean_log(angles / later) > np.log(CLIFF))
    totals[: np.flatnonzero(cliffs[:most]).max(initial=0)] = -np.inf
    plausible = np.flatnonzero(totals >= totals.max() - np.log(PLAUSIBLE)) + 1
    order_range = int(plausible[0]), int(plausible[-1])
    return Cut(int(totals.argmax()) + 1, order_range, np.exp(mean_log(misses)), np.exp(evidence))
