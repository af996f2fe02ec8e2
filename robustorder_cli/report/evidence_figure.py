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
from robustorder_cli.report.scree_panel import LEGEND_BELOW, WIDE_RATIO, draw_scree, plain_numbers

# A larger image is shrunk to this, each cell keeping its most outlying pixel.
LARGEST_IMAGE = 600
MOST_POINTS = 20_000


@dataclass(frozen=True, eq=False)
class Evidence:
    estimate: Estimate
    # The source of the noise level, whatever the method.
    adaptive: Estimate
    samples: Samples
    # Over the samples' area, with NaN for dropped pixels. None if the cube has no noise.
    weights: np.ndarray | None = None
    # The one level at which M1 and M2 take the noise of every band to be.
    assumed_level: float | None = None
    # Counts that do not rest on the noise model, by the names in WITNESS_MARKS.
    witnesses: dict[str, int] = field(default_factory=dict)


@rc_context(
    {"font.size": FONT_SIZE, "axes.titlelocation": "left", "legend.fontsize": FONT_SIZE - 1}
)
def evidence_figure(evidence: Evidence, name: str) -> Figure:
    estimate = evidence.estimate
    figure = new_figure(7.2, 5.8, f"{name}: {_verdict(estimate)}")
    scree, histogram, levels, weights = figure.subplots(2, 2).flat
    draw_scree(scree, estimate, evidence.witnesses, evidence.weights is not None)
    histogram.set_title("(b) Noise eigenvalues")
    levels.set_title("(c) Noise level")
    weights.set_title("(d) Weights (dark: outlying)")
    if evidence.weights is None:
        for axes in (histogram, levels, weights):
            axes.text(0.5, 0.5, "the cube has no noise", ha="center", transform=axes.transAxes)
            axes.set(xticks=[], yticks=[])
        return figure
    # Our other methods have no noise eigenvalues of their own.
    examined = estimate if METHODS[estimate.method].is_published else evidence.adaptive
    _draw_histogram(histogram, examined, int(np.isfinite(evidence.weights).sum()))
    _draw_levels(levels, evidence)
    _draw_weights(weights, evidence.weights, evidence.samples)
    return figure


def _verdict(estimate: Estimate) -> str:
    bound = "at least " if estimate.ending == "cap" else ""
    verdict = f"{METHODS[estimate.method].label} counts {bound}{estimate.order}"
    if estimate.ending == "fade" and estimate.order_range:
        verdict += ", fading into the noise from {} to {}".format(*estimate.order_range)
    if not estimate.converged:
        return f"{verdict} (not converged)"
    return f"{verdict} (unreliable)" if estimate.reliable is False else verdict


def _draw_histogram(axes: Axes, estimate: Estimate, pixels: int) -> None:
    rest = estimate.eigenvalues[estimate.order :]
    rest = rest[rest > 0]
    if len(rest) < 2:
        axes.text(0.5, 0.5, "none is left uncounted", ha="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    values = rest / rest.mean()
    # In a short list the spectra are the dimensions, and the bands are the samples.
    samples = max(pixels, estimate.bands) - estimate.order
    x, density = marchenko_pastur(min(len(rest) / samples, 0.99))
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
        plain_numbers(axes.xaxis)
    axes.legend(loc="upper left", framealpha=1, edgecolor="none")


def _draw_levels(axes: Axes, evidence: Evidence) -> None:
    calibration, noise = evidence.samples.calibration, evidence.adaptive.noise
    assert noise is not None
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
    top = max(noise.level.max(), evidence.assumed_level or 0)
    if top > WIDE_RATIO * noise.level.min():
        axes.set_yscale("log")
        if top < WIDE_RATIO**2 * noise.level.min():
            plain_numbers(axes.yaxis)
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
        axes.set(title="(d) Weights (low: outlying)", yscale="log")
        axes.set(xlabel="pixel", ylabel=label)
        if np.nanmax(lowest) < WIDE_RATIO * np.nanmin(lowest):
            plain_numbers(axes.yaxis)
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
        plain_numbers(bar.ax.yaxis)
