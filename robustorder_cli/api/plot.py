"""Drawing the evidence behind a count."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from robustorder_cli.api.analysis import Analysis, naming, opened, title_of
from robustorder_cli.api.protection import protected_files
from robustorder_cli.core.methods.registry import METHODS, single_method
from robustorder_cli.core.result import Estimate
from robustorder_cli.core.weighting import weight
from robustorder_cli.options.request import PathLike, Request, Source
from robustorder_cli.report import figures

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(
    cube: Source,
    out: PathLike | None = None,
    *,
    method: str = "adaptive",
    overwrite: bool = False,
    **options: Any,
) -> Figure:
    """Draw the eigenvalues, the noise's histogram, its level in each band, and the pixels' weights.

    Returns the matplotlib figure, and saves it if `out` names a .png, .svg or .pdf file.

    >>> from robustorder_cli import plot, simulate
    >>> figure = plot(simulate(sources=4, bands=64).cube)
    >>> figure.get_suptitle()
    'array: adaptive counts 4'
    """
    return draw(cube, out, Request.of(options), method, overwrite)[0]


def draw(
    source: Source, out: PathLike | None, request: Request, method: str, overwrite: bool
) -> tuple[Figure, Estimate]:
    method = single_method(method)
    with naming(source), opened(source, request) as cube:
        protect = protected_files(request, cube.files)
        if out is not None:
            figures.check_picture(out, overwrite=overwrite, protect=protect)
        analysis = Analysis.of(cube, request, ["adaptive", method])
        estimate, adaptive = analysis.run(method), analysis.run("adaptive")
        weights = assumed_level = None
        if adaptive.noise:
            statistics = analysis.statistics
            alpha = request.settings.alpha if "alpha" in METHODS[method].scatters else 0.0
            weights = analysis.samples.as_image(weight(statistics.scatter(alpha).distances, alpha))
            if method in ("scm", "fp") and not request.settings.unit_texture:
                assumed_level = float(np.sqrt(statistics.second.diagonal().real.mean()))

    from robustorder_cli.report.evidence_figure import Evidence, evidence_figure

    evidence = Evidence(estimate, adaptive, analysis.samples, weights, assumed_level)
    figure = evidence_figure(evidence, title_of(source))
    if out is not None:
        figures.save(figure, out, overwrite, protect)
    return figure, estimate
