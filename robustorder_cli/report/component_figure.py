"""The picture of `plot --components`: the last counted components and the next, as images."""

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from robustorder_cli.report.figures import FONT_SIZE, NOISE, SIGNAL, new_figure

ACROSS = 6
# The titles need the width of this many images.
FEWEST_ACROSS = 3
# Each image's greys span these percentiles, so that a few wild pixels do not flatten it.
STRETCH = (1, 99)
# A longer strip is stretched, as it would be too thin to read.
LONGEST_ASPECT = 3
NO_DATA = "#F0C987"


def shown_components(order: int, components: int) -> list[int]:
    """Return, from 0, the first 6 of the components, the last 12 that count, and the next 6."""
    near = range(max(order - 2 * ACROSS, 0), min(order + ACROSS, components))
    return sorted({*range(min(ACROSS, order)), *near})


def _aspect(images: np.ndarray) -> float:
    return float(np.clip(images.shape[0] / images.shape[1], 1 / LONGEST_ASPECT, LONGEST_ASPECT))


def row_height(images: np.ndarray, width: float) -> float:
    """Return the inches that a row of such images takes, with their titles."""
    return width * _aspect(images) + 0.3


def image_grid(part: SubFigure, images: np.ndarray, across: int) -> list[Axes]:
    """Return a bare panel for each band of `images`."""
    cells = part.subplots(-(-images.shape[2] // across), across).ravel()
    for axes in cells:
        axes.set(xticks=[], yticks=[], box_aspect=_aspect(images))
    for axes in cells[images.shape[2] :]:
        axes.set_axis_off()
    return list(cells[: images.shape[2]])


@rc_context({"font.size": FONT_SIZE})
def component_figure(
    images: np.ndarray, numbers: list[int], order: int, powers: np.ndarray, title: str
) -> Figure:
    """Draw the counted components above the others.

    Args:
        images: rows × columns × len(numbers).
        numbers: which component each image shows, from 0.
        powers: of all the components, over that of the noise; empty if there is no noise.
    """
    counted = sum(number < order for number in numbers)
    sides = [
        (SIGNAL, "counted: each should show the scene", range(counted)),
        (NOISE, "not counted: each should look like noise", range(counted, len(numbers))),
    ]
    sides = [side for side in sides if side[2]]
    across = int(np.clip(max(len(side[2]) for side in sides), FEWEST_ACROSS, ACROSS))
    heights = [-(-len(side[2]) // across) * row_height(images, 1.6) + 0.3 for side in sides]
    figure = new_figure(1.7 * across, sum(heights) + 0.3, title)
    parts = figure.subfigures(len(sides), height_ratios=heights, squeeze=False)[:, 0]
    greys = colormaps["gray"].with_extremes(bad=NO_DATA)
    for part, (colour, label, indices) in zip(parts, sides, strict=True):
        part.suptitle(label, color=colour, fontweight="bold", fontsize=FONT_SIZE + 1)
        cells = image_grid(part, images[..., indices], across)
        for axes, index in zip(cells, indices, strict=True):
            image, number = images[..., index], numbers[index]
            image = np.abs(image) if np.iscomplexobj(image) else image
            low, high = np.nanpercentile(image, STRETCH)
            axes.imshow(image, greys, vmin=low, vmax=high, aspect="auto", interpolation="nearest")
            power = f": {10 * np.log10(powers[number]):z.1f} dB" if number < len(powers) else ""
            axes.set_title(f"{number + 1}{power}", color=colour, fontsize=FONT_SIZE)
    return figure
