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
    """Count the dimensions above a noise that varies, and is correlated, along the spectrum."""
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
        model="counts" if "counts" in statistics.weigher.models[:1] else fit.model,
    )
    return Estimate(
        order=fit.order,
        eigenvalues=fit.values,
        threshold=fit.threshold,
        converged=model.converged,
        ending=ending,
        order_range=order_range,
        strengths_db=10 * np.log10(fit.values[: fit.order]),
        noise=noise,
        _notes=model_notes(model),
    )


def _ending(model: SignalModel) -> tuple[Literal["gap", "fade", "cap"], tuple[int, int]]:
    order, values = model.order, model.fit.values
    if model.fit.test.is_capped:
        return "cap", (order, len(values))
    # Bins are a sign of interpolated pixels too, whose noise neighbours share.
    shared = model.coherence.order if model.coherence and model.corrections.bin == 1 else 0
    step = order and values[order - 1] > CLEAR_RATIO * values[order]
    # One weak source is a detection; several in a row are a fade. A model that fits outweighs
    # one more by the neighbours.
    agrees = shared <= order + (model.fit.test.dispersion < SAFE_DISPERSION)
    if agrees and (step or (model.possible == order <= model.fit.certain + 1)):
        return "gap", (order, order)
    return "fade", (model.fit.certain, max(model.possible, shared))
