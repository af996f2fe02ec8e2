"""From extreme endmembers to typical spectra.

The purest pixels are also the most extreme variants of a material, and those that noise has pushed
furthest. The typical spectrum is the mean of all the pixels that are nearly as pure.
"""

import numpy as np

from robustorder_cli.core.materials.directions import DARK, Directions
from robustorder_cli.core.materials.endmembers import unmixed
from robustorder_cli.core.materials.neighbourhoods import members

# A pixel is as pure as the purest if they differ by at most this many median residuals.
AS_PURE = 3.0
# Of a material that varies by FULL_VARIATION degrees or more, a pure pixel may seem to hold up to
# MOST_IMPURITY of the others. Where less varies, a pixel that looks mixed is mixed.
MOST_IMPURITY, FULL_VARIATION = 0.25, 1.5
# A material's pixels form a cluster of their own if doubling the impurity adds under this share.
CLUSTER_FRINGE = 0.1
TINY = 1e-12


def typical_spectra(directions: Directions, endmembers: np.ndarray) -> np.ndarray:
    """Return the mean of each endmember's nearly pure pixels, at their own brightness.

    A pixel is nearly pure if the other endmembers' abundances make up less than
    MOST_IMPURITY × min(1, (v / FULL_VARIATION)²) of its total. The variation v is the median
    residual of the material's pixels, as an angle, after subtracting the part that is noise.

    Args:
        endmembers: k × dimensions, in the coordinates of `directions.points`.

    Returns:
        k × dimensions; times `directions.basis`, they are spectra in the cube's units.
    """
    points, scales = directions.points, directions.scales
    if len(endmembers) == 1:
        return scales[None] @ points / len(points)
    # Noise can make a faint pixel look purer than any of the material's own.
    bright = np.linalg.norm(points, axis=1) > DARK * np.linalg.norm(endmembers, axis=1)[:, None]
    purest = _purest_pixels(points, endmembers, bright)
    endmembers = np.array([points[each].mean(axis=0) for each in purest])
    lengths = np.linalg.norm(endmembers, axis=1)
    amounts = unmixed(endmembers / lengths[:, None], points)[0]
    impurities = np.where(bright, 1 - amounts.T / (amounts.sum(axis=1) + TINY), 1)
    spare, bands = points.shape[1] - len(endmembers), directions.basis.shape[1]
    noise = directions.outside**2 * spare / max(bands - points.shape[1], 1)
    variances = _least_squares(points, endmembers)[1] ** 2 - noise
    spectra = []
    for impurity, core, length in zip(impurities, purest, lengths, strict=True):
        impurity[core] = 0
        near = impurity <= MOST_IMPURITY
        variation = np.degrees(np.sqrt(max(np.median(variances[near]), 0)) / length)
        limit = MOST_IMPURITY * (variation / FULL_VARIATION) ** 2
        if np.sum(impurity <= 2 * MOST_IMPURITY) + 1 < (1 + CLUSTER_FRINGE) * near.sum():
            # Hardly any pixel is mixed, so the cluster's median one is pure.
            limit = max(limit, 2 * np.median(impurity[near]))
        near &= impurity <= limit
        spectra.append(scales[near] @ points[near] / near.sum())
    return np.array(spectra)


def _purest_pixels(
    points: np.ndarray, endmembers: np.ndarray, eligible: np.ndarray
) -> list[np.ndarray]:
    """Return the indices of each endmember's purest pixels, which its median may have hidden."""
    amounts, residuals = _least_squares(points, endmembers)
    # A pixel beyond an endmember has negative amounts of the others. They count half in its total,
    # so that its share exceeds 1 a little.
    totals = (amounts.sum(axis=1).clip(0) + amounts.clip(0).sum(axis=1)) / 2 + TINY
    usual, groups = np.median(residuals) + TINY, []
    for share, endmember, allowed in zip(amounts.T / totals, endmembers, eligible, strict=True):
        apart = np.linalg.norm(endmembers - endmember, axis=1).mean()
        # The residual counts too, or the choice could drift to a material that was not taken.
        distances = np.where(allowed, (1 - share) * apart + residuals**2 / usual, np.inf)
        nearest = np.argsort(distances)[: members(len(points))]
        groups.append(nearest[distances[nearest] <= distances.min() + AS_PURE * usual])
    return groups


def _least_squares(points: np.ndarray, endmembers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    amounts = points @ np.linalg.pinv(endmembers)
    return amounts, np.linalg.norm(points - amounts @ endmembers, axis=1)
