"""What was corrected in a model, and whether its count is confirmed."""

from collections.abc import Iterator

import numpy as np

from robustorder_cli.core.adaptive.corrections import Corrections
from robustorder_cli.core.adaptive.model import SignalModel
from robustorder_cli.core.noise.rank_test import MANY_EIGENVALUES
from robustorder_cli.core.spatial import OFFSETS, PIXELS_PER_BAND
from robustorder_cli.messages import Kind, Note, counted, flag

# Two counts agree if neither exceeds 1.5 times the other plus 2, as on the real scenes they do.
AGREEING_RATIO, AGREEING_SLACK = 1.5, 2
# Stripes at an angle to the grid, as in a rectified image, give a spatial count above this.
MANY_SHARED = 8
LINES = ("row", "column")


def model_notes(model: SignalModel) -> tuple[Note, ...]:
    """Say what was corrected, and why the count is not confirmed, if it is not.

    See "When a count is reliable" in docs/mathematics.md.
    """
    reason = _misfit(model) or _rival(model) or spatial_disagreement(model)
    unconfirmed = [Note(Kind.UNRELIABLE, reason)] if reason else []
    return *correction_notes(model.corrections), *unconfirmed


def _misfit(model: SignalModel) -> str | None:
    """The eigenvalues after the count must be like the noise that the model describes."""
    test, coherence = model.fit.test, model.coherence
    if np.iscomplexobj(model.pixels.matrix):
        remedy = "use more sensors or snapshots, or check the sensors' calibration"
    elif model.blocks.bands < 2 * MANY_EIGENVALUES:
        remedy = "it takes more bands or sensors to settle it"
    elif model.pixels.independent < model.blocks.bands:
        remedy = "use more spectra, or those from before any smoothing or correction"
    else:
        remedy = "use more pixels, or the cube from before any denoising or resampling"
    if test.is_capped:
        cause = "too few dimensions are left to measure the noise in"
    elif model.holds_in_bins or (coherence is not None and model.order <= coherence.order):
        return None
    elif model.is_oversampled:
        cause = "the spectra look oversampled, and their noise can pass for sources"
    elif not test.is_covered or (model.order > test.left and not test.is_spherical):
        cause = "the eigenvalues after the count do not follow the noise model"
    else:
        return None
    return f"{cause}, so the count is unreliable; {remedy}"


def _rival(model: SignalModel) -> str | None:
    """No other model that explains the data as well may give a very different count."""
    for rival in model.choice.rivals:
        if abs(rival.order - model.order) > 1:
            return (
                f"the {rival.model} noise model fits the data too, and gives {rival.order}; "
                f"if you know the kind of noise, choose it with {flag('noise')}"
            )
    if (binned := model.robust_order) is not None and _far_exceeds(model.order, binned):
        return (
            f"in wide bins of bands only {binned} dimensions stand out, so the others may be "
            "noise that differs from spectrum to spectrum; use more spectra"
        )
    return None


def _far_exceeds(order: int, other: int) -> bool:
    return order > AGREEING_RATIO * other + AGREEING_SLACK


def spatial_disagreement(model: SignalModel) -> str | None:
    """The spatial count, where the image has one, must not be far above or below ours.

    A source need not have a spatial pattern, so a low spatial count is held against ours only
    if the image is striped, the count fades out, or either count is high.
    """
    spatial, striped = model.coherence, model.corrections.striped
    if spatial is None or model.pixels.independent < PIXELS_PER_BAND * len(spatial.values):
        return None
    # Neighbours that lie further apart, or bins, are signs that neighbours share noise too.
    is_plain = spatial.offset == OFFSETS[0] and model.corrections.bin == 1
    if is_plain and spatial.order >= AGREEING_RATIO * model.possible + AGREEING_SLACK:
        return (
            f"neighbouring pixels share {spatial.order} dimensions, so weak sources may have been "
            f"missed; compare {flag('method', 'spatial')}"
        )
    certain = model.fit.certain
    fades, is_high = model.order - certain > AGREEING_SLACK, model.order > 2 * MANY_EIGENVALUES
    suspect = striped or (spatial.order and (fades or is_high)) or spatial.order > MANY_SHARED
    if not suspect or not _far_exceeds(certain, spatial.order):
        return None
    cause = "stripes that scale with the brightness" if striped else "a pattern of the detector"
    return (
        f"neighbouring pixels share only {spatial.order} of these dimensions, so the rest may be "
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
            f"so groups of {found.bin} bands were averaged for counting"
        )
