"""`adaptive`: the dimensions above the noise."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from robustorder_cli.core.adaptive.coherence import PIXELS_PER_BAND
from robustorder_cli.core.adaptive.corrections import Corrections
from robustorder_cli.core.adaptive.factor_fit import SAFE_DISPERSION
from robustorder_cli.core.adaptive.model import SignalModel
from robustorder_cli.core.result import Estimate, NoiseModel
from robustorder_cli.core.statistics import Statistics
from robustorder_cli.messages import Kind, Note, counted

# A partial correlation this small explains a quarter of a per cent of the noise.
NEGLIGIBLE_CORRELATION = 0.05
# A step of 3 dB between neighbours is a gap, and 3 dB over the threshold is beyond doubt.
CLEAR_RATIO = 2.0
# Neighbours confirm fewer dimensions than there are, but on real scenes no fewer than this allows.
WITNESS_RATIO, WITNESS_SLACK = 1.5, 2
# Stripes at an angle to the grid, as in a rectified image, give at least this many.
MANY_SHARED = 8
LINES = ("row", "column")
NO_FLOOR = (
    "no floor of noise is left below the sources, so there may be more, or far fewer; "
    "use more pixels, or the cube from before any denoising or resampling"
)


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


def _certain(model: SignalModel) -> int:
    return int(np.sum(model.fit.values[: model.order] > CLEAR_RATIO * model.fit.threshold))


def _ending(model: SignalModel) -> tuple[Literal["gap", "fade", "cap"], tuple[int, int]]:
    order, values = model.order, model.fit.values
    if model.fit.is_capped:
        return "cap", (order, len(values))
    # Bins are a sign of interpolated pixels too, whose noise neighbours share.
    shared = model.coherence.order if model.coherence and model.corrections.bin == 1 else 0
    step = order and values[order - 1] > CLEAR_RATIO * values[order]
    # One weak source is a detection; several in a row are a fade. A model that fits outweighs
    # one more by the neighbours.
    agrees = shared <= order + (model.fit.dispersion < SAFE_DISPERSION)
    if agrees and (step or (model.possible == order <= _certain(model) + 1)):
        return "gap", (order, order)
    return "fade", (_certain(model), max(model.possible, shared))


def model_notes(model: SignalModel) -> tuple[Note, ...]:
    """Say what was corrected, and why the count is not to be trusted, if it is not."""
    doubt = NO_FLOOR if model.fit.is_capped else disagreement(model)
    return *correction_notes(model.corrections), *([Note(Kind.UNRELIABLE, doubt)] if doubt else [])


def disagreement(model: SignalModel) -> str | None:
    """Sources need no spatial pattern. Its lack counts beside stripes, a fade or many with one."""
    witness, striped = model.coherence, model.corrections.striped
    if witness is None or model.pixels.blocks.pixels < PIXELS_PER_BAND * len(witness.values):
        return None
    certain = _certain(model)
    fades = witness.order and model.order - certain > WITNESS_SLACK
    suspect = striped or fades or witness.order > MANY_SHARED
    if not suspect or certain <= WITNESS_RATIO * witness.order + WITNESS_SLACK:
        return None
    cause = "stripes that scale with the brightness" if striped else "a pattern of the detector"
    return (
        f"neighbouring pixels share only {witness.order} of these dimensions, so the rest may be "
        f"{cause}; apply a flat-field correction, before any rectification"
    )


def correction_notes(found: Corrections) -> tuple[Note, ...]:
    """Return one note on all that was found and done, or none."""
    done = "; ".join(_corrected(found))
    return (Note(Kind.CORRECTED, done),) if done else ()


def _corrected(found: Corrections) -> Iterator[str]:
    if found.copies:
        yield f"left out {counted(found.copies, 'repeated pixel')}"
    for axis, lines in found.bad_lines.items():
        yield f"left out {counted(len(lines), LINES[axis])} with a bad detector element"
    if found.striped:
        yield "removed stripes along the " + " and ".join(f"{LINES[a]}s" for a in found.striped)
    if found.bin > 1:
        yield (
            "the noise looks smoothed or interpolated, "
            f"so counted in bins of {found.bin} bands, where it has a floor"
        )
