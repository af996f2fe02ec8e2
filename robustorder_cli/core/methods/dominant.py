"""`dominant`: the few directions that hold most of the signal."""

import numpy as np

from robustorder_cli.core.adaptive.diagnostics import model_notes
from robustorder_cli.core.materials.directions import band_weights
from robustorder_cli.core.result import Estimate
from robustorder_cli.core.statistics import Statistics


def fewest_holding(energies: np.ndarray, share: float) -> int:
    """Return how many of the descending energies it takes to hold a share of their sum.

    >>> fewest_holding(np.array([90.0, 9.0, 1.0]), 0.95)
    2
    """
    left = np.cumsum(energies[::-1])[::-1]
    return int(np.sum(left > (1 - share) * energies.sum()))


def dominant(statistics: Statistics) -> Estimate:
    """Count the fewest directions that hold `energy` of the signal, in the cube's own units.

    The signal is the low-rank part of the robust scatter, so neither spikes nor noise add to it.
    Noisy bands are weighted down, as what they hold is large and seldom comes from the scene.
    """
    model = statistics.model
    powers = np.maximum(model.values[: model.order] - model.fit.floor, 0)
    signal = model.components(model.order)[1] * np.sqrt(powers)
    energies = np.zeros(statistics.bands)
    energies[: model.order] = np.linalg.svd(signal.T * band_weights(model), compute_uv=False) ** 2
    return Estimate(
        order=fewest_holding(energies, statistics.settings.energy),
        eigenvalues=energies,
        converged=model.converged,
        _notes=model_notes(model),
    )
