"""A probability for each number of materials, from a small model with fitted weights.

The model is a conditional logit: P(k) ∝ exp(Σᵢ wᵢ tᵢ(k)) for k from 1 to the number of dimensions
that `adaptive` counts. `terms` gives the tᵢ, and benchmarks/materials.py fits the wᵢ.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from robustorder_cli.core.materials.endmembers import Endmembers

WEIGHTS = {
    "count": -1.16,
    "several": 2.16,
    "angles": 0.4,
    "gap in the angles": 1.04,
    "gap in the eigenvalues": 1.16,
    "next eigenvalue": -1.51,
    "correlations": -2.3,
    "next correlation": 6.19,
}
# In degrees; the weights were fitted with this `min_angle`.
FITTED_MIN_ANGLE = 1.5
# The range holds at least this much of the probability.
COVERAGE = 0.85
# In degrees. It stands for an angle of zero, and for that of an endmember that was not found.
NO_ANGLE = 0.01
# Real variants of one material lie a degree or two apart, and hardly ever at CLEAR_ANGLE. So gaps
# between still smaller angles, or still larger ones, are no evidence.
SLIGHT_ANGLE, CLEAR_ANGLE = 1.0, 25.0
# Likewise, in amplitude: a larger gap between components, or a component further over the noise.
CLEAR_GAP, CLEAR_SIGNAL = 10.0, 3.0


@dataclass(frozen=True, eq=False)
class CountEvidence:
    """Item k − 1 of each array is about k endmembers, for each possible count and one more.

    The first three are those of `Endmembers`, averaged over the seeds; the angles geometrically.
    """

    angles: np.ndarray
    full_angles: np.ndarray
    correlations: np.ndarray
    eigenvalues: np.ndarray


def count_evidence(
    runs: Sequence[Sequence[Endmembers]], eigenvalues: np.ndarray, most: int
) -> CountEvidence:
    """Gather the evidence for the counts up to `most`.

    Args:
        runs: each seed's nested sets of endmembers.
        eigenvalues: of the pixels after whitening, descending, in units of the noise's power.
    """
    height = max(map(len, runs))
    size = min(most, height) + 1
    table = np.zeros((len(runs), height + 1, 3))
    for rows, sets in zip(table, runs, strict=True):
        rows[: len(sets)] = [(each.angle, each.full_angle, each.correlation) for each in sets]
    angles, full_angles = np.exp(np.log(np.maximum(table[..., :2], NO_ANGLE)).mean(axis=0)).T
    return CountEvidence(
        angles=angles[:size],
        # A count is distinct if it, or any later one, adds an endmember at a sufficient angle.
        full_angles=np.maximum.accumulate(full_angles[::-1])[::-1][:size],
        correlations=table[:, :size, 2].mean(axis=0),
        eigenvalues=np.pad(np.maximum(eigenvalues, 1), (0, size), constant_values=1)[:size],
    )


def terms(evidence: CountEvidence, min_angle: float) -> dict[str, np.ndarray]:
    """Return each term tᵢ of the model, with a value for each possible count k.

    "The terms" in docs/materials.md gives their formulas.
    """
    # A `min_angle` below the fitted one makes small angles matter, so they are scaled up alike.
    angles = np.minimum(evidence.angles * max(FITTED_MIN_ANGLE / min_angle, 1), CLEAR_ANGLE)
    counts = np.arange(1, len(angles))
    last, following = np.sqrt([evidence.eigenvalues[:-1], evidence.eigenvalues[1:]])
    return {
        "count": counts,
        "several": counts > 1,
        "angles": np.cumsum(np.log(angles[:-1])),
        "gap in the angles": -np.diff(np.log(angles + SLIGHT_ANGLE)),
        "gap in the eigenvalues": np.log(last / np.maximum(following, last / CLEAR_GAP)),
        "next eigenvalue": np.log(np.minimum(following, CLEAR_SIGNAL)),
        "correlations": np.cumsum(evidence.correlations[:-1]),
        "next correlation": evidence.correlations[1:],
    }


def count_probabilities(
    evidence: CountEvidence, min_angle: float, weights: Mapping[str, float] = WEIGHTS
) -> np.ndarray:
    """Return P(k) ∝ exp(Σᵢ wᵢ tᵢ(k)) for k = 1, 2, …, a conditional logit (McFadden 1974).

    It is 0 where an endmember would lie within `min_angle` degrees of the others' mixtures.
    """
    found = terms(evidence, min_angle)
    scores = np.sum([weights[name] * found[name] for name in found], axis=0)
    scores[1:][evidence.full_angles[1:-1] < min_angle] = -np.inf
    odds = np.exp(scores - scores.max())
    return np.asarray(odds / odds.sum())


def likely_range(probabilities: np.ndarray) -> tuple[int, int]:
    """Return the shortest run of counts that holds the likeliest one and COVERAGE of the whole.

    >>> likely_range(np.array([0.05, 0.5, 0.1, 0.3, 0.05]))
    (2, 4)
    """
    order, sums = int(probabilities.argmax()) + 1, np.cumsum([0, *probabilities])
    runs = [
        (high - low, -held, low, high)
        for low in range(1, order + 1)
        for high in range(order, len(sums))
        if (held := sums[high] - sums[low - 1]) >= COVERAGE
    ]
    return min(runs)[2:]
