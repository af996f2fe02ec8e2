"""What a detector adds to whole rows or columns: offsets, and single bad elements.

Both are seen in the lines' mean spectra. Each line is measured twice, on two halves of its pixels:
an artefact agrees between the halves and jumps between lines, and the scene does not do both.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from robustorder_cli.core.algebra import adjoint, eigenvalues
from robustorder_cli.core.blocks import Blocks
from robustorder_cli.core.grid import Grid
from robustorder_cli.core.noise.rank_test import rank_test
from robustorder_cli.core.weighted_pixels import WeightedPixels

# Fewer lines, or shorter ones, cannot tell stripes from the scene.
FEWEST_LINES = 12
# A bad element differs from both adjacent lines, in both halves, by this many median deviations.
ELEMENT_DEVIATIONS = 6
# Stripes have no autocorrelation from line to line; a target two lines wide has ½.
TARGET_AUTOCORRELATION = 1 / 3


@dataclass(frozen=True, eq=False)
class LineMeans:
    """Sums over each half of each row, or of each column, with the pixels' weights 1/q.

    `sums` is 2 × lines × bands. `weights` and `counts` are 2 × lines, and sum 1/q and 1.
    """

    sums: np.ndarray
    weights: np.ndarray
    counts: np.ndarray

    @property
    def means(self) -> np.ndarray:
        return self.sums.sum(axis=0) / np.maximum(self.weights.sum(axis=0), 1e-300)[:, None]

    def whitened_halves(self, whitener: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the lines that have both halves, and their 2 × lines × bands whitened means."""
        lines = np.flatnonzero(self.counts.min(axis=0) >= FEWEST_LINES // 4)
        return lines, self.sums[:, lines] / self.weights[:, lines, None] @ whitener.T


def measure_lines(pixels: WeightedPixels, grid: Grid) -> list[LineMeans]:
    """Return the means of the rows and of the columns, from one pass."""
    blocks, weights = pixels.blocks, 1 / pixels.scatter.distances
    # Alternate quarters: both halves see all of the scene, and hardly any of their pixels touch.
    halves = [np.arange(size) * 4 // size % 2 for size in grid.shape]

    def measure(index: int, block: np.ndarray) -> list[tuple[slice, np.ndarray]]:
        lines = grid.lines[:, blocks.spans[index]]
        rows, columns = spans = [slice(each.min(), each.max() + 1) for each in lines]
        shape = (rows.stop - rows.start, columns.stop - columns.start, blocks.bands)
        image = np.zeros(shape, block.dtype)
        image[lines[0] - rows.start, lines[1] - columns.start] = (
            block * weights[blocks.spans[index], None]
        )
        down, across = (
            np.eye(2, dtype=block.dtype)[:, h[s]] for h, s in zip(halves, spans, strict=True)
        )
        return [(rows, (across @ image).swapaxes(0, 1)), (columns, np.tensordot(down, image, 1))]

    sums = [np.zeros((2, size, blocks.bands), pixels.whitener.dtype) for size in grid.shape]
    for measured in blocks.sweep("rows and columns", measure):
        for total, (span, part) in zip(sums, measured, strict=True):
            total[:, span] += part
    found = []
    for axis, size in enumerate(grid.shape):
        cells = halves[1 - axis][grid.lines[1 - axis]] * size + grid.lines[axis]
        totals = (np.bincount(cells, each, 2 * size).reshape(2, size) for each in (weights, None))
        found.append(LineMeans(sums[axis], *totals))
    return found


def bad_lines(lines: LineMeans, whitener: np.ndarray) -> np.ndarray:
    """Return the lines in which a band disagrees with the other bands and with the adjacent lines.

    `whitener` is the m × m matrix W with WᴴW = P, the inverse of the pixels' scatter.
    """
    numbers, halves = lines.whitened_halves(whitener)
    if len(numbers) < FEWEST_LINES:
        return numbers[:0]
    # (Py)ₗ / √Pₗₗ is what the other bands do not explain of band l, in its own deviations.
    residuals = halves @ whitener.conj() / np.linalg.norm(whitener, axis=0)
    index = np.arange(len(numbers))
    sides = np.r_[2, index[:-1]], np.r_[index[1:], index[-3]]
    steps = np.abs([residuals - residuals[:, side] for side in sides])
    steps *= np.sqrt(lines.counts[:, numbers, None])
    usual = np.median(steps.mean(axis=(0, 1)), axis=1)
    scores = steps.min(axis=(0, 1)).max(axis=1) / np.maximum(usual, np.median(usual))
    worst = np.argsort(-scores)[: len(numbers) // 2]
    return np.sort(numbers[worst[scores[worst] > ELEMENT_DEVIATIONS]])


def is_striped(lines: LineMeans, whitener: np.ndarray) -> bool:
    """Tell whether the steps from line to line that both halves share would pass for sources.

    The stripes' power is measured as the median eigenvalue of those steps, since stripes fill all
    spectral directions and the edges of real targets only a few. `whitener` is m × m.
    """
    numbers, halves = lines.whitened_halves(whitener)
    if len(numbers) < FEWEST_LINES:
        return False
    first, second = np.diff(halves, axis=1)
    (count, bands), pixels = first.shape, lines.counts[:, numbers].sum()
    shared = first @ adjoint(second) if count < bands else adjoint(first) @ second
    power = np.median(eigenvalues(shared + adjoint(shared))) / (4 * max(count, bands))
    # Compare the largest eigenvalue that they add to the scatter with the detection limit √(m/N).
    return bool(power * (1 + np.sqrt(bands / count)) ** 2 > np.sqrt(bands / pixels))


def stripe_offsets(
    means: np.ndarray, filters: np.ndarray, loadings: np.ndarray, false_alarm: float
) -> np.ndarray:
    """Return the stripes, lines × bands: the lines' `means` less what belongs to the scene.

    That is the sources with these m × r `filters` and `loadings`, and any further pattern that
    is smooth across the lines, such as a target that runs down the whole image.
    """
    rest = means - means @ filters.conj() @ loadings.T
    scales = np.median(np.abs(np.diff(rest, axis=0)), axis=0) + 1e-9 * np.abs(rest).max(axis=0)
    profiles, amplitudes, _ = np.linalg.svd(rest / scales, full_matrices=False)
    test = rank_test(amplitudes**2, max(rest.shape), false_alarm, np.iscomplexobj(rest))
    profiles = profiles[:, : test.order]
    correlations = np.sum(profiles[1:].conj() * profiles[:-1], axis=0).real
    targets = profiles[:, correlations > TARGET_AUTOCORRELATION]
    return rest - targets @ (adjoint(targets) @ rest)


def subtracted(blocks: Blocks, grid: Grid, offsets: dict[int, np.ndarray]) -> Blocks:
    """Return the pixels less an offset for their row (axis 0), their column (1), or both."""

    def change(block: np.ndarray, span: slice) -> np.ndarray:
        for axis, values in offsets.items():
            block = block - values[grid.lines[axis, span]].astype(block.dtype)
        return block

    return blocks.changed(change)
