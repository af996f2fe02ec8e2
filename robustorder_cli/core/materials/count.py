"""A probability for each number of materials, from a small model with fitted weights.

The model is a conditional logit: P(k) ∝ exp(Σᵢ wᵢ tᵢ(k)) for k from 1 to the number of dimensions
that `adaptive` counts. `terms` gives the tᵢ, and benchmarks/materials.py fits the wᵢ.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from robustorder_cli.core.materials.endmembers import Endmembers

WEIGHTS = {
    "count": -0.33,
    "several": 1.77,
    "gap in the angles": 1.94,
    "gap in the eigenvalues": 1.47,
    "correlations": -2.17,
    "next correlation": 5.15,
}
# The range holds at least this much of the probability.
COVERAGE = 0.85
# In degrees. The first stands for an angle of zero, and for an endmember that was not found. No
# variant of a material reaches the second, so a still larger angle is no further evidence.
NO_ANGLE, CLEAR_ANGLE = 0.01, 20.0
# Nor is a larger ratio between neighbouring eigenvalues.
CLEAR_GAP = 100.0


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
        eigenvalues: of the pixels after whitening the noise, descending.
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
        eigenvalues=np.pad(eigenvalues, (0, size))[:size],
    )


def terms(evidence: CountEvidence) -> dict[str, np.ndarray]:
    """Return each term tᵢ of the model, with a value for each possible count k."""
    counts = np.arange(1, len(evidence.angles))
    values = evidence.eigenvalues
    return {
        "count": counts,
        "several": counts > 1,
        "gap in the angles": -np.diff(np.log(np.minimum(evidence.angles, CLEAR_ANGLE))),
        "gap in the eigenvalues": -np.log(np.maximum(values[1:] / values[:-1], 1 / CLEAR_GAP)) / 2,
        "correlations": np.cumsum(evidence.correlations[:-1]),
        "next correlation": evidence.correlations[1:],
    }


def count_probabilities(
    evidence: CountEvidence, min_angle: float, weights: Mapping[str, float] = WEIGHTS
) -> np.ndarray:
    """Return P(k) ∝ exp(Σᵢ wᵢ tᵢ(k)) for k = 1, 2, …, a conditional logit (McFadden 1974).

    It is 0 where an endmember would lie within `min_angle` degrees of the others' mixtures.
    """
    scores = np.sum([weights[name] * term for name, term in terms(evidence).items()], axis=0)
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
