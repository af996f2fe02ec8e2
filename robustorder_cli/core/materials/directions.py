"""A sample of the pixels as directions in the signal's subspace, so that shade drops out."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from robustorder_cli.core.adaptive.model import SignalModel
from robustorder_cli.core.algebra import eigenpairs
from robustorder_cli.core.blocks import Blocks
from robustorder_cli.core.statistics import Statistics
from robustorder_cli.errors import NotApplicableError

# A material in 0.5 % of the scene then has 40 ± 6 pixels, well over half a neighbourhood.
SAMPLE_PIXELS = 8000
# A band or a pixel may have this many times the median noise before it is weighted down.
NOISY = 3
# Noise gives each whitened component a power of 1, so a pixel whose mean power is below this is
# empty. Empty pixels are left out only if enough others remain.
EMPTY_POWER, FEWEST_LIT = 6, 50
# A pixel darker than this share of the mean is not stretched to unit length: its noise, and the
# stray light in it, would pass for a material.
DARK = 0.5
# Centred data has half of its energy in negative values, and light has none.
MOST_NEGATIVE = 0.1
TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Directions:
    """Pixels scaled to unit length unless they are dark, and projected on a few dimensions.

    Attributes:
        points: pixels × dimensions. Their angles are those of the spectra times `weights`.
        scales: what each pixel was divided by; it is about `scales` × `points` @ `basis`.
        outside: the length of the part of each point that lies outside these dimensions.
        basis: dimensions × bands, from points to spectra in the cube's units.
        filters: bands × dimensions, from spectra to points.
        weights: for each band, as `band_weights` gives them.
        components: dimensions × dimensions, from a point to `adaptive`'s whitened components of a
            pixel of median brightness.
    """

    points: np.ndarray
    scales: np.ndarray
    outside: np.ndarray
    basis: np.ndarray
    filters: np.ndarray
    weights: np.ndarray
    components: np.ndarray


def band_weights(model: SignalModel) -> np.ndarray:
    """Return 1 for a sound band, and 1/x² for one with x > 1 times the noise that is allowed."""
    return np.maximum(_excess_noise(model.level, np.sqrt(model.power)), 1) ** -2


def _excess_noise(noise: np.ndarray, signal: np.ndarray) -> np.ndarray:
    """Return each noise over NOISY times the median: as it is or per signal, whichever is less.

    Photon noise grows with the signal, yet the brightest bands and pixels are the best ones.
    """
    relative = noise / (signal + TINY)
    allowed, allowed_relative = (NOISY * np.median(each) + TINY for each in (noise, relative))
    return np.minimum(noise / allowed, relative / allowed_relative)


def sample_directions(statistics: Statistics, dimensions: int) -> Directions:
    """Return a sample of the pixels as points Qᵀ(w ∘ y) / max(‖w ∘ y‖, DARK × its mean).

    y is a pixel and w the bands' weights. Q, bands × at most `dimensions`, is an orthonormal basis
    of the scaled pixels' regression on `adaptive`'s leading components. Pixels that are empty or
    have spikes are left out. Raise NotApplicableError if the signal is far from non-negative.
    """
    pixels, scores, weights = _signal_sample(statistics, dimensions)
    weighted = pixels * weights
    kept = _without_spikes(weighted, scores)
    weighted, scores = weighted[kept], scores[kept]
    lengths = _lengths(weighted)
    scales = np.maximum(lengths, DARK * lengths.mean())
    weighted /= scales[:, None]

    # The robust model weights a rare material down as an outlier, so refit the loadings plainly.
    axes = np.linalg.qr(weighted.T @ np.linalg.qr(scores / scales[:, None])[0])[0]
    points = weighted @ axes
    # Noise can make the values of a faint signal negative, and projection those of a sparse one.
    some = weighted[:: -(-len(weighted) // 500)]
    if min(map(_negative_share, (some, some @ axes @ axes.T))) > MOST_NEGATIVE:
        raise NotApplicableError(
            "the spectra are far from non-negative, so they are no mixtures of materials; "
            "use the cube from before it was centred, differentiated or transformed"
        )
    outside = np.sqrt(np.maximum((lengths / scales) ** 2 - _lengths(points) ** 2, 0))
    basis = np.linalg.pinv(points) @ weighted / weights
    components = np.linalg.pinv(points * scales[:, None]) @ scores * np.median(scales)
    return Directions(points, scales, outside, basis, axes * weights[:, None], weights, components)


def basis_in_all_bands(
    directions: Directions, blocks: Blocks, combined: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Return `directions.basis` for the bands of `blocks`, by regression on the coordinates.

    `combined` turns pixels × all bands into the bins or the bands that the directions came from.
    """
    pixels = _sample(blocks)
    scores = combined(pixels) @ directions.filters
    kept = _without_spikes(pixels, scores)
    scales = np.maximum(_lengths(scores), DARK * directions.scales.mean())[kept, None]
    return np.linalg.pinv(scores[kept] / scales) @ (pixels[kept] / scales)


def _signal_sample(
    statistics: Statistics, dimensions: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return some pixels that are not empty, their leading components, and the bands' weights."""
    blocks = Blocks.of(statistics.moments.pilot)
    if statistics.noise_free_rank is not None:
        pixels, axes = _sample(blocks), eigenpairs(statistics.moments.second)[1]
        return pixels, pixels @ axes[:, :dimensions], np.ones(statistics.bands)
    model = statistics.model
    # Only the removal of stripes is worth another read of a large file.
    if blocks.pixels == statistics.pixels or model.corrections.striped:
        blocks = model.blocks
    pixels = _sample(blocks)
    scores = pixels @ model.components(min(dimensions, len(model.values)))[0]
    lit = np.mean(scores**2, axis=1) > EMPTY_POWER
    if FEWEST_LIT <= lit.sum() < len(lit):
        pixels, scores = pixels[lit], scores[lit]
    return pixels, scores, band_weights(model)


def _sample(blocks: Blocks) -> np.ndarray:
    """Draw up to SAMPLE_PIXELS. In memory they go by rank of brightness, whatever their order."""
    lots = np.random.default_rng(0).permutation(blocks.pixels)
    if blocks.in_memory:
        # Unequal weights leave no ties between whole numbers.
        gains = np.sqrt(np.arange(blocks.bands) + blocks.bands)
        sums = np.concatenate(list(blocks.sweep("materials", lambda _, x: x @ gains)))
        lots[np.argsort(sums)] = lots.copy()
    drawn = lots < SAMPLE_PIXELS
    pixels = np.concatenate(list(blocks.subset(drawn).sweep("materials", lambda _, x: x)))
    return pixels[np.argsort(lots[drawn])].astype(float, copy=False)


def _without_spikes(pixels: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Tell which pixels the scores explain about as well as they explain the others."""
    span = np.linalg.qr(scores)[0]
    lengths, residuals = _lengths(pixels), _lengths(pixels - span @ (span.T @ pixels))
    # Without noise, the residuals are rounding errors, and say nothing about a pixel.
    return _excess_noise(np.maximum(residuals, 1e-5 * lengths), lengths) <= 1


def _lengths(rows: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("ij,ij->i", rows, rows))


def _negative_share(values: np.ndarray) -> float:
    return float(np.sum(np.minimum(values, 0) ** 2) / np.sum(values**2))
