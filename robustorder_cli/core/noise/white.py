"""White noise: Ψ = σ²I, the same level in every band and no correlation."""

import numpy as np

from robustorder_cli.core.noise.fit import NoiseFit, whiten_and_count
from robustorder_cli.core.noise.predictor import Predictor
from robustorder_cli.core.noise.sample import Sample


def fit_white(sample: Sample, false_alarm: float) -> NoiseFit:
    """Count the eigenvalues of the m × m scatter Σ itself, as W is a multiple of the identity.

    The model has no parameter but its level, so two eigenvalues suffice to test it.
    """
    return whiten_and_count(
        "white", sample, Predictor.of_variances(np.ones(sample.bands)), false_alarm
    )
