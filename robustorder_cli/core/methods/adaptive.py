"""`adaptive`: the dimensions above the noise."""

from typing import Literal

import numpy as np

from robustorder_cli.core.adaptive.factor_fit import CLEAR_RATIO, Separation
from robustorder_cli.core.adaptive.search import GOOD_MISFIT
from robustorder_cli.core.algebra import lower_inverse
from robustorder_cli.core.result import Estimate, NoiseModel
from robustorder_cli.core.statistics import Statistics
from robustorder_cli.messages import Kind, Note, flag

# A partial correlation this small explains a quarter of a per cent of the noise.
NEGLIGIBLE_CORRELATION = 0.05
# Resampling the pixels can explain a wide spread of the noise eigenvalues, but not this wide.
NO_FLOOR_MISFIT, NO_FLOOR_DISPERSION = 0.35, 10.0
NO_FLOOR = Note(
    Kind.CAUTION,
    "no floor of noise is left below the sources, so there may be more; but smoothed spectra "
    f"give too many (try {flag('bin', 2)} or 3), and a wrong {flag('band_axis')} gives nonsense",
)


def adaptive(statistics: Statistics) -> Estimate:
    """Count the dimensions above a noise that varies, and is correlated, along the spectrum."""
    split, scatter = statistics.separation, statistics.scatter(0.0)
    ending, order_range = _ending(split)
    correlations = split.predictor.correlations
    useful = np.flatnonzero(correlations > NEGLIGIBLE_CORRELATION)
    noise = NoiseModel(
        level=np.linalg.norm(lower_inverse(statistics.noise_whitener), axis=1),
        lags=int(useful[-1]) + 1 if len(useful) else 0,
        correlations=correlations,
        dispersion=split.dispersion,
    )
    return Estimate(
        order=split.order,
        eigenvalues=split.values,
        threshold=split.threshold,
        converged=scatter.converged and split.settled,
        ending=ending,
        order_range=order_range,
        strengths_db=10 * np.log10(split.values[: split.order]),
        noise=noise,
        _notes=(NO_FLOOR,) if ending == "cap" else (),
    )


def _ending(split: Separation) -> tuple[Literal["gap", "fade", "cap"], tuple[int, int]]:
    order, values = split.order, split.values
    edge = split.count.edges[order]
    certain = int(np.sum(values[:order] > CLEAR_RATIO * split.threshold))
    no_floor = split.misfit > NO_FLOOR_MISFIT and split.dispersion > NO_FLOOR_DISPERSION
    if order >= split.count.cap or no_floor:
        return "cap", (order, len(values))
    if split.has_gap:
        return "gap", (order, order)
    possible = max(order, int(np.sum(values > edge)))
    # One weak source over a noise that fits is a detection; several in a row are a fade.
    fits = split.misfit < GOOD_MISFIT
    if possible == order and order - certain <= fits:
        return "gap", (order, order)
    return "fade", (certain, possible)
