"""The best 1, 2, 3, … spectra, and how much each added one looks like a material of its own.

A material lies at an angle from every mixture of the others, but so does a variant of one. What
tells them apart is where they occur. Materials displace each other, so their shares of the pixels
are correlated negatively; a variant occurs with its parent, so theirs are correlated positively.
"""

from dataclasses import dataclass

import numpy as np

from robustorder_cli.core.materials.nnls import nnls

# So many spectra beyond the last distinct one show how much the materials vary.
SPARE = 2
# Below this sine, what is left is the rounding of single precision.
EXACT = 1e-5
# The weight of the correlation with a spectrum's stand-ins, beside that with its closest companion.
# Alone, the first takes kinds of tree for materials, and the second takes all land for one.
STAND_IN_WEIGHT = 0.25
# Sarle's coefficient of bimodality is 1/3 for a normal distribution, and 5/9 for a uniform one.
BIMODAL = (1 / 3 + 5 / 9) / 2


@dataclass(frozen=True, eq=False)
class Rung:
    """Some spectra, and the one of them that is least needed. Angles are in degrees."""

    spectra: np.ndarray
    # The worst angle by which their mixtures miss a neighbourhood.
    miss: float
    # The least needed one's angle from the others' mixtures; a length under 1 has shortened it.
    angle: float
    length: float
    # Of its share with the others' shares.
    correlation: float


def _degrees(sines: np.ndarray) -> np.ndarray:
    return np.degrees(np.arcsin(np.minimum(sines, 1)))


def unmixed(spectra: np.ndarray, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the amounts of the spectra in each centre, and the length of what they miss."""
    amounts = nnls(spectra, centres)
    return amounts, np.linalg.norm(centres - amounts @ spectra, axis=1)


def build_ladder(
    centres: np.ndarray, masses: np.ndarray, min_angle: float, least: int
) -> list[Rung]:
    """Return the rungs from one spectrum up: past the last distinct one, and to `least`."""
    mean = masses[None] @ centres
    misses = unmixed(mean, centres)[1]
    spread = float(_degrees(misses.max()))
    spectra, rungs = _extremes(centres, int(misses.argmax()), min_angle, least), []
    while len(spectra) > 1:
        lengths = np.linalg.norm(spectra, axis=1)
        unit = spectra / lengths[:, None]
        stand_ins = nnls(unit, unit, ~np.eye(len(unit), dtype=bool))
        angles = _degrees(np.linalg.norm(unit - stand_ins @ unit, axis=1) * lengths)
        amounts, misses = unmixed(unit, centres)
        shares = amounts / (amounts.sum(axis=1, keepdims=True) + EXACT)
        shares -= masses @ shares
        closest, standing_in = _correlations(shares.T * masses @ shares, stand_ins**2)
        # Variants leave first, even before a material that lies at a smaller angle.
        weakest = int(np.argmin(angles * (1 - np.maximum(closest, 0)) ** 2))
        correlation = closest + STAND_IN_WEIGHT * (standing_in - closest)
        found = angles[weakest], lengths[weakest], correlation[weakest]
        if len(spectra) == 2:
            # Two shares always displace each other, but only two materials make two modes.
            second, third, fourth = (masses @ shares[:, 0] ** power for power in (2, 3, 4))
            found = spread, 1.0, BIMODAL - (third**2 + second**3) / (second * fourth + 1e-300)
        rungs.append(Rung(spectra, float(_degrees(misses.max())), *found))
        spectra = np.delete(spectra, weakest, 0)
    return [Rung(mean, spread, 90.0, 1.0, -1.0), *rungs[::-1]]


def _extremes(centres: np.ndarray, first: int, min_angle: float, least: int) -> np.ndarray:
    """Add the centre that the mixtures miss most, again and again."""
    chosen, spare = [first], 0
    distinct = np.sin(np.radians(min_angle)) * np.linalg.norm(centres, axis=1)
    while len(chosen) < centres.shape[1]:
        misses = unmixed(centres[chosen], centres)[1]
        spare += bool(np.all(misses < distinct))
        if misses.max() < EXACT or (spare > SPARE and len(chosen) >= least):
            break
        chosen.append(int(misses.argmax()))
    return centres[chosen]


def _correlations(covariance: np.ndarray, mixes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each share's largest correlation with another, and that with its row of `mixes`."""
    deviations = np.sqrt(covariance.diagonal()) + EXACT
    pairs = covariance / np.outer(deviations, deviations)
    np.fill_diagonal(pairs, -1)
    mixed = np.sqrt(np.abs(np.sum(mixes @ covariance * mixes, axis=1))) + EXACT
    return pairs.max(axis=1), np.sum(mixes * covariance, axis=1) / (deviations * mixed)
