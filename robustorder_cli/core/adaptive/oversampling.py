"""Spectra with more bands than their noise has dimensions, as after zero filling or interpolation.

Such noise fills a subspace of r smooth shapes, and the rounding of the values is a white floor
below it. The white model then fits exactly, and counts those r dimensions.
"""

from math import ceil

import numpy as np

from robustorder_cli.core.noise.fit import NoiseFit
from robustorder_cli.core.noise.rank_test import MANY_EIGENVALUES, SAFE_DISPERSION

# The projector on interpolated noise has over 90 % of its weight near the diagonal, and that on
# the sources of a real scene under 85 %.
BANDED_SHARE = 0.88
# Noise is in every band, so nine bands in ten have this share of the mean leverage.
LEAST_LEVERAGE = 1 / 4
# Bins that each hold more than one dimension leave the noise of full rank.
DIMENSIONS_PER_BIN = 1.5


def original_bins(white: NoiseFit) -> np.ndarray | None:
    """Return the m × bins matrix that averages oversampled bands; None if they are not so.

    The projector P on r such dimensions is a filter some m/r bands wide, whereas a source ties
    distant bands together. Its diagonal, the leverage, is each band's share of a dimension, which
    also places the bins on an axis that was resampled unevenly.
    """
    order, test = white.order, white.test
    has_floor = test.left >= MANY_EIGENVALUES and test.inflation < SAFE_DISPERSION
    if order < DIMENSIONS_PER_BIN * MANY_EIGENVALUES or not has_floor:
        return None
    basis = white.vectors[:, :order]
    projector, reach = basis @ basis.T, ceil(2 * len(basis) / order)
    leverages, near = projector.diagonal(), np.tril(np.triu(projector, -reach), reach)
    is_everywhere = np.quantile(leverages, 0.1) > LEAST_LEVERAGE * leverages.mean()
    if not is_everywhere or np.sum(near**2) < BANDED_SHARE * order:
        return None
    count = int(order / DIMENSIONS_PER_BIN)
    numbers = ((np.cumsum(leverages) - leverages / 2) * count / order).astype(int)
    # Zero filling wraps around, and so ties the noise of the first bin to that of the last.
    members = numbers[:, None] == np.unique(numbers)[1:-1]
    return members / members.sum(axis=0)
