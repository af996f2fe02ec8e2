"""`adaptive`: the dimensions above the noise."""

from typing import Literal

import numpy as np

from robustorder_cli.core.adaptive.diagnostics import model_notes
from robustorder_cli.core.adaptive.model import SignalModel
from robustorder_cli.core.noise.rank_test import CLEAR_RATIO, SAFE_DISPERSION
from robustorder_cli.core.result import Estimate, NoiseModel
from robustorder_cli.core.statistics import Statistics

# A partial correlation this small explains a quarter of a per cent of the noise.
NEGLIGIBLE_CORRELATION = 0.05


def adaptive(statistics: Statistics) -> Estimate:
    """Count the dimensions above the noise, under the simplest noise model that fits.

    `adaptive/model.fit_model` does the work; see "`adaptive`" in docs/mathematics.md.
    """
    model = statistics.model
    fit = model.fit
    ending, order_range = _ending(model)
    correlations = fit.predictor.correlations
    useful = np.flatnonzero(correlations > NEGLIGIBLE_CORRELATION)
    noise = NoiseModel(
        level=model.level,
        lags=int(useful[-1]) + 1 if len(useful) else 0,
        correlations=correlations,
        dispersion=fit.test.dispersion,
        model="counts" if statistics.weigher.is_counting else fit.model,
    )
    return Estimate(
        order=fit.order,
        eigenvalues=fit.values,
        threshold=fit.threshold,
        converged=model.converged,
        ending=ending,
        order_range=order_range,
        strengths_db=10 * np.log10(fit.values[: fit.order] / fit.floor),
        noise=noise,
        _notes=model_notes(model),
    )


def _ending(model: SignalModel) -> tuple[Literal["gap", "fade", "cap"], tuple[int, int]]:
    """Return how the count ends, and the least and the greatest plausible count."""
    order, values = model.order, model.fit.values
    if model.fit.test.is_capped:
        return "cap", (order, len(values))
    # Where bands had to be averaged, the pixels may be interpolated too. Then neighbours share
    # noise, and the spatial count is too high to be of use.
    shared = model.coherence.order if model.coherence and model.corrections.bin == 1 else 0
    step = order and values[order - 1] > CLEAR_RATIO * values[order]
    # If the noise model fits, the spatial count may exceed ours by one.
    agrees = shared <= order + (model.fit.test.dispersion < SAFE_DISPERSION)
    # A single weak source still ends in a gap; several in a row are a fade.
    if agrees and (step or (model.possible == order <= model.fit.certain + 1)):
        return "gap", (order, order)
    return "fade", (model.fit.certain, max(model.possible, shared))
