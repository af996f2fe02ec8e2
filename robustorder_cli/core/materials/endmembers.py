"""Nested sets of 1, 2, 3, … endmembers, by forward selection and backward elimination."""

from dataclasses import dataclass

import numpy as np

from robustorder_cli.core.materials.neighbourhoods import Neighbourhoods
from robustorder_cli.core.materials.nnls import nnls

# So many endmembers beyond the last distinct one show how much the materials vary.
SPARE = 2
# If all the pixels lie within so many degrees of their mean, an offset may have shrunk every angle.
# Selection then goes on to this share of their spread.
ALIKE, FINEST_SHARE = 5.0, 0.1
# Below this sine, what is left is the rounding of single precision.
EXACT = 1e-5


@dataclass(frozen=True, eq=False)
class Endmembers:
    """A set of endmembers, and how well they explain the neighbourhoods. Angles are in degrees.

    A dark point is shorter than 1, and its angles are scaled down by its length.

    Attributes:
        spectra: count × dimensions.
        worst, typical: the largest and the RMS angle of a neighbourhood from their mixtures.
        angle: that of the least needed endmember from the mixtures of the others.
        full_angle: the same, not scaled down if the endmember is dark.
        correlation: the largest between two endmembers' shares of the neighbourhoods; 0 for fewer
            than three, whose shares always displace each other.
    """

    spectra: np.ndarray
    worst: float
    typical: float
    angle: float
    full_angle: float
    correlation: float


def unmixed(spectra: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the abundances A ≥ 0 that minimise ‖points − A spectra‖, and each residual's length.

    `spectra` is k × dimensions and `points` is n × dimensions; the results are n × k and n.
    """
    abundances = nnls(spectra, points)
    return abundances, np.linalg.norm(points - abundances @ spectra, axis=1)


def nested_sets(groups: Neighbourhoods, min_angle: float, least: int) -> list[Endmembers]:
    """Return sets of 1, 2, 3, … endmembers: past the last distinct one, and at least to `least`.

    Forward selection adds the neighbourhood with the largest residual, as the successive
    non-negative projection algorithm does (Gillis 2014). From that set down, backward elimination
    drops the endmember with the least product of its angle from the others' mixtures and its RMS
    abundance. That product is about what the fit loses without it.
    """
    centres, masses = groups
    mean = masses[None] @ centres
    residuals = unmixed(mean, centres)[1]
    sets = [Endmembers(mean, *_worst_and_typical(residuals, masses), 90.0, 90.0, 0.0)]
    spread = sets[0].worst
    finest = min(min_angle, FINEST_SHARE * spread) if spread < ALIKE else min_angle
    spectra = _extremes(centres, int(residuals.argmax()), finest, least)
    while len(spectra) > 1:
        lengths = np.linalg.norm(spectra, axis=1)
        unit = spectra / lengths[:, None]
        by_others = nnls(unit, unit, ~np.eye(len(unit), dtype=bool)) @ unit
        sines = np.linalg.norm(unit - by_others, axis=1)
        abundances, residuals = unmixed(unit, centres)
        weakest = int(np.argmin(sines * lengths * np.sqrt(masses @ abundances**2)))
        found = Endmembers(
            spectra,
            *_worst_and_typical(residuals, masses),
            angle=_degrees(sines[weakest] * lengths[weakest]),
            full_angle=_degrees(sines[weakest]),
            correlation=_largest_correlation(abundances, masses) if len(spectra) > 2 else 0.0,
        )
        sets.insert(1, found)
        spectra = np.delete(spectra, weakest, 0)
    return sets


def _worst_and_typical(residuals: np.ndarray, masses: np.ndarray) -> tuple[float, float]:
    return _degrees(residuals.max()), _degrees(np.sqrt(masses @ residuals**2))


def _largest_correlation(abundances: np.ndarray, masses: np.ndarray) -> float:
    """Materials displace each other, so their shares correlate negatively. Variants go together."""
    shares = abundances / (abundances.sum(axis=1, keepdims=True) + EXACT)
    shares -= masses @ shares
    covariance = shares.T * masses @ shares
    deviations = np.sqrt(covariance.diagonal()) + EXACT
    correlations = covariance / np.outer(deviations, deviations)
    return float(correlations[np.triu_indices(len(correlations), 1)].max())


def _extremes(centres: np.ndarray, first: int, min_angle: float, least: int) -> np.ndarray:
    """Add the centre with the largest residual, again and again."""
    chosen, spare = [first], 0
    distinct = np.sin(np.radians(min_angle)) * np.linalg.norm(centres, axis=1)
    while len(chosen) < centres.shape[1]:
        residuals = unmixed(centres[chosen], centres)[1]
        spare += bool(np.all(residuals < distinct))
        if residuals.max() < EXACT or (spare > SPARE and len(chosen) >= least):
            break
        chosen.append(int(residuals.argmax()))
    return centres[chosen]


def _degrees(sine: float) -> float:
    return float(np.degrees(np.arcsin(min(sine, 1))))
