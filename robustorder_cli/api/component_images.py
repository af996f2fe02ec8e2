"""The images that `plot --components` draws."""

import numpy as np
from matplotlib.figure import Figure

from robustorder_cli.api.analysis import Analysis
from robustorder_cli.api.applying import Reading
from robustorder_cli.core.methods.running import guarded
from robustorder_cli.core.projection import project
from robustorder_cli.core.result import Estimate
from robustorder_cli.errors import InputError
from robustorder_cli.messages import flag
from robustorder_cli.report.component_figure import component_figure, shown_components

# A panel has about this many dots a side.
LONGEST_SIDE = 320


def draw_components(analysis: Analysis, estimate: Estimate, name: str) -> Figure:
    samples, order = analysis.samples, estimate.order
    if not samples.reader.cube.is_image:
        raise InputError(f"a list of spectra has no images to draw; leave out {flag('components')}")
    adaptive = estimate if estimate.method == "adaptive" else analysis.run("adaptive")
    numbers = shown_components(order, estimate.bands)
    with guarded():
        subspace = project(analysis.statistics, numbers[-1] + 1)
    # The area with data, thinned: averaging would make noise look like a pattern.
    rows, columns = (np.flatnonzero(samples.valid.any(axis)) for axis in (1, 0))
    step = -(-(max(np.ptp(rows), np.ptp(columns)) + 1) // LONGEST_SIDE)
    rows, columns = (np.arange(x[0], x[-1] + 1, step) for x in (rows, columns))
    drawn = np.zeros_like(samples.valid)
    drawn[np.ix_(rows, columns)] = samples.valid[np.ix_(rows, columns)]
    strips = Reading(samples.reader, samples.calibration, drawn).strips(
        lambda pixels: subspace.components(samples.calibration.combined(pixels))[:, numbers],
        np.full(len(numbers), np.nan, subspace.filters.dtype),
        analysis.request.caller.progress,
    )
    lines = (line for strip in strips for line in strip)
    images = np.array([line[columns] for row, line in enumerate(lines) if row in rows])
    powers = adaptive.eigenvalues if adaptive.noise else np.empty(0)
    title = f"{name}: {estimate.method} counts {order}"
    return component_figure(images, numbers, order, powers, title)
