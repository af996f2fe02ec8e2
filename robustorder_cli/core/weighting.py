"""One round of Maronna's iteration: the pass over the pixels, where nearly all the time goes."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np

from robustorder_cli.core.algebra import gram, single
from robustorder_cli.core.blocks import Blocks, slices

# Single precision is used while its rounding is under this share of the noise's amplitude. It
# acts as extra noise, and so moves a variance by 10⁻⁵.
ROUNDING_ALLOWED = 3e-3
# Rounding also perturbs each round's Σ by that share times √(m/N), which must stay this small for
# the iteration to reach its tolerance.
PERTURBATION_ALLOWED = 1e-4
SINGLE_EPSILON = float(np.finfo(np.float32).eps)
# Values and their inverses must stay well inside the range of single precision.
SINGLE_RANGE = 1e25
# A pixel at the very centre has no direction; the floor keeps its weight finite.
SMALLEST_DISTANCE = 1e-20
# The floor of the leave-one-out denominator 1 − cq, in single precision.
LEAST_DENOMINATOR = 1e-4
# The triangular product runs as column panels of about this width, which skips most zeros.
PANEL_BANDS = 64


def weight(distances: np.ndarray, alpha: float) -> np.ndarray:
    """Return u(q) = (1+α)/(q+α)."""
    return (1 + alpha) / (distances + alpha)


def in_working_precision(whitener: np.ndarray, amplitudes: np.ndarray, ratio: float) -> np.ndarray:
    """Round W to single precision, unless the bands' amplitudes are too far above the noise."""
    rounding = SINGLE_EPSILON * np.linalg.norm(whitener * amplitudes, axis=1).max()
    in_range = amplitudes.min() > 1 / SINGLE_RANGE and amplitudes.max() < SINGLE_RANGE
    if in_range and rounding < min(ROUNDING_ALLOWED, PERTURBATION_ALLOWED / np.sqrt(ratio)):
        return single(whitener)
    return whitener


@dataclass(frozen=True, eq=False)
class Weighting:
    """A lower triangular W, which gives z = Wy and q = |z|²/m, and the α of the weights.

    If W whitens R, `ratio` = c gives each pixel the q that it would have if left out of R.
    """

    whitener: np.ndarray
    alpha: float
    ratio: float = 0.0

    def moment(self, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return Σᵢ u(qᵢ) zᵢzᵢᴴ and the qᵢ."""
        weighted, distances = self.weighted(pixels)
        return gram(weighted), distances

    def weighted(self, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the √u(qᵢ) zᵢ and the qᵢ."""
        whitened, distances = self.whiten(pixels)
        if self.ratio:
            distances *= (1 - self.ratio) / np.maximum(
                1 - self.ratio * distances, LEAST_DENOMINATOR
            )
        whitened *= np.sqrt(weight(distances, self.alpha))[:, None]
        return whitened, distances

    def whiten(self, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return z, as pixels × bands, and q."""
        bands = len(self.whitener)
        pixels = pixels.astype(self.whitener.dtype, copy=False)
        # BLAS is fastest when the result lies in memory as the pixels do.
        by_band = pixels.strides[0] < pixels.strides[1]
        whitened = np.empty(pixels.shape, pixels.dtype, order="F" if by_band else "C")
        for start, stop in pairwise(
            [*range(0, max(bands - PANEL_BANDS // 2, 1), PANEL_BANDS), bands]
        ):
            panel = self.whitener[start:stop, :stop]
            if by_band:
                np.matmul(panel, pixels.T[:stop], out=whitened.T[start:stop])
            else:
                np.matmul(pixels[:, :stop], panel.T, out=whitened[:, start:stop])
        if by_band:
            squares = np.einsum("ij,ij->i", whitened, whitened.conj())
        else:
            squares = np.vecdot(whitened, whitened)
        return whitened, np.maximum(squares.real / bands, SMALLEST_DISTANCE)


def weighted_moments(
    blocks: Blocks, weightings: Sequence[Weighting], step: str
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return (1/N) Σᵢ u(qᵢ) zᵢzᵢᴴ, m × m, and the N distances qᵢ, for each weighting.

    The pixels are read once. `step` names the pass for the progress display.
    """

    def measure(_: int, block: np.ndarray) -> list[list[tuple[np.ndarray, np.ndarray]]]:
        return [[weighting.moment(part) for weighting in weightings] for part in slices(block)]

    shape = (blocks.bands, blocks.bands)
    totals = [np.zeros(shape, np.result_type(w.whitener, np.float64)) for w in weightings]
    distances: list[list[np.ndarray]] = [[] for _ in weightings]
    for measured in chain.from_iterable(blocks.sweep(step, measure)):
        for index, (moment, found) in enumerate(measured):
            totals[index] += moment
            distances[index].append(found)
    return [
        (total / blocks.pixels, np.concatenate(parts))
        for total, parts in zip(totals, distances, strict=True)
    ]
