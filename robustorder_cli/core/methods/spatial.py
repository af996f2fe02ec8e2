"""`spatial`: the dimensions that neighbouring pixels share."""

from dataclasses import replace
from math import ceil

import numpy as np

from robustorder_cli.core.adaptive.diagnostics import correction_notes
from robustorder_cli.core.algebra import averaging
from robustorder_cli.core.result import Estimate
from robustorder_cli.core.spatial import OFFSETS, PIXELS_PER_BAND, measure_coherence
from robustorder_cli.core.statistics import Statistics
from robustorder_cli.errors import NotApplicableError
from robustorder_cli.messages import Kind, Note

# Fewer bins than this leave too few eigenvalues to find their median by.
FEWEST_SPATIAL_BINS = 8


def spatial(statistics: Statistics) -> Estimate:
    """Count the directions whose autocorrelation between neighbours is beyond chance.

    `spatial.measure_coherence` does the work; see "`spatial`" in docs/mathematics.md.
    """
    pixels, found = statistics.corrected
    notes = list(correction_notes(found))
    pixels = pixels.grouped
    bands = pixels.blocks.bands
    factor = ceil(PIXELS_PER_BAND * bands / pixels.blocks.pixels)
    is_complex = np.iscomplexobj(pixels.matrix)
    coherence = statistics.coherence if factor == 1 or is_complex else None
    if factor > 1 and bands // factor >= FEWEST_SPATIAL_BINS and not is_complex:
        blocks = pixels.blocks.times(averaging(bands, factor))
        pixels = statistics.weigher(blocks, pixels.grid).grouped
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
    reason = None
    if 2 * coherence.order >= len(coherence.values):
        reason = "neighbours share most directions, which leaves too few to measure the noise by"
    elif coherence.offset != OFFSETS[0] and coherence.order > statistics.model.possible + 1:
        reason = "neighbours share noise too, as after interpolation, and some of it was counted"
    if reason:
        notes.append(Note(Kind.UNRELIABLE, f"{reason}; use the method adaptive"))
    return replace(estimate, _notes=tuple(notes))
