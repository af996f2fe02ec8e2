"""The figure of `plot`: four panels of evidence for one count."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from robustorder_cli.core.methods.registry import METHODS
from robustorder_cli.core.random_matrix import marchenko_pastur
from robustorder_cli.core.result import Estimate
from robustorder_cli.preprocess.prepare import Samples
from robustorder_cli.report.figures import (
    COLOUR_MAP,
    FONT_SIZE,
    NOISE,
    SHADE,
    SIGNAL,
    THRESHOLD,
    new_figure,
)
from robustorder_cli.report.text import printable

WHITENED = ("adaptive", "scm", "fp")
# The inset shows this many components on each side of the cut, if they are this near it.
ZOOM_COMPONENTS, ZOOM_RATIO = 8, 4
# Values that span more than this ratio get a logarithmic axis.
WIDE_RATIO = 30
# A larger image is shrunk to this, each cell keeping its most outlying pixel.
LARGEST_IMAGE = 600
MOST_POINTS = 20_000
LEGEND_BELOW: dict[str, Any] = {
    "loc": "upper center",
    "bbox_to_anchor": (0.5, -0.17),
    "ncols": 4,
    "frameon": False,
    "columnspacing": 0.8,
    "handletextpad": 0.3,
    "handlelength": 1.5,
}


@dataclass(frozen=True, eq=False)
class Evidence:
    estimate: Estimate
    # The source of the noise level, whatever the method.
    adaptive: Estimate
    samples: Samples
    # Over the samples' area, with NaN for dropped pixels. None if the cube has no noise.
    weights: np.ndarray | None
    # The one level at which M1 and M2 take the noise of every band to be.
    assumed_level: float | None


@rc_context(
    {"font.size": FONT_SIZE, "axes.titlelocation": "left", "legend.fontsize": FONT_SIZE - 1}
)
def evidence_figure(evidence: Evidence, name: str) -> Figure:
    estimate = evidence.estimate
    figure = new_figure(7.2, 5.8, f"{name}: {_verdict(estimate)}")
    scree, histogram, levels, weights = figure.subplots(2, 2).flat
    _draw_scree(scree, estimate, evidence.weights is not None)
    histogram.set_title("(b) Noise eigenvalues")
    levels.set_title("(c) Noise level")
    weights.set_title("(d) Robust weights (dark: outlying)")
    if evidence.weights is None:
        for axes in (histogram, levels, weights):
            axes.text(0.5, 0.5, "the cube has no noise", ha="center", transform=axes.transAxes)
            axes.set(xticks=[], yticks=[])
        return figure
    # `dominant` chooses among the components that `adaptive` has told from the noise.
    _draw_histogram(histogram, evidence.adaptive if estimate.method == "dominant" else estimate)
    _draw_levels(levels, evidence)
    _draw_weights(weights, evidence.weights, evidence.samples)
    return figure


def _verdict(estimate: Estimate) -> str:
    bound = "at least " if estimate.ending == "cap" else ""
    verdict = f"{METHODS[estimate.method].label} counts {bound}{estimate.order}"
    if estimate.ending == "fade" and estimate.order_range:
        verdict += ", fading into the noise from {} to {}".format(*estimate.order_range)
    return verdict if estimate.converged else f"{verdict} (not converged)"


def _draw_spectrum(axes: Axes, estimate: Estimate, first: int, last: int) -> None:
    """Draw components `first` to `last`, from 1, with the cut."""
    order, values = estimate.order, estimate.eigenvalues
    numbers = np.arange(first, last + 1)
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


def _draw_scree(axes: Axes, estimate: Estimate, noisy: bool) -> None:
    order, values = estimate.order, estimate.eigenvalues
    _draw_spectrum(axes, estimate, 1, len(values))
    whitened = noisy and estimate.method in WHITENED
    kind = "Signal" if estimate.method == "dominant" else "Whitened" if whitened else "Unwhitened"
    axes.set(title=f"(a) {kind} eigenvalues", xlabel="component", ylabel="eigenvalue")
    if not values[0] > 0:
        axes.text(0.5, 0.5, "no signal", ha="center", transform=axes.transAxes)
        return
    axes.set_yscale("log")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if values[0] < WIDE_RATIO * values[-1]:
        _plain_numbers(axes.yaxis)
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


def _plain_numbers(axis: Axis) -> None:
    """Label a short logarithmic axis with plain numbers."""
    low, high = sorted(axis.get_view_interval())
    axis.set_major_locator(MaxNLocator(5) if high < 4 * low else LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def _draw_histogram(axes: Axes, estimate: Estimate) -> None:
    rest = estimate.eigenvalues[estimate.order :]
    rest = rest[rest > 0]
    if len(rest) < 2:
        axes.text(0.5, 0.5, "none is left uncounted", ha="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    values = rest / rest.mean()
    x, density = marchenko_pastur(len(rest) / (estimate.pixels - estimate.order))
    bins = int(np.clip(len(rest) // 8, 5, 40))
    plain = False
    if values[0] > WIDE_RATIO * values[-1]:
        logs = np.log10(values)
        heights, edges = np.histogram(logs, bins, density=True)
        edges, density = 10**edges, density * x * np.log(10)
        axes.set(xscale="log", ylabel="density per decade")
        axes.xaxis.set_minor_formatter(NullFormatter())
        highest = max(values[0], (estimate.threshold or 0) / rest.mean())
        plain = highest < 5 * WIDE_RATIO * values[-1]
    else:
        heights, edges = np.histogram(values, bins, density=True)
        axes.set_ylabel("density")
    label = f"{len(rest)} not counted"
    axes.stairs(heights, edges, fill=True, facecolor=SHADE, edgecolor=NOISE, lw=0.8, label=label)
    axes.plot(x, density, color="black", lw=1.2, label="Marchenko–Pastur")
    if estimate.threshold:
        axes.axvline(estimate.threshold / rest.mean(), color=THRESHOLD, ls="--", lw=1)
    axes.set(xlabel="eigenvalue / their mean", ylim=(0, 1.3 * max(heights.max(), density.max())))
    if plain:
        _plain_numbers(axes.xaxis)
    axes.legend(loc="upper left", framealpha=1, edgecolor="none")


def _draw_levels(axes: Axes, evidence: Evidence) -> None:
    calibration, noise = evidence.samples.calibration, evidence.adaptive.noise
    cube, numbers = calibration.cube, calibration.band_numbers
    assert noise is not None
    every, used, label = np.arange(1.0, cube.bands + 1), numbers.astype(float), "band"
    if cube.wavelengths is not None and np.isfinite(cube.wavelengths).all():
        every, used = cube.wavelengths, np.asarray(calibration.wavelengths)
        quantity = "wavenumber" if cube.wavelength_unit == "cm-1" else "wavelength"
        label = f"{quantity} ({printable(cube.wavelength_unit)})"
    step = float(np.median(np.abs(np.diff(every))))
    # The line breaks at dropped bands, and where the next spectrometer starts over.
    jumps = np.diff(used)
    breaks = (np.abs(jumps) > 3 * step * calibration.bin) | (jumps * np.median(jumps) < 0)
    gaps = np.flatnonzero(breaks | (np.diff(numbers) > calibration.bin)) + 1
    x, y = np.insert(used, gaps, np.nan), np.insert(noise.level, gaps, np.nan)
    axes.plot(x, y, ".-", color=SIGNAL, lw=1, ms=1.5, label="by adaptive")
    if evidence.assumed_level:
        name = METHODS[evidence.estimate.method].label
        axes.axhline(evidence.assumed_level, color=THRESHOLD, ls="-.", label=f"as {name} assumes")
    dropped = [band for bands in evidence.samples.dropped_bands.values() for band in bands]
    if dropped:
        spans = [(every[band] - step * 0.55, step * 1.1) for band in dropped]
        place = axes.get_xaxis_transform()
        axes.broken_barh(spans, (0, 1), transform=place, color=SHADE, lw=0, label="dropped")
    axes.set_xlabel(label, parse_math=False)
    axes.set_ylabel("standard deviation")
    top = max(noise.level.max(), evidence.assumed_level or 0)
    if top > WIDE_RATIO * noise.level.min():
        axes.set_yscale("log")
        if top < WIDE_RATIO**2 * noise.level.min():
            _plain_numbers(axes.yaxis)
    else:
        axes.set_ylim(0, 1.25 * top)
    if dropped or evidence.estimate.method != "adaptive":
        axes.legend(**LEGEND_BELOW)


def _draw_weights(axes: Axes, weights: np.ndarray, samples: Samples) -> None:
    rows, columns = samples.reader.area
    median = float(np.nanmedian(weights))
    label = "weight / the median weight"
    if 1 in weights.shape:
        step = -(-weights.size // MOST_POINTS)
        lowest = np.fmin.reduceat(weights.ravel(), np.arange(0, weights.size, step)) / median
        numbers = max(rows.start, columns.start) + step * np.arange(len(lowest))
        axes.plot(numbers, lowest, ".", ms=1.5, color=SIGNAL, rasterized=True)
        axes.set(title="(d) Robust weights (low: outlying)", yscale="log")
        axes.set(xlabel="pixel", ylabel=label)
        if np.nanmax(lowest) < WIDE_RATIO * np.nanmin(lowest):
            _plain_numbers(axes.yaxis)
        return
    step = -(-max(weights.shape) // LARGEST_IMAGE)
    for axis in (0, 1):
        weights = np.fmin.reduceat(weights, np.arange(0, weights.shape[axis], step), axis)
    # A scale that always reaches a quarter keeps ordinary scatter from looking like outliers.
    low, high = np.nanquantile(weights / median, [0.001, 0.99])
    norm = LogNorm(min(low, 0.25), max(high, 1.25))
    extent = (columns.start, columns.stop, rows.stop, rows.start)
    shape = max(weights.shape) / min(weights.shape)
    image = axes.imshow(
        weights / median,
        cmap=COLOUR_MAP,
        norm=norm,
        extent=extent,
        interpolation="nearest",
        aspect="equal" if shape < 3 else "auto",
    )
    axes.set(xlabel="column", ylabel="row")
    bar = axes.figure.colorbar(image, ax=axes, label=label, extend="min")
    if max(high, 1.25) < WIDE_RATIO * min(low, 0.25):
        _plain_numbers(bar.ax.yaxis)
