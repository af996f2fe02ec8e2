"""The first panel of `plot`: the eigenvalues, the cut, and other counts as witnesses."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from robustorder_cli.core.result import Estimate
from robustorder_cli.report.figures import FONT_SIZE, NOISE, SHADE, SIGNAL, THRESHOLD

WHITENED = ("adaptive", "materials", "scm", "fp")
# The inset shows this many components on each side of the cut, if they are this near it.
ZOOM_COMPONENTS, ZOOM_RATIO = 8, 4
# Values that span more than this ratio get a logarithmic axis.
WIDE_RATIO = 30
WITNESS_MARKS = {"by neighbours": ("^", "#009E73"), "in bins": ("s", "#CC79A7")}
LEGEND_BELOW: dict[str, Any] = {
    "loc": "upper center",
    "bbox_to_anchor": (0.5, -0.17),
    "ncols": 3,
    "frameon": False,
    "columnspacing": 0.8,
    "handletextpad": 0.3,
    "handlelength": 1.5,
}


def _draw_spectrum(axes: Axes, estimate: Estimate, first: int, last: int) -> None:
    """Draw components `first` to `last`, from 1, with the cut."""
    order, values = estimate.order, estimate.eigenvalues
    numbers = np.arange(first, last + 1)
    if estimate.method != "spatial":
        numbers = numbers[values[numbers - 1] > 0]
    counted, rest = numbers[numbers <= order], numbers[numbers > order]
    if len(counted):
        axes.plot(counted, values[counted - 1], "o", ms=3, color=SIGNAL, label=f"{order} counted")
    axes.plot(rest, values[rest - 1], "x", ms=2.5, mew=0.6, color=NOISE, label="not counted")
    if estimate.threshold:
        axes.axhline(estimate.threshold, color=THRESHOLD, ls="--", lw=1, label="threshold")
    axes.axvline(order + 0.5, color="black", ls=":", lw=0.8)
    if estimate.ending == "fade" and estimate.order_range:
        low, high = estimate.order_range
        axes.axvspan(low + 0.5, high + 0.5, color=SHADE, lw=0, label="in doubt")


def _draw_witnesses(axes: Axes, witnesses: Mapping[str, int]) -> None:
    for height, (name, order) in enumerate(witnesses.items(), 1):
        marker, colour = WITNESS_MARKS[name]
        place, label = axes.get_xaxis_transform(), f"{order} {name}"
        axes.plot(
            order, 1 - 0.05 * height, marker, ms=4, color=colour, transform=place, label=label
        )


def draw_scree(axes: Axes, estimate: Estimate, witnesses: Mapping[str, int], noisy: bool) -> None:
    order, values = estimate.order, estimate.eigenvalues
    _draw_spectrum(axes, estimate, 1, len(values))
    _draw_witnesses(axes, witnesses)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if noisy and estimate.method == "spatial":
        axes.set(title="(a) Between neighbours", xlabel="component", ylabel="autocorrelation")
        axes.legend(**LEGEND_BELOW)
        return
    whitened = noisy and estimate.method in WHITENED
    kind = "Signal" if estimate.method == "dominant" else "Whitened" if whitened else "Unwhitened"
    axes.set(title=f"(a) {kind} eigenvalues", xlabel="component", ylabel="eigenvalue")
    if not values[0] > 0:
        axes.text(0.5, 0.5, "no signal", ha="center", transform=axes.transAxes)
        return
    axes.set_yscale("log")
    if values[0] < WIDE_RATIO * values[-1]:
        plain_numbers(axes.yaxis)
    axes.legend(**LEGEND_BELOW)
    level = estimate.threshold
    # An inset helps where strong sources flatten the cut, and leave the corner above it empty.
    if (
        level
        and order < len(values) / 3
        and values[0] > WIDE_RATIO * level
        and values[0] / level * values[-1] > level
    ):
        near = np.flatnonzero((values < ZOOM_RATIO * level) & (values > level / ZOOM_RATIO)) + 1
        near = near[np.abs(near - order - 0.5) < ZOOM_COMPONENTS]
        if len(near) > 1:
            inset = axes.inset_axes((0.46, 0.56, 0.51, 0.4))
            _draw_spectrum(inset, estimate, near[0], near[-1])
            inset.set_xlim(near[0] - 1, near[-1] + 1)
            inset.xaxis.set_major_locator(MaxNLocator(5, integer=True))
            inset.tick_params(labelsize=FONT_SIZE - 2)


def plain_numbers(axis: Axis) -> None:
    """Label a short logarithmic axis with plain numbers."""
    low, high = sorted(axis.get_view_interval())
    axis.set_major_locator(MaxNLocator(5) if high < 4 * low else LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())
