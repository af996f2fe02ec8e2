"""The simulations of Terreaux, Ovarlez and Pascal, run again and drawn."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from scipy.linalg import toeplitz
from scipy.optimize import brentq

from benchmarks.common import machine, print_table
from robustorder_cli import compare, estimate
from robustorder_cli.core.algebra import eigenvalues, gram, whitener
from robustorder_cli.core.weighting import weight
from robustorder_cli.report import figures
from robustorder_cli.simulation.noise import draw_texture
from robustorder_cli.simulation.signal import normal

ALPHA, CORRELATION, PIXELS = 0.1, 0.7, 2000
HISTOGRAM_BANDS, SWEEP_BANDS, SOURCES, TRIALS = 900, 400, 4, 4
TEXTURES = {"inverse-gamma": "inverse gamma", "t2": "t²"}
# Method, texture, and sources of 10 dB.
HISTOGRAMS = (
    ("scm", "inverse-gamma", 0),
    ("fp", "inverse-gamma", 0),
    ("unwhitened", "inverse-gamma", 0),
    ("scm", "t2", 0),
    ("fp", "t2", 0),
    ("fp", "inverse-gamma", 1),
)
LABELS = {"scm": "M1", "fp": "M2", "unwhitened": "M3", "aic": "AIC"}
# The paper's mean orders, from the data of its two figures.
PUBLISHED = {
    "inverse-gamma": {
        "snr": (-15, -10, -5, 0, 3, 5, 7, 10, 20),
        "scm": (0, 0, 1.5, 4, 4.5, 4, 4, 5, 4),
        "fp": (0, 0, 1, 3, 4, 4, 4, 4, 4),
        "unwhitened": (55.5, 57.5, 57, 59.5, 60.5, 62, 63.5, 64, 65),
        "aic": (310, 314, 315, 308.5, 315, 315.5, 313.5, 315, 312.5),
    },
    "t2": {
        "snr": (-10, -5, 0, 1, 2, 3, 5, 7, 10),
        "scm": (0, 0, 2, 3, 3, 3, 4, 4, 4),
        "fp": (0, 0, 2, 2, 3, 3, 4, 4, 4),
        "unwhitened": (95, 94, 96, 97, 97, 97, 96, 97, 100),
        "aic": (792, 778, 789, 773, 781, 797, 790, 789, 785),
    },
}


def draw(bands: int, texture: str, sources: int, snr: float, seed: int) -> tuple[np.ndarray, ...]:
    """Return the pixels, and for Ŝ the same pixels whitened by the true C, and their textures."""
    rng = np.random.default_rng(seed)
    covariance = toeplitz(CORRELATION ** np.arange(bands))
    textures = draw_texture(texture, rng, PIXELS)
    noise = normal(rng, (PIXELS, bands), True) * np.sqrt(textures)[:, None]
    spectra = normal(rng, (sources, bands), True)
    spectra *= 10 ** (snr / 20) / np.linalg.norm(spectra, axis=1, keepdims=True)
    pixels = (
        normal(rng, (PIXELS, sources), True) @ spectra + noise @ np.linalg.cholesky(covariance).T
    )
    return pixels, pixels @ whitener(covariance).T, textures


def oracle_eigenvalues(whitened: np.ndarray, textures: np.ndarray) -> np.ndarray:
    """Return those of Ŝ = (1/N) Σ v(τᵢγ) yᵢyᵢᴴ, the limit that theory gives for the scatter.

    v = u ∘ g⁻¹ with g(x) = x / (1 − c x u(x)), and γ solves mean(ψ/(1 + cψ)) = 1, ψ(x) = x v(x).
    """
    ratio = whitened.shape[1] / PIXELS

    def v(y: np.ndarray) -> np.ndarray:
        # For Maronna's u, g(x) = y is a quadratic in x.
        half = (ALPHA - y * (1 - ratio * (1 + ALPHA))) / 2
        return weight(np.sqrt(half**2 + ALPHA * y) - half, ALPHA)

    def balance(gamma: float) -> float:
        psi = textures * gamma * v(textures * gamma)
        return float(np.mean(psi / (1 + ratio * psi)) - 1)

    weights = v(textures * brentq(balance, 1e-6, 1e6))
    return eigenvalues(gram(whitened * np.sqrt(weights)[:, None]) / PIXELS)


def histogram(axes: Axes, method: str, texture: str, sources: int) -> list[object]:
    pixels, whitened, textures = draw(HISTOGRAM_BANDS, texture, sources, 10, seed=0)
    found = estimate(pixels, method, alpha=ALPHA)
    oracle = oracle_eigenvalues(whitened, textures)
    bins = np.linspace(0, 1.08 * max(found.eigenvalues[0], found.threshold, oracle[0]), 60)
    axes.hist(found.eigenvalues, bins, color=figures.SHADE, label="robust scatter")
    axes.hist(oracle, bins, histtype="step", color=figures.SIGNAL, label="Ŝ")
    axes.axvline(found.threshold, color=figures.THRESHOLD, ls="--", label="threshold t")
    setting = f"{LABELS[method]}, {TEXTURES[texture]}{', one source' * sources}"
    axes.set(title=f"{setting}\n{found.order} above t", xlabel="eigenvalue", yscale="log")
    tops = (found.threshold, found.eigenvalues[sources], oracle[sources])
    return [setting, *(f"{value:.3g}" for value in tops), found.order]


def sweep(panels: np.ndarray, texture: str) -> Iterator[list[object]]:
    published = PUBLISHED[texture]
    means = []
    for snr in published["snr"]:
        cubes = (draw(SWEEP_BANDS, texture, SOURCES, snr, seed)[0] for seed in range(TRIALS))
        orders = [[r.order for r in compare(c, LABELS, alpha=ALPHA).values()] for c in cubes]
        means.append(np.mean(orders, axis=0))
    for axes, method, ours in zip(panels, LABELS, np.transpose(means), strict=True):
        axes.plot(published["snr"], ours, "o-", ms=3, color=figures.SIGNAL, label="robustorder")
        axes.plot(
            published["snr"], published[method], "x--", color=figures.THRESHOLD, label="paper"
        )
        axes.axhline(SOURCES, color=figures.NOISE, ls=":", label="truth")
        axes.set(title=f"{LABELS[method]}, {TEXTURES[texture]}", xlabel="SNR (dB)")
        listed = (", ".join(f"{n:g}" for n in row) for row in (ours, published[method]))
        yield [LABELS[method], *listed]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("docs/figures"))
    folder = parser.parse_args().out
    folder.mkdir(parents=True, exist_ok=True)
    rcParams.update({"font.size": figures.FONT_SIZE, "axes.titlesize": figures.FONT_SIZE})
    print(machine())

    title = f"Eigenvalues with m = {HISTOGRAM_BANDS}, N = {PIXELS}"
    figure = figures.new_figure(7.5, 4.8, title)
    panels = figure.subplots(2, 3).flat
    rows = (histogram(axes, *case) for axes, case in zip(panels, HISTOGRAMS, strict=True))
    print_table(title, ["setting", "t", "top of the noise", "that of Ŝ", "above t"], rows)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.supylabel("eigenvalues in the bin", fontsize=figures.FONT_SIZE)
    figures.save(figure, folder / "paper_histograms.png", True, ())

    title = (
        f"Mean order of {TRIALS} trials, with {SOURCES} sources, m = {SWEEP_BANDS}, N = {PIXELS}"
    )
    figure = figures.new_figure(7.5, 4.2, title)
    grid = figure.subplots(2, 4)
    for row, texture in zip(grid, TEXTURES, strict=True):
        heading = f"Mean order, {TEXTURES[texture]}, at {PUBLISHED[texture]['snr']} dB"
        print_table(heading, ["method", "robustorder", "paper"], sweep(row, texture))
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.supylabel("order", fontsize=figures.FONT_SIZE)
    figures.save(figure, folder / "paper_orders.png", True, ())


if __name__ == "__main__":
    main()
