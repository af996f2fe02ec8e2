"""`spatial`: the dimensions that neighbouring pixels share."""

from dataclasses import replace
from math import ceil

from robustorder_cli.core.adaptive.coherence import OFFSETS, PIXELS_PER_BAND, measure_coherence
from robustorder_cli.core.adaptive.diagnostics import correction_notes
from robustorder_cli.core.adaptive.model import in_bins
from robustorder_cli.core.result import Estimate
from robustorder_cli.core.statistics import Statistics
from robustorder_cli.errors import NotApplicableError
from robustorder_cli.messages import Kind, Note

FEWEST_BINS = 8


def spatial(statistics: Statistics) -> Estimate:
    """Count the directions whose autocorrelation between neighbours is beyond chance."""
    pixels, found = statistics.corrected
    notes = list(correction_notes(found))
    factor = ceil(PIXELS_PER_BAND * statistics.bands / pixels.blocks.pixels)
    coherence = statistics.coherence if factor == 1 else None
    if factor > 1 and statistics.bands // factor >= FEWEST_BINS:
        pixels = in_bins(pixels, factor)
        coherence = measure_coherence(pixels, statistics.settings.false_alarm)
        done = f"under {PIXELS_PER_BAND} pixels per band, so counted in bins of {factor} bands"
        notes.append(Note(Kind.CORRECTED, done))
    if coherence is None:
        raise NotApplicableError(
            "too few pixels have a valid neighbour; use a larger or less scattered area"
        )
    estimate = Estimate(
        order=coherence.order,
        eigenvalues=coherence.values,
        threshold=coherence.threshold,
        converged=pixels.scatter.converged,
    )
    doubt = None
    if 2 * coherence.order >= len(coherence.values):
        doubt = "neighbours share most directions, which leaves too few to measure the noise by"
    elif coherence.offset != OFFSETS[0] and coherence.order > statistics.model.possible + 1:
        doubt = "neighbours share noise too, as after interpolation, and some of it was counted"
    if doubt:
        notes.append(Note(Kind.UNRELIABLE, f"{doubt}; use the method adaptive"))
    return replace(estimate, _notes=tuple(notes))
