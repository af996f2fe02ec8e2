"""The figure of `materials`: the probability of each count, the spectra, and their maps."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator, PercentFormatter

from robustorder_cli.preprocess.calibration import Calibration
from robustorder_cli.report.component_figure import LONGEST_ASPECT, NO_DATA, row_height
from robustorder_cli.report.figures import (
    COLOUR_MAP,
    FONT_SIZE,
    NOISE,
    SHADE,
    SIGNAL,
    new_figure,
    plot_bands,
)
from robustorder_cli.report.materials_table import shown_counts
from robustorder_cli.report.text import printable

# Okabe and Ito's colours, without their pale yellow. More materials than these are stacked.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
HATCHES = ("", "///", "...", "xxx", "---")
WIDTH, PLOTS_HEIGHT, LIST_HEIGHT = 9.0, 3.0, 1.8
# Stacked spectra need this many inches each.
STACKED_HEIGHT = 0.35
MOST_ACROSS = 7
LONGEST_NAME = 28
# Line spectra lie mostly in the lowest quarter of their range, or cross all of it many times.
BASELINE_SHARE, MANY_CROSSINGS = 0.25, 10


@rc_context({"font.size": FONT_SIZE, "axes.titlelocation": "left"})
def materials_figure(
    *,
    title: str,
    probabilities: np.ndarray,
    order_range: tuple[int, int],
    spectra: np.ndarray,
    calibration: Calibration,
    matches: Sequence[tuple[str, float]],
    mean_fractions: np.ndarray,
    maps: np.ndarray,
    rows: np.ndarray,
) -> Figure:
    """`maps` has each material's fractions, and then the residual. `rows` numbers its rows."""
    order, is_image = len(spectra), calibration.cube.is_image
    stacked = order > len(COLOURS) or (order > 1 and _are_line_spectra(spectra))
    lengths = row_lengths(order + 1)
    map_height = row_height(maps, (WIDTH - 1.6) / max(lengths[0], 4))
    heights = [
        max(PLOTS_HEIGHT, stacked * order * STACKED_HEIGHT),
        len(lengths) * map_height + 0.25 if is_image else LIST_HEIGHT,
    ]
    figure = new_figure(WIDTH, sum(heights) + 0.3, title)
    top, bottom = figure.subfigures(2, height_ratios=heights, squeeze=False)[:, 0]
    bars, curves = top.subplots(1, 2, width_ratios=(1, 2))
    _draw_probabilities(bars, probabilities, order, order_range)
    labels = [str(number + 1) for number in range(order)]
    if matches:
        labels = [f"{n}: {_match_text(*match)}" for n, match in zip(labels, matches, strict=True)]
    (_draw_stacked if stacked else _draw_overlaid)(curves, spectra, calibration, labels)
    if is_image:
        _draw_maps(bottom, maps, mean_fractions, lengths)
    else:
        _draw_list(bottom.subplots(), maps[:, 0, :-1], rows)
    return figure


def row_lengths(panels: int) -> list[int]:
    """Share the panels among the fewest rows, as evenly as possible.

    >>> row_lengths(7), row_lengths(8), row_lengths(9)
    ([7], [4, 4], [5, 4])
    """
    return [len(row) for row in np.array_split(range(panels), -(-panels // MOST_ACROSS))]


def _colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def _from_zero_to_one(spectra: np.ndarray) -> np.ndarray:
    raised = spectra - spectra.min(axis=1, keepdims=True)
    return raised / np.maximum(raised.max(axis=1, keepdims=True), np.finfo(float).tiny)


def _are_line_spectra(spectra: np.ndarray) -> bool:
    scaled = _from_zero_to_one(spectra)
    crossings = np.median(np.abs(np.diff(scaled)).sum(axis=1))
    return bool(np.median(scaled) < BASELINE_SHARE or crossings > MANY_CROSSINGS)


def _draw_overlaid(
    axes: Axes, spectra: np.ndarray, calibration: Calibration, labels: Sequence[str]
) -> None:
    for index, spectrum in enumerate(spectra):
        plot_bands(axes, calibration, spectrum, label=labels[index], color=_colour(index))
    axes.set(title="(b) Spectra", ylabel="the cube's units")
    for text in axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False).get_texts():
        text.set(parse_math=False, usetex=False)


def _draw_stacked(
    axes: Axes, spectra: np.ndarray, calibration: Calibration, labels: Sequence[str]
) -> None:
    for index, spectrum in enumerate(_from_zero_to_one(spectra)):
        plot_bands(axes, calibration, 0.9 * spectrum - index, color=_colour(index))
    axes.set(title="(b) Spectra, each scaled to its own range")
    axes.set_yticks(0.2 - np.arange(len(spectra)), labels, parse_math=False, usetex=False)
    axes.tick_params(axis="y", length=0, labelleft=False, labelright=True)
    for index, text in enumerate(axes.get_yticklabels()):
        text.set(color=_colour(index), parse_math=False, usetex=False)


def _match_text(name: str, angle: float) -> str:
    name = printable(name)
    name = name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME - 1]}…"
    return f"{name} ({angle:.1f}°)"


