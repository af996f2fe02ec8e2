"""The noise of counted photons: Ψ = g diag(μ), a variance that follows the mean μ.

g is the detector's gain. This is the scaling of Keenan and Kotula (2004).
"""

import numpy as np

from robustorder_cli.core.noise.fit import NoiseFit, whiten_and_count
from robustorder_cli.core.noise.predictor import Predictor
from robustorder_cli.core.noise.sample import Sample

# In a band with fewer photons than this, two that fall in one pixel can pass for a source.
FEWEST_COUNTS = 32
# Summing must leave room for a source and for the noise.
FEWEST_GROUPS = 3


def can_be_counts(sample: Sample) -> bool:
    """Tell whether the sample is real, with a positive mean in every band."""
    return sample.mean is not None and not sample.is_complex and bool(sample.mean.min() > 0)


def fit_counts(sample: Sample, false_alarm: float) -> NoiseFit:
    """Count the eigenvalues of the m × m scatter Σ after whitening by W = diag(μ)^−½."""
    assert sample.mean is not None
    return whiten_and_count("counts", sample, Predictor.of_variances(sample.mean), false_alarm)


def groups_with_photons(lit: np.ndarray, pixels: int) -> np.ndarray | None:
    """Return the m × groups matrix that sums adjacent bands until each sum has enough photons.

    `lit` is the number of pixels with a photon in each band. A sum of counts is a count, so no
    photon is lost. Returns None if every band has enough by itself.
    """
    least = min(FEWEST_COUNTS, pixels // 4, lit.sum() // FEWEST_GROUPS)
    groups, number, held = np.zeros(len(lit), int), 0, 0
    for band, count in enumerate(lit):
        groups[band], held = number, held + count
        if held >= least:
            number, held = number + 1, 0
    if number == len(lit) or number < FEWEST_GROUPS:
        return None
    return (np.minimum(groups, number - 1)[:, None] == np.arange(number)).astype(float)
