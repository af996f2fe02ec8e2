"""Drawing the evidence behind a count."""

from typing import Unpack

import numpy as np
from matplotlib.figure import Figure

from robustorder_cli.api.analysis import Analysis
from robustorder_cli.api.applying import Reading
from robustorder_cli.api.opening import naming, opened, protected_files, title_of
from robustorder_cli.core.adaptive.model import binned_order
from robustorder_cli.core.methods.registry import METHODS, single_method
from robustorder_cli.core.methods.running import guarded
from robustorder_cli.core.projection import project
from robustorder_cli.core.result import Estimate
from robustorder_cli.core.weighting import weight
from robustorder_cli.errors import InputError
from robustorder_cli.messages import flag
from robustorder_cli.options.keywords import Keywords
from robustorder_cli.options.request import PathLike, Request, Source
from robustorder_cli.options.signature import lists_keywords
from robustorder_cli.report import figures
from robustorder_cli.report.component_figure import component_figure, shown_components
from robustorder_cli.report.evidence_figure import Evidence, evidence_figure


@lists_keywords
def plot(
    cube: Source,
    out: PathLike | None = None,
    *,
    method: str = "adaptive",
    components: bool = False,
    overwrite: bool = False,
    **options: Unpack[Keywords],
) -> Figure:
    """Draw the eigenvalues, the noise's histogram, its level in each band, and the pixels' weights.

    Returns the matplotlib figure, and saves it if `out` names a .png, .svg or .pdf file.
    With `components`, it shows the components as images instead: the last that count, and the
    first that do not.

    >>> from robustorder_cli import plot, simulate
    >>> figure = plot(simulate(sources=4, bands=64).cube)
    >>> figure.get_suptitle()
    'array: adaptive counts 4'
    """
    return draw(cube, out, Request.of(options), method, overwrite, components)[0]


def draw(
    source: Source,
    out: PathLike | None,
    request: Request,
    method: str,
    overwrite: bool,
    components: bool = False,
) -> tuple[Figure, Estimate]:
    method = single_method(method)
    with naming(source), opened(source, request) as cube:
        protect = protected_files(request, cube.files)
        if out is not None:
            figures.check_picture(out, overwrite=overwrite, protect=protect)
        analysis = Analysis.of(cube, request, ["adaptive", method])
        estimate = analysis.run(method)
        if components:
            figure = _components(analysis, estimate, title_of(source))
        else:
            figure = evidence_figure(_evidence(analysis, estimate), title_of(source))
    if out is not None:
        figures.save(figure, out, overwrite, protect)
    return figure, estimate


def _components(analysis: Analysis, estimate: Estimate, name: str) -> Figure:
    samples, order = analysis.samples, estimate.order
    if not samples.reader.cube.is_image:
        raise InputError(f"a list of spectra has no images to draw; leave out {flag('components')}")
    adaptive = analysis.run("adaptive")
    # N pixels have no more than N components.
    numbers = shown_components(order, min(adaptive.bands, adaptive.pixels))
    with guarded():
        subspace = project(analysis.statistics, numbers[-1] + 1)
    images = Reading.of(samples).thinned(
        lambda pixels: subspace.components(samples.calibration.combined(pixels))[:, numbers],
        np.full(len(numbers), np.nan, subspace.filters.dtype),
        analysis.request.caller.progress,
    )
    # With fewer pixels than bands, the eigenvalues of noise lie above 1.
    powers = (
        adaptive.eigenvalues / analysis.statistics.model.fit.floor
        if adaptive.noise
        else np.empty(0)
    )
    title = f"{name}: {estimate.method} counts {order}"
    return component_figure(images, numbers, order, powers, title)


def _evidence(analysis: Analysis, estimate: Estimate) -> Evidence:
    adaptive, samples, statistics = analysis.run("adaptive"), analysis.samples, analysis.statistics
    if not adaptive.noise:
        return Evidence(estimate, adaptive, samples)
    method, settings, model = METHODS[estimate.method], statistics.settings, statistics.model
    if method.is_published:
        samples, statistics = analysis.invertible.samples, analysis.invertible.statistics
        alpha = settings.alpha if "alpha" in method.scatters else 0.0
        weights = samples.as_image(weight(statistics.scatter(alpha).distances, alpha))
        level = float(np.sqrt(statistics.second.diagonal().real.mean()))
        assumes = method.name in ("scm", "fp") and not settings.unit_texture
        shape = (statistics.pixels, statistics.bands)
        return Evidence(
            estimate, adaptive, analysis.samples, weights, shape, level if assumes else None
        )
    # The model's pixels lack any copies and bad lines. An image's grid says where the rest lie.
    grid = model.pixels.grid or samples.grid
    kept = (
        slice(None) if model.pixels.grid or statistics.originals is None else statistics.originals
    )
    weights = np.full(samples.valid.shape, np.nan, np.float32)
    weights[tuple(grid.places[:, kept])] = weight(model.pixels.scatter.distances, 0.0)
    bands = model.blocks.bands if model.bins is None else model.bins.shape[1]
    shape, checks = (model.blocks.pixels, bands), {}
    if method.name == "adaptive":
        with guarded():
            binned = binned_order(model, settings.false_alarm)
        shared = model.coherence.order if model.coherence else None
        counts = {"by spatial": shared, "in wider bins": binned}
        checks = {name: count for name, count in counts.items() if count is not None}
    return Evidence(estimate, adaptive, samples, weights, shape, checks=checks)
