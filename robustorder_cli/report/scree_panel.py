"""The first panel of `plot`: the eigenvalues, and where the count ends among them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from robustorder_cli.core.result import Estimate
from robustorder_cli.report.figures import FONT_SIZE, NOISE, SHADE, SIGNAL, THRESHOLD

WHITENED = ("adaptive", "materials", "scm", "fp")
# The inset shows up to 8 components on each side of the count, within 4 times the threshold.
ZOOM_COMPONENTS, ZOOM_RATIO = 8, 4
# Values that span more than this ratio get a logarithmic axis.
WIDE_RATIO = 30
# Up to this many points do not crowd each other, and are drawn larger.
FEW_POINTS = 30
LEGEND_BELOW: dict[str, Any] = {
    "loc": "upper center",
    "bbox_to_anchor": (0.5, -0.17),
    "ncols": 2,
    "frameon": False,
    "columnspacing": 0.8,
    "handletextpad": 0.3,
    "handlelength": 1.5,
}


def _draw_spectrum(axes: Axes, estimate: Estimate, first: int, last: int) -> None:
    """Draw components `first` to `last`, from 1, with the threshold and the count."""
    order, values = estimate.order, estimate.eigenvalues
    numbers = np.arange(first, last + 1)
    if estimate.method != "spatial":
        numbers = numbers[values[numbers - 1] > 0]
    counted, rest = numbers[numbers <= order], numbers[numbers > order]
    size = 4 if len(values) <= FEW_POINTS else 2.5
    if len(counted):
        label = f"{order} counted"
        axes.plot(counted, values[counted - 1], "o", ms=size + 0.5, color=SIGNAL, label=label)
    axes.plot(rest, values[rest - 1], "x", ms=size, mew=size / 4, color=NOISE, label="not counted")
    if estimate.threshold:
        axes.axhline(estimate.threshold, color=THRESHOLD, ls="--", lw=1, label="threshold")
    axes.axvline(order + 0.5, color="black", ls=":", lw=0.8)
    if estimate.ending == "fade" and estimate.order_range:
        low, high = estimate.order_range
        axes.axvspan(low + 0.5, high + 0.5, color=SHADE, lw=0, label="range of the count")


def draw_scree(
    axes: Axes,
    estimate: Estimate,
    checks: Mapping[str, int],
    noisy: bool,
    is_short: bool,
) -> None:
    """Draw the eigenvalues in descending order.

    Args:
        checks: other counts to quote in the legend, by how each was made.
        noisy: False for a cube without noise, whose eigenvalues are never whitened.
        is_short: True for N < m spectra. Their N eigenvalues share the noise of m bands, so it
            lies near m/N and not at 1, and is marked.
    """
    order, values = estimate.order, estimate.eigenvalues
    _draw_spectrum(axes, estimate, 1, len(values))
    if is_short:
        axes.axhline(values[order:].mean(), color=NOISE, lw=0.6, label="mean of the noise")
    whole_numbers(axes.xaxis)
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
    if values[0] < 3 * WIDE_RATIO * values[-1]:
        plain_numbers(axes.yaxis)
    # As text, since a mark among the points would be read as one more eigenvalue.
    others = ", ".join(f"{count} {how}" for how, count in checks.items())
    axes.legend(**LEGEND_BELOW, title=others and f"other counts: {others}")
    level = estimate.threshold
    # Strong sources squeeze the eigenvalues near the threshold together, and leave the upper right
    # corner empty for an enlargement.
    if (
        level
        and order < len(values) / 3
        and values[0] > WIDE_RATIO * level
        and values[0] / level * values[-1] > level
    ):
        near = np.flatnonzero((values < ZOOM_RATIO * level) & (values > level / ZOOM_RATIO)) + 1
        near = near[np.abs(near - order - 0.5) < ZOOM_COMPONENTS]
        if len(near) > 1 and near[0] <= order:
            inset = axes.inset_axes((0.46, 0.56, 0.51, 0.4))
            _draw_spectrum(inset, estimate, near[0], near[-1])
            inset.set_xlim(near[0] - 1, near[-1] + 1)
            inset.xaxis.set_major_locator(MaxNLocator(5, integer=True))
            inset.tick_params(labelsize=FONT_SIZE - 2)


def whole_numbers(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator("auto", integer=True, steps=(1, 2, 5, 10)))


def plain_numbers(axis: Axis) -> None:
    """Label a short logarithmic axis with plain numbers."""
    low, high = sorted(axis.get_view_interval())
    axis.set_major_locator(MaxNLocator(5) if high < 4 * low else LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())
