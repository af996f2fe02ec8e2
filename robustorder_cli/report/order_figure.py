"""The picture of `map`."""

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from robustorder_cli.report.figures import COLOUR_MAP, FONT_SIZE, NOISE, THRESHOLD, new_figure

# Up to this many tiles a side, each has room for its number.
LABELLED_TILES = 20
# A longer strip is stretched, as it would be too thin to read.
LONGEST_ASPECT = 8


@rc_context({"font.size": FONT_SIZE})
def order_figure(
    orders: np.ndarray, unreliable: np.ndarray, tile: int, area: tuple[slice, slice], title: str
) -> Figure:
    """Draw the orders over the cube's rows and columns. A negative order is no data."""
    rows, columns = (np.append(np.arange(s.start, s.stop, tile), s.stop) for s in area)
    aspect = (rows[-1] - rows[0]) / (columns[-1] - columns[0])
    figure = new_figure(6, float(np.clip(4.6 * aspect, 1.5, 7)) + 1, title)
    axes = figure.subplots()
    shown = np.ma.masked_less(orders, 0)
    low, high = int(shown.min()), int(shown.max())
    colours = colormaps[COLOUR_MAP].resampled(high - low + 1)
    mesh = axes.pcolormesh(columns, rows, shown, cmap=colours, vmin=low - 0.5, vmax=high + 0.5)
    axes.set(xlabel="column", ylabel="row", ylim=(rows[-1], rows[0]))
    axes.set_aspect("equal" if max(aspect, 1 / aspect) < LONGEST_ASPECT else "auto")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator("auto", integer=True, steps=(1, 2, 5, 10)))
    ticks = MaxNLocator(integer=True, min_n_ticks=1)
    figure.colorbar(mesh, ticks=ticks, label=f"order of each tile of {tile} × {tile} pixels")
    keys = []
    if (orders < 0).any():
        axes.patch.set(hatch="////", edgecolor=NOISE)
        keys.append(Patch(facecolor="white", edgecolor=NOISE, hatch="////", label="no data"))
    if unreliable.any():
        marked = np.ma.masked_equal(unreliable, False)
        axes.pcolor(columns, rows, marked, facecolor="none", edgecolor=THRESHOLD, hatch="xx", lw=0)
        keys.append(Patch(facecolor="white", edgecolor=THRESHOLD, hatch="xx", label="unreliable"))
    if keys:
        figure.legend(handles=keys, loc="outside lower right", ncols=2, frameon=False)
    if max(orders.shape) <= LABELLED_TILES:
        for row, column in np.argwhere(orders >= 0):
            x, y = columns[column : column + 2].mean(), rows[row : row + 2].mean()
            is_light = low < high and 2 * orders[row, column] >= low + high
            ink = "black" if is_light else "white"
            label = f"{orders[row, column]}{'?' * bool(unreliable[row, column])}"
            axes.text(x, y, label, color=ink, ha="center", va="center")
    return figure
