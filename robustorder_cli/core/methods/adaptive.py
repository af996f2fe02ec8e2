"""`adaptive`: the dimensions above the noise."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from robustorder_cli.core.adaptive.model import Corrections, SignalModel
from robustorder_cli.core.result import Estimate, NoiseModel
from robustorder_cli.core.statistics import Statistics
from robustorder_cli.messages import Kind, Note, counted, flag

# A partial correlation this small explains a quarter of a per cent of the noise.
NEGLIGIBLE_CORRELATION = 0.05
# A step of 3 dB between neighbours is a gap, and 3 dB over the threshold is beyond doubt.
CLEAR_RATIO = 2.0
LINES = ("row", "column")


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
        dispersion=fit.dispersion,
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
    fit, order, values = model.fit, model.order, model.fit.values
    if not model.has_floor or order == fit.test.cap:
        return "cap", (order, len(values))
    certain = int(np.sum(values[:order] > CLEAR_RATIO * fit.threshold))
    possible = max(order, int(np.sum(values > fit.test.edges[order])))
    # One weak source is a detection; several in a row are a fade.
    if (order and values[order - 1] > CLEAR_RATIO * values[order]) or (
        possible == order and order - certain <= 1
    ):
        return "gap", (order, order)
    return "fade", (certain, possible)


def model_notes(model: SignalModel) -> tuple[Note, ...]:
    """Say what was corrected, and why the count is not to be trusted, if it is not."""
    notes = []
    if done := "; ".join(_corrected(model.corrections)):
        notes.append(Note(Kind.CORRECTED, done))
    if _ending(model)[0] == "cap":
        doubt = (
            "no floor of noise is left below the sources, so there may be more, or far fewer; "
            f"use the cube from before any denoising, and check {flag('band_axis')}"
        )
        notes.append(Note(Kind.UNRELIABLE, doubt))
    return tuple(notes)


def _corrected(found: Corrections) -> Iterator[str]:
    if found.copies:
        yield f"left out {counted(found.copies, 'repeated pixel')}"
    for axis, count in found.bad_lines.items():
        yield f"left out {counted(count, LINES[axis])} with a bad detector element"
    if found.striped:
        lines = " and ".join(f"{LINES[axis]}s" for axis in found.striped)
        yield f"removed stripes along the {lines}"
    if found.bin > 1:
        yield f"the spectra were smoothed or resampled, so counted in bins of {found.bin} bands"
