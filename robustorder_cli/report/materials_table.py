"""The tables of `materials`: the probability of each count, and the materials that were taken."""

from collections.abc import Sequence

import numpy as np

from robustorder_cli.report.text import printable

# So many counts are shown beyond the one that was taken, and beyond the plausible ones.
FURTHER_COUNTS = 2


def shown_counts(probabilities: np.ndarray, order: int, order_range: tuple[int, int]) -> np.ndarray:
    """Return the probabilities of the counts that are worth showing, from 1 up."""
    last = max(order, order_range[1]) + FURTHER_COUNTS
    return np.pad(probabilities, (0, last))[:last]


def count_lines(
    probabilities: np.ndarray, angles: np.ndarray, order: int, order_range: tuple[int, int]
) -> list[str]:
    """`angles` has the largest residual, in degrees, of 1, 2, 3, … endmembers."""
    lines = ["", "count   probability   largest residual"]
    rows = zip(shown_counts(probabilities, order, order_range), angles, strict=False)
    for count, (probability, angle) in enumerate(rows, 1):
        plausible = order_range[0] <= count <= order_range[1]
        mark = "taken" if count == order else "plausible" * plausible
        lines.append(f"{count:5}{_chance(probability):>14}{angle:18.1f}°   {mark}".rstrip())
    return lines


def _chance(probability: float) -> str:
    """A fitted model is never certain, so neither end is rounded to certainty."""
    return "<1%" if probability < 0.01 else ">99%" if probability > 0.99 else f"{probability:.0%}"


def material_lines(
    mean_fractions: np.ndarray, matches: Sequence[tuple[str, float]], reconstruction_error: float
) -> list[str]:
    lines = ["", "material   mean fraction" + "   angle   nearest in the library" * bool(matches)]
    for index, fraction in enumerate(mean_fractions):
        lines.append(f"{index + 1:8}{fraction:16.1%}")
        if matches:
            name, angle = matches[index]
            lines[-1] += f"{angle:7.1f}°   {printable(name)}"
    error = f"an error of {reconstruction_error:.1%}, with noise but without spikes"
    return [*lines, "", f"Their mixtures rebuild the scene with {error}."]
