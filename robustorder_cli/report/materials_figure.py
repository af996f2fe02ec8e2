"""The figure of `materials`: the ladder and its cut, the spectra, and a map of each."""

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from robustorder_cli.preprocess.calibration import Calibration
from robustorder_cli.report.component_figure import ACROSS, NO_DATA, image_grid, row_height
from robustorder_cli.report.figures import FONT_SIZE, NOISE, SHADE, SIGNAL, new_figure, plot_bands

# Okabe and Ito's colours, without their pale yellow. Further materials take other dashes.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", ":", "-.", (0, (6, 1, 1, 1, 1, 1)))
WIDTH, PLOTS_HEIGHT = 9.0, 3.0


@rc_context({"font.size": FONT_SIZE, "axes.titlelocation": "left"})
def materials_figure(
    spectra: np.ndarray,
    angles: np.ndarray,
    order_range: tuple[int, int],
    calibration: Calibration,
    maps: np.ndarray | None,
    title: str,
) -> Figure:
    """`maps` has the abundances of each material, and is None for a list of spectra."""
    order, heights = len(spectra), [PLOTS_HEIGHT]
    across = min(max(order, 4), ACROSS)
    if maps is not None:
        heights.append(-(-order // across) * row_height(maps, (WIDTH - 1) / across))
    figure = new_figure(WIDTH, sum(heights) + 0.3, title)
    parts = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    ladder, curves = parts[0].subplots(1, 2, width_ratios=(2, 3))
    _draw_ladder(ladder, angles, order, order_range)
    for index, spectrum in enumerate(spectra):
        dashes, colour = divmod(index, len(COLOURS))
        style = {"color": COLOURS[colour], "ls": DASHES[dashes], "label": str(index + 1)}
        plot_bands(curves, calibration, spectrum, **style)
    curves.set(title="(b) Spectra", ylabel="the cube's units")
    curves.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, ncols=-(-order // 12))
    if maps is not None:
        _draw_maps(parts[1], maps, across)
    return figure


def _draw_ladder(axes: Axes, angles: np.ndarray, order: int, order_range: tuple[int, int]) -> None:
    counts, (low, high) = np.arange(1, len(angles) + 1), order_range
    axes.plot(counts, angles, "x-", ms=3, color=NOISE, lw=0.8)
    axes.plot(counts[:order], angles[:order], "o", ms=4, color=SIGNAL)
    axes.axvline(order, color="black", ls=":", lw=0.8, label=f"{order} taken")
    if (low, high) != (order, order):
        axes.axvspan(low - 0.4, high + 0.4, color=SHADE, lw=0, label="plausible")
    axes.set(title="(a) How far the mixtures miss", xlabel="number of spectra", ylim=(0, None))
    axes.set_ylabel("worst angle, in degrees")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.legend(frameon=False)


def _draw_maps(part: SubFigure, maps: np.ndarray, across: int) -> None:
    shares = maps / np.maximum(maps.sum(axis=2, keepdims=True), np.finfo(maps.dtype).tiny)
    colours = colormaps["gray"].with_extremes(bad=NO_DATA)
    cells = image_grid(part, maps, across)
    for index, axes in enumerate(cells):
        share = shares[..., index]
        image = axes.imshow(share, colours, vmin=0, vmax=1, aspect="auto", interpolation="nearest")
        title = f"material {index + 1}: {np.nanmean(share):.1%}"
        axes.set_title(title, color=COLOURS[index % len(COLOURS)], fontsize=FONT_SIZE)
    part.colorbar(image, cax=cells[-1].inset_axes((1.05, 0, 0.05, 1)), label="share of the pixel")