def _draw_probabilities(
    axes: Axes, probabilities: np.ndarray, order: int, order_range: tuple[int, int]
) -> None:
    heights, (low, high) = shown_counts(probabilities, order, order_range), order_range
    top = 1.12  # The legend has the room above 100 %.
    axes.axvspan(low - 0.5, high + 0.5, ymax=1 / top, color=SHADE, lw=0, label="plausible")
    axes.bar(np.arange(1, len(heights) + 1), heights, 0.7, color=NOISE)
    axes.bar(order, heights[order - 1], 0.7, color=SIGNAL, label=f"{order} taken")
    axes.set(title="(a) Probability of each count", xlabel="number of materials", ylim=(0, top))
    axes.set_yticks(np.linspace(0, 1, 5))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(frameon=False, ncols=2, loc="upper center", columnspacing=1, handlelength=1)


def _draw_maps(part: SubFigure, maps: np.ndarray, means: np.ndarray, lengths: list[int]) -> None:
    """A shorter row is centred: the grid has two columns for each panel."""
    part.suptitle(
        "(c) Fractions, from black (0) to white (1), and the RMS residual", x=0.01, ha="left"
    )
    across = max(lengths[0], 4)
    grid = part.add_gridspec(len(lengths), 2 * across)
    cells = [
        part.add_subplot(grid[row, first : first + 2], xticks=[], yticks=[])
        for row, length in enumerate(lengths)
        for first in range(across - length, across + length, 2)
    ]
    for index, mean in enumerate(means):
        _draw_map(cells[index], maps[..., index], "gray", 1)
        title = f"material {index + 1}: {mean:.1%}"
        cells[index].set_title(title, color=_colour(index), fontsize=FONT_SIZE)
    # A few spikes must not flatten the rest.
    top = np.percentile(np.nan_to_num(maps[..., -1]), 99.5) or 1.0
    image = _draw_map(cells[-1], maps[..., -1], COLOUR_MAP, float(top))
    cells[-1].set_title("residual, cube's units", fontsize=FONT_SIZE)
    part.colorbar(image, cax=cells[-1].inset_axes((1.05, 0, 0.05, 1)))


def _draw_map(axes: Axes, values: np.ndarray, colour_map: str, top: float) -> AxesImage:
    axes.set_box_aspect(np.clip(len(values) / values.shape[1], 1 / LONGEST_ASPECT, LONGEST_ASPECT))
    colours = colormaps[colour_map].with_extremes(bad=NO_DATA)
    return axes.imshow(values, colours, vmin=0, vmax=top, aspect="auto", interpolation="nearest")


def _draw_list(axes: Axes, fractions: np.ndarray, rows: np.ndarray) -> None:
    below = np.zeros(len(rows))
    edges = np.append(rows, rows[-1] + np.diff(rows, prepend=rows[0] - 1)[-1]) - 0.5
    for index, share in enumerate(np.nan_to_num(fractions).T):
        colour, hatch = _colour(index), HATCHES[index // len(COLOURS)]
        axes.stairs(
            below + share, edges, baseline=below, fill=True, fc=colour, ec="white", hatch=hatch
        )
        below = below + share
    axes.set(title="(c) Fractions", xlabel="spectrum", xlim=edges[[0, -1]], ylim=(0, 1))
    labels = [str(number + 1) for number in range(fractions.shape[1])]
    columns = -(-len(labels) // len(COLOURS))
    axes.legend(labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, ncols=columns)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
