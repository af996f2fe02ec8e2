"""Where the ladder's materials end, and their variation begins."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from robustorder_cli.core.materials.ladder import Rung

# A correlation this far from zero, about its scatter among a scene's patches, has its full effect:
# it multiplies or divides the angle by e.
CLEAR_CORRELATION = 0.1
# A material stands this many times further out than any later spectrum, or else at this angle.
OVER_VARIATION, BEYOND_VARIATION = 1.7, 20.0
# The range holds the counts within the first factor of the best evidence. One within the second
# is a rival, if it is two or more away.
PLAUSIBLE, RIVAL = np.e, 1.3
# In degrees; it stands for the rungs that a ladder does not reach.
NO_ANGLE = 0.01


@dataclass(frozen=True, eq=False)
class Cut:
    """`angles[k − 1]` is the worst miss of the best set of up to k spectra."""

    order: int
    order_range: tuple[int, int]
    angles: np.ndarray
    rival: int | None = None


def cut_ladders(ladders: Sequence[Sequence[Rung]], min_angle: float, most: int) -> Cut:
    """Take the count, up to `most`, for which the product of the rungs' evidence is largest."""
    height = max(map(len, ladders))
    table = np.tile([90, NO_ANGLE, 1, 0], (len(ladders), height + 1, 1))
    for rows, ladder in zip(table, ladders, strict=True):
        rows[: len(ladder)] = [(r.miss, r.angle, r.length, r.correlation) for r in ladder]
    misses, angles, lengths = np.maximum(table[..., :3], NO_ANGLE).transpose(2, 0, 1)
    later = np.maximum.accumulate(angles[:, :0:-1], axis=1)[:, ::-1]
    angles, lengths = angles[:, :-1], lengths[:, :-1]
    factors = np.exp(-np.clip(table[:, :-1, 3] / CLEAR_CORRELATION, -1, 1))

    needed = np.minimum(OVER_VARIATION * later, BEYOND_VARIATION)
    evidence = np.log(angles * factors / needed).mean(axis=0)
    distinct = np.log(angles / lengths * np.minimum(factors, 1) / min_angle).mean(axis=0)
    evidence = np.where(distinct < 0, np.minimum(evidence, distinct), evidence)
    totals = np.cumsum(evidence[:most])

    plausible = np.flatnonzero(totals >= totals.max() - np.log(PLAUSIBLE)) + 1
    best = np.minimum.accumulate(misses.min(axis=0)[:-1])
    order, close = int(totals.argmax()) + 1, np.flatnonzero(totals > totals.max() - np.log(RIVAL))
    rival = next((int(index) + 1 for index in close if abs(index + 1 - order) > 1), None)
    return Cut(order, (int(plausible[0]), int(plausible[-1])), best, rival)
