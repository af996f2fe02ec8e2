"""What was corrected in a model, and whether its count can be trusted."""

from collections.abc import Iterator

import numpy as np

from robustorder_cli.core.adaptive.coherence import PIXELS_PER_BAND
from robustorder_cli.core.adaptive.corrections import Corrections
from robustorder_cli.core.adaptive.model import SignalModel
from robustorder_cli.messages import Kind, Note, counted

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


def certain_order(model: SignalModel) -> int:
    return int(np.sum(model.fit.values[: model.order] > CLEAR_RATIO * model.fit.threshold))


def model_notes(model: SignalModel) -> tuple[Note, ...]:
    """Say what was corrected, and why the count is not to be trusted, if it is not."""
    doubt = NO_FLOOR if model.fit.is_capped else disagreement(model)
    return *correction_notes(model.corrections), *([Note(Kind.UNRELIABLE, doubt)] if doubt else [])


def disagreement(model: SignalModel) -> str | None:
    """Sources need no spatial pattern. Its lack counts beside stripes, a fade or many with one."""
    witness, striped = model.coherence, model.corrections.striped
    if witness is None or model.pixels.blocks.pixels < PIXELS_PER_BAND * len(witness.values):
        return None
    certain = certain_order(model)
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
