"""Recognising photon counts of which many are zero, whatever their type, gain or offset."""

import numpy as np

from robustorder_cli.preprocess.pixel_scan import MANY_ZEROS

# Tyler's scatter does not exist once a band is zero in all but 1/m of the pixels.
MOSTLY_ZERO = (0.75, 0.99)
# The median of a χ² variable with one degree of freedom.
MEDIAN_SQUARE = 0.455
# The two estimates of the gain agree within this factor for a photomultiplier too.
GAIN_TOLERANCE = 4
# Fewer values than this say nothing of their kind.
FEWEST_VALUES = 30


def mostly_zero(bands: int) -> float:
    """Return the share of zeros in one band that leaves Tyler's scatter barely defined."""
    return float(np.clip(1 - 2 / bands, *MOSTLY_ZERO))


def are_sparse_counts(sample: np.ndarray) -> bool:
    """Tell sparse counts from clipped or missing values, in a sample of pixels × bands.

    In counts, the step from no photon to one is the gain g, and so is the ratio of a bright
    value's variance to its mean. Clipped Gaussian noise has a far smaller ratio than step.
    """
    values = sample.astype(float) - float(sample.min())
    dark = values == 0
    many = dark.mean() > MANY_ZEROS or dark.mean(axis=0).max() > mostly_zero(dark.shape[1])
    middle, sides = values[:, 1:-1], (values[:, :-2] + values[:, 2:]) / 2
    beside_dark = (middle > 0) & (dark[:, :-2] | dark[:, 2:])
    if not many or dark.sum() < FEWEST_VALUES or not beside_dark.any():
        return False
    local = (middle + 2 * sides) / 3
    bright = local >= np.quantile(local[local > 0], 0.75)
    # A value less the mean of its neighbours has 1.5 times a value's variance.
    ratio = np.median((middle - sides)[bright] ** 2 / local[bright]) / (1.5 * MEDIAN_SQUARE)
    return bool(GAIN_TOLERANCE * ratio > np.median(middle[beside_dark]))
