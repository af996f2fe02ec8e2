"""From a rung of the ladder to the materials' spectra, in the cube's units."""

from collections.abc import Sequence

import numpy as np

from robustorder_cli.core.materials.directions import DARK, Directions
from robustorder_cli.core.materials.ladder import Rung, unmixed
from robustorder_cli.core.materials.neighbourhoods import Groups, members

# Sets of spectra whose worst misses are within this factor explain the directions about as well.
AS_GOOD = 2.0
# A pixel is as pure as the purest if they differ by this many times the noise and variation.
AS_PURE = 3.0
# Purity is measured against the spectra, which then move to the purest pixels.
ROUNDS = 3
TINY = 1e-12


def material_spectra(
    directions: Directions, groups: Groups, ladders: Sequence[Sequence[Rung]], count: int
) -> np.ndarray:
    """Return count × bands: the mean of each material's purest pixels, the commonest first."""
    points, scales = directions.points[directions.sound], directions.scales[directions.sound]
    if count == 1:
        return scales[None] @ points @ directions.basis / len(points)
    ladder = min(ladders, key=lambda ladder: ladder[count - 1].miss)
    spectra = _exchanged(directions, groups, ladder[count - 1].spectra, ladder[-1].spectra)
    # Noise, or a dark fringe, can make a faint pixel look purer than any of the material's own.
    brightness = scales * np.linalg.norm(points, axis=1)
    bright = brightness > DARK * np.linalg.norm(_in_units(directions, spectra), axis=1)[:, None]
    for _ in range(ROUNDS):
        purest = _purest(points, spectra, bright)
        spectra = np.array([points[each].mean(axis=0) for each in purest])
    means = np.array([scales[each] @ points[each] / len(each) for each in purest])
    amounts = unmixed(means, points)[0]
    areas = np.sum(amounts / (amounts.sum(axis=1, keepdims=True) + TINY), axis=0)
    return means[np.argsort(-areas, kind="stable")] @ directions.basis


def _purest(points: np.ndarray, spectra: np.ndarray, eligible: np.ndarray) -> list[np.ndarray]:
    """An extreme spectrum is also an extreme variant. Purity is blind to most of the variation.

    What the spectra miss counts too, or one could drift to a material that was not taken.
    """
    amounts = points @ np.linalg.pinv(spectra)
    misses = np.linalg.norm(points - amounts @ spectra, axis=1)
    # A pixel beyond a spectrum has negative amounts of the others, and is purer for half of that.
    totals = (amounts.sum(axis=1).clip(0) + amounts.clip(0).sum(axis=1)) / 2 + TINY
    usual, groups = np.median(misses) + TINY, []
    for share, spectrum, allowed in zip(amounts.T / totals, spectra, eligible, strict=True):
        apart = np.linalg.norm(spectra - spectrum, axis=1).mean()
        distances = np.where(allowed, (1 - share) * apart + misses**2 / usual, np.inf)
        nearest = np.argsort(distances)[: members(points)]
        groups.append(nearest[distances[nearest] <= distances.min() + AS_PURE * usual])
    return groups


def _in_units(directions: Directions, some: np.ndarray) -> np.ndarray:
    """Give each direction the scale of the pixel that lies nearest to it."""
    points = directions.points
    nearest = np.argmax(some @ points.T - np.sum(points**2, axis=1) / 2, axis=1)
    return some * directions.scales[nearest, None]


def _exchanged(
    directions: Directions, groups: Groups, spectra: np.ndarray, others: np.ndarray
) -> np.ndarray:
    """Of the sets that are about as good by angle, return one that fits in the cube's units too.

    Where the ladder slopes, a dark fringe can lie further out than a broad bright material, such
    as a road, whose direction is that of soil and ten times too much water.
    """
    (centres, masses), scales = groups, directions.scales

    def summing(some: np.ndarray) -> np.ndarray:
        # The constant draws the sum of the amounts towards 1.
        return np.insert(_in_units(directions, some), 0, DARK * scales.mean(), axis=1)

    allowed, pixels = AS_GOOD * unmixed(spectra, centres)[1].max(), summing(centres)

    def misfit(trial: np.ndarray) -> float:
        if unmixed(trial, centres)[1].max() > allowed:
            return np.inf
        # Squares would prefer the slight variation of a common material.
        return float(masses @ unmixed(summing(trial), pixels)[1] ** 4)

    for place in [*range(len(spectra))] * 2:
        trials = np.repeat(spectra[None], len(others), axis=0)
        trials[:, place] = others
        spectra = min([spectra, *trials], key=misfit)
    return spectra
