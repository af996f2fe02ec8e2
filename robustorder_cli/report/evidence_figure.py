"""The figure of `plot`: four panels of evidence for one count."""

from dataclasses import dataclass, field

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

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
    band_places,
    new_figure,
    plot_bands,
)
from robustorder_cli.report.scree_panel import (
    FEW_POINTS,
    LEGEND_BELOW,
    WIDE_RATIO,
    draw_scree,
    plain_numbers,
    whole_numbers,
)

# More weights than this, along an image's side or in a list, are drawn in groups. Each group
# shows its lowest weight, so that no outlier is lost.
LARGEST_IMAGE = 600
MOST_POINTS = 20_000
# Fewer eigenvalues make no histogram, and are drawn one by one.
FEWEST_IN_HISTOGRAM = 12
# The scale of the weights spans at least this, so that ordinary scatter does not look outlying.
LOW_WEIGHT, HIGH_WEIGHT = 0.25, 1.25


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the four panels show."""

    estimate: Estimate
    # The noise level is always that of `adaptive`, as no other method estimates one.
    adaptive: Estimate
    samples: Samples
    # The robust weights, rows × columns, with NaN for dropped pixels; None if there is no noise.
    weights: np.ndarray | None = None
    # The pixels and the bands behind the noise eigenvalues, after any corrections and binning.
    shape: tuple[int, int] = (0, 0)
    # The one level at which M1 and M2 take the noise of every band to be.
    assumed_level: float | None = None
    # Other counts of the same data, by how each was made.
    checks: dict[str, int] = field(default_factory=dict)

    @property
    def is_sensor_array(self) -> bool:
        """Tell whether the data are a complex matrix, whose axes are snapshots and sensors."""
        return np.iscomplexobj(self.samples.moments.mean) and 1 in self.samples.valid.shape


@rc_context(
    {
        "font.size": FONT_SIZE,
        "axes.titlelocation": "left",
        "legend.fontsize": FONT_SIZE - 1,
        "legend.title_fontsize": FONT_SIZE - 1,
    }
)
def evidence_figure(evidence: Evidence, name: str) -> Figure:
    estimate = evidence.estimate
    figure = new_figure(7.2, 6, f"{name}: {_verdict(estimate)}")
    scree, histogram, levels, weights = figure.subplots(2, 2).flat
    pixels, bands = evidence.shape
    is_short = pixels < bands and estimate.method == "adaptive"
    draw_scree(scree, estimate, evidence.checks, evidence.weights is not None, is_short)
    histogram.set_title("(b) Noise eigenvalues")
    levels.set_title("(c) Noise level")
    weights.set_title("(d) Weights (dark: outlying)")
    if evidence.weights is None:
        for axes in (histogram, levels, weights):
            axes.text(0.5, 0.5, "the cube has no noise", ha="center", transform=axes.transAxes)
            axes.set(xticks=[], yticks=[])
        return figure
    # `dominant`, `spatial` and `materials` rest on the noise model of `adaptive`.
    examined = estimate if METHODS[estimate.method].is_published else evidence.adaptive
    _draw_histogram(histogram, examined, max(evidence.shape))
    _draw_levels(levels, evidence)
    _draw_weights(weights, evidence.weights, evidence)
    return figure


def _verdict(estimate: Estimate) -> str:
    bound = "at least " if estimate.ending == "cap" else ""
    verdict = f"{METHODS[estimate.method].label} counts {bound}{estimate.order}"
    if estimate.ending == "fade" and estimate.order_range:
        verdict += ", fading into the noise from {} to {}".format(*estimate.order_range)
    if not estimate.converged:
        return f"{verdict} (not converged)"
    return f"{verdict} (unreliable)" if estimate.reliable is False else verdict


def _draw_histogram(axes: Axes, estimate: Estimate, samples: int) -> None:
    """`samples` is the larger of the pixels and the bands: in a short list, they swap roles."""
    rest = estimate.eigenvalues[estimate.order :]
    rest = rest[rest > 0]
    if len(rest) < 2:
        axes.text(0.5, 0.5, "too few are left uncounted", ha="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    values = rest / rest.mean()
    level = (estimate.threshold or 0) / rest.mean()
    x, density = marchenko_pastur(min(len(rest) / (samples - estimate.order), 0.99))
    bins = int(np.clip(len(rest) // 8, 5, 40))
    span = max(values[0], level) / values[-1]
    if span > WIDE_RATIO:
        heights, edges = np.histogram(np.log10(values), bins, density=True)
        edges, density = 10**edges, density * x * np.log(10)
        axes.set(xscale="log", ylabel="density per decade")
        axes.xaxis.set_minor_formatter(NullFormatter())
    else:
        heights, edges = np.histogram(values, bins, density=True)
        axes.set_ylabel("density")
    label, top = f"{len(rest)} not counted", density.max()
    if len(rest) < FEWEST_IN_HISTOGRAM:
        axes.vlines(values, 0, top / 4, color=NOISE, lw=1.2, label=label)
    else:
        top = max(top, heights.max())
        axes.stairs(heights, edges, fill=True, fc=SHADE, ec=NOISE, lw=0.8, label=label)
    axes.plot(x, density, color="black", lw=1.2, label="Marchenko–Pastur")
    if level:
        axes.axvline(level, color=THRESHOLD, ls="--", lw=1)
    axes.set(xlabel="eigenvalue / their mean", ylim=(0, 1.3 * top))
    if WIDE_RATIO < span < 5 * WIDE_RATIO:
        plain_numbers(axes.xaxis)
    axes.legend(loc="upper left", framealpha=1, edgecolor="none")


def _draw_levels(axes: Axes, evidence: Evidence) -> None:
    calibration, noise = evidence.samples.calibration, evidence.adaptive.noise
    assert noise is not None
    axes.set_title(f"(c) Noise level ({noise.model} model)")
    plot_bands(
        axes, calibration, noise.level, marker=".", color=SIGNAL, ms=1.5, label="by adaptive"
    )
    if evidence.assumed_level:
        name = METHODS[evidence.estimate.method].label
        axes.axhline(evidence.assumed_level, color=THRESHOLD, ls="-.", label=f"as {name} assumes")
    dropped = [band for bands in evidence.samples.dropped_bands.values() for band in bands]
    if dropped:
        every, step = band_places(calibration)
        spans = [(every[band] - step * 0.55, step * 1.1) for band in dropped]
        place = axes.get_xaxis_transform()
        axes.broken_barh(spans, (0, 1), transform=place, color=SHADE, lw=0, label="dropped")
    axes.set_ylabel("standard deviation")
    if axes.get_xlabel() == "band":
        whole_numbers(axes.xaxis)
        axes.set_xlabel("sensor" if evidence.is_sensor_array else "band")
    top = max(noise.level.max(), evidence.assumed_level or 0)
    if top > WIDE_RATIO * noise.level.min():
        axes.set_yscale("log")
        if top < WIDE_RATIO**2 * noise.level.min():
            plain_numbers(axes.yaxis)
    else:
        axes.set_ylim(0, 1.25 * top)
    if dropped or evidence.estimate.method != "adaptive":
        axes.legend(**LEGEND_BELOW)


def _draw_weights(axes: Axes, weights: np.ndarray, evidence: Evidence) -> None:
    rows, columns = evidence.samples.reader.area
    median = float(np.nanmedian(weights))
    label = "weight / the median weight"
    if 1 in weights.shape:
        step = -(-weights.size // MOST_POINTS)
        lowest = np.fmin.reduceat(weights.ravel(), np.arange(0, weights.size, step)) / median
        numbers = max(rows.start, columns.start) + step * np.arange(len(lowest))
        size = 6 if len(lowest) <= FEW_POINTS else 3 if len(lowest) <= LARGEST_IMAGE else 1.5
        axes.plot(numbers, lowest, ".", ms=size, color=SIGNAL, rasterized=True)
        axes.set(title="(d) Weights (low: outlying)", yscale="log")
        axes.set(xlabel="snapshot" if evidence.is_sensor_array else "spectrum", ylabel=label)
        whole_numbers(axes.xaxis)
        low, high = min(np.nanmin(lowest), LOW_WEIGHT), max(np.nanmax(lowest), HIGH_WEIGHT)
        axes.set_ylim(low / 1.2, high * 1.2)
        if high < WIDE_RATIO * low:
            plain_numbers(axes.yaxis)
        return
    step = -(-max(weights.shape) // LARGEST_IMAGE)
    for axis in (0, 1):
        weights = np.fmin.reduceat(weights, np.arange(0, weights.shape[axis], step), axis)
    low, high = np.nanquantile(weights / median, [0.001, 0.99])
    low, high = min(low, LOW_WEIGHT), max(high, HIGH_WEIGHT)
    extent = (columns.start, columns.stop, rows.stop, rows.start)
    shape = max(weights.shape) / min(weights.shape)
    image = axes.imshow(
        weights / median,
        cmap=COLOUR_MAP,
        norm=LogNorm(low, high),
        extent=extent,
        interpolation="nearest",
        aspect="equal" if shape < 3 else "auto",
    )
    axes.set(xlabel="column", ylabel="row")
    bar = axes.figure.colorbar(image, ax=axes, label=label, extend="min")
    if high < WIDE_RATIO * low:
        plain_numbers(bar.ax.yaxis)
