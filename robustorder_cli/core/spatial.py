"""The directions in which neighbouring pixels agree: signal is shared by them, and noise is not.

With z the pixels whitened by Tyler's scatter and scaled to the length √m, C is the Hermitian part
of the mean of zᵢzⱼᴴ over n pairs of neighbours. Under noise, b of its eigenvalues fill a semicircle
of radius √(2b/n). No invertible map of the bands changes them.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from robustorder_cli.core.algebra import adjoint, eigenpairs, single
from robustorder_cli.core.blocks import SLICE_PIXELS
from robustorder_cli.core.grid import Grid
from robustorder_cli.core.moments import pilot_size
from robustorder_cli.core.random_matrix import tracy_widom_quantile
from robustorder_cli.core.threads import ordered_map
from robustorder_cli.core.weighted_pixels import WeightedPixels

# The offsets between neighbours, as rows down and columns across; each is also used turned by a
# right angle. Pairs within one row or column would share stripes. Near pairs share noise if the
# pixels were interpolated, and then the next offset is tried.
OFFSETS = ((1, 1), (1, 2), (2, 3), (3, 4), (5, 5))
# Neighbours share noise if the median eigenvalue exceeds this share of the semicircle's radius.
SHARED_NOISE = 0.25
# The noise's eigenvalues may reach this many times further above their median than below it.
SKEW = 1.15
# Eigenvalues below median − WIDEST (median − Q₁) are ignored. A semicircle ends at 2.5.
WIDEST = 4
# With fewer pixels per band than this, chance hides the autocorrelation of all but strong sources.
PIXELS_PER_BAND = 5
# A large image is sampled in squares of this side.
SQUARE = 16


@dataclass(frozen=True, eq=False)
class Coherence:
    """The spatial count.

    Attributes:
        values, vectors: the m eigenpairs of C, descending.
        whitener, scatter: the m × m matrix that whitens the pixels, and the Σ that it whitens.
        order: how many of the values exceed the `threshold`.
        offset: the rows and columns between the neighbours that were paired.
    """

    values: np.ndarray
    vectors: np.ndarray
    whitener: np.ndarray
    scatter: np.ndarray
    order: int
    threshold: float
    offset: tuple[int, int]

    def loadings_beyond(self, loadings: np.ndarray) -> np.ndarray:
        """Return the loadings of the coherent signal that lies outside the given ones."""
        known = np.linalg.qr(self.whitener @ loadings)[0]
        coherent = self.vectors[:, : self.order]
        basis = np.linalg.qr(np.hstack([known, coherent]))[0][:, known.shape[1] :]
        weights = adjoint(self.vectors) @ basis
        values, vectors = eigenpairs(adjoint(weights) * self.values @ weights)
        directions = basis @ vectors[:, values > self.threshold]
        # A direction's share of signal is at least its autocorrelation, so that is taken for it.
        noise = np.median(self.values[self.order :])
        shares = (np.minimum(values[values > self.threshold], 0.99) - noise) / (1 - noise)
        return self.scatter @ (adjoint(self.whitener) @ directions) * np.sqrt(shares)


def measure_coherence(pixels: WeightedPixels, false_alarm: float) -> Coherence | None:
    """Count the eigenvalues of C, the m × m correlation of neighbours, that noise cannot explain.

    This is the maximum autocorrelation of Switzer and Green (1984); see "`spatial`" in
    docs/mathematics.md. Returns None for a list of spectra, and for too few pixels or pairs.
    """
    if pixels.grid is None or pixels.is_short:
        return None
    bands = pixels.blocks.bands
    drawn = pixels.grid.squares(SQUARE, pilot_size(bands))
    grid, directions = Grid(pixels.grid.lines[:, drawn]), _directions(pixels, drawn)
    # The offset is chosen on these pixels. They are drawn by their place, so that the order in
    # which a file stores them does not matter.
    some = np.flatnonzero(grid.squares(1, 2 * SLICE_PIXELS))
    found = None
    for down, across in OFFSETS:
        partners = np.array([grid.neighbours(down, across), grid.neighbours(across, -down)])
        if (pairs := int(np.sum(partners >= 0))) <= bands:
            break
        found = (down, across), partners, pairs
        # The median of C's diagonal is near that of its eigenvalues, and far cheaper.
        diagonal = _summed(partial(np.einsum, "ij,ij->j"), directions, partners, some).real
        shared = np.median(diagonal) / max(np.sum(partners[:, some] >= 0), 1)
        if shared < SHARED_NOISE * np.sqrt(2 * bands / pairs):
            break
    if found is None:
        return None
    offset, partners, pairs = found
    everyone = np.arange(partners.shape[1])
    moment = _summed(lambda a, b: a.T @ b, directions, partners, everyone) / (2 * pairs)
    values, vectors = eigenpairs(moment + adjoint(moment))
    order, threshold = _count(
        values, pairs, tracy_widom_quantile(false_alarm, np.iscomplexobj(moment))
    )
    matrix = pixels.matrix
    return Coherence(values, vectors, pixels.whitener, matrix, order, threshold, offset)


def _directions(pixels: WeightedPixels, drawn: np.ndarray) -> np.ndarray:
    """Return z for the pixels drawn, and a last row of zeros for a missing neighbour."""
    blocks, weighting = pixels.blocks.subset(drawn), pixels.weighting
    directions = np.zeros((blocks.pixels + 1, blocks.bands), single(pixels.whitener[0]).dtype)

    def fill(index: int, block: np.ndarray) -> None:
        directions[blocks.spans[index]] = weighting.weighted(block)[0]

    list(blocks.sweep("neighbours", fill))
    return directions


def _summed(
    product: Callable[[np.ndarray, np.ndarray], np.ndarray],
    directions: np.ndarray,
    partners: np.ndarray,
    chosen: np.ndarray,
) -> np.ndarray:
    """Return the sum of product(z, the conjugate sum of its neighbours) over the chosen pixels."""

    def part(indices: np.ndarray) -> np.ndarray:
        own, first, second = (directions.take(x, 0) for x in (indices, *partners[:, indices]))
        first += second
        return product(own, first.conj() if np.iscomplexobj(first) else first)

    # About a megabyte stays in the cache, unless the product is far larger.
    size = max(2**18 // directions.shape[1], directions.shape[1])
    parts = ordered_map(part, np.array_split(chosen, len(chosen) // size + 1))
    return sum(parts, np.zeros(1))


def _count(values: np.ndarray, pairs: int, quantile: float) -> tuple[int, float]:
    """Return the count and its threshold: the semicircle's edge, or the noise's own, if wider."""
    order = 0
    while True:
        rest = values[order:]
        centre = np.median(rest)
        edge = np.sqrt(2 * len(rest) / pairs) * (1 + quantile / 2 * len(rest) ** (-2 / 3))
        # A value lies far below the rest where neighbours alternate, as odd and even columns do.
        below = centre - rest[centre - rest <= WIDEST * (centre - np.quantile(rest, 0.25))][-1]
        threshold = float(centre + max(edge, SKEW * below))
        if not rest[0] > threshold:
            return order, threshold
        order += int(np.sum(rest > threshold))
