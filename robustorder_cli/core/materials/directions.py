"""A sample of the pixels as directions in the signal's subspace, so that shade drops out."""

from dataclasses import dataclass

import numpy as np

from robustorder_cli.core.adaptive.model import SignalModel
from robustorder_cli.core.algebra import eigenpairs
from robustorder_cli.core.blocks import Blocks
from robustorder_cli.core.statistics import Statistics
from robustorder_cli.errors import NotApplicableError

# A material in 0.5 % of the scene then has 40 ± 6 pixels, well over half a neighbourhood.
SAMPLE_PIXELS = 8000
# A band or a pixel may have this many times the median's noise before it is weighted down.
NOISY = 3
# Noise gives each component a power of 1, and seldom this much on average.
EMPTY, FEWEST_LIT = 6, 50
# A pixel darker than this share of the mean is not stretched to full length: its noise, and the
# stray light in it, would pass for a material.
DARK = 0.5
# Data about zero has half of its energy in negative values, and light has none.
MOST_NEGATIVE = 0.1


@dataclass(frozen=True, eq=False)
class Directions:
    """`points` is pixels × dimensions, and a pixel is about `scales` × `points` @ `basis`.

    Distances between points are those between the spectra after `weights` on the bands.
    """

    points: np.ndarray
    scales: np.ndarray
    # False for a pixel with spikes.
    sound: np.ndarray
    basis: np.ndarray
    weights: np.ndarray


def band_weights(model: SignalModel) -> np.ndarray:
    """Return 1 for a sound band, and 1/x² for one with x times the noise that is allowed.

    Noise may grow as the root of the signal, or the peaks of photon counts would be lost.
    """
    relative = model.level / model.power**0.25
    excess = np.minimum(model.level / np.median(model.level), relative / np.median(relative))
    return np.maximum(excess / NOISY, 1) ** -2


def sample_directions(statistics: Statistics, dimensions: int) -> Directions:
    """Raise NotApplicableError if the signal is far from non-negative."""
    blocks = Blocks.of(statistics.moments.pilot)
    if statistics.noise_free_rank is None:
        model = statistics.model
        filters, weights = model.components(dimensions)[0], band_weights(model)
        # Only the removal of stripes is worth another read of a large file.
        if blocks.pixels == statistics.pixels or model.corrections.striped:
            blocks = model.blocks
    else:
        filters = eigenpairs(statistics.moments.second)[1][:, :dimensions]
        weights = np.ones(statistics.bands)
    pixels = _sample(blocks)
    scores = pixels @ filters
    if statistics.noise_free_rank is None:
        # A pixel that holds only noise, as on a blank slide, has no direction.
        lit = np.sum(scores**2, axis=1) > EMPTY * dimensions
        pixels, scores = (pixels[lit], scores[lit]) if lit.sum() >= FEWEST_LIT else (pixels, scores)
    loadings, sound = _regress(pixels, scores)

    weighted = loadings * weights[:, None]
    signal = scores[:: -(-len(scores) // 500)] @ weighted.T
    if np.sum(np.minimum(signal, 0) ** 2) > MOST_NEGATIVE * np.sum(signal**2):
        raise NotApplicableError(
            "the spectra are far from non-negative, so they are no mixtures of materials; "
            "use the cube from before it was centred, differentiated or transformed"
        )
    root = np.linalg.qr(weighted)[1]
    points = scores @ root.T
    lengths = np.linalg.norm(points, axis=1)
    scales = np.maximum(lengths, DARK * lengths.mean())
    basis = np.linalg.solve(root.T, loadings.T)
    return Directions(points / scales[:, None], scales, sound, basis, weights)


def _sample(blocks: Blocks) -> np.ndarray:
    """Draw by the rank of their brightness, so that the order of the pixels does not matter."""
    lots = np.random.default_rng(0).permutation(blocks.pixels)
    if blocks.in_memory:
        # Unequal weights leave no ties between whole numbers.
        gains = np.sqrt(np.arange(blocks.bands) + blocks.bands)
        sums = np.concatenate(list(blocks.sweep("materials", lambda _, x: x @ gains)))
        lots[np.argsort(sums)] = lots.copy()
    drawn = lots < SAMPLE_PIXELS
    pixels = np.concatenate(list(blocks.subset(drawn).sweep("materials", lambda _, x: x)))
    return pixels[np.argsort(lots[drawn])]


def _regress(pixels: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the loadings, bands × dimensions, and which pixels they explain.

    The model's own loadings are half blind to a rare material, which is an outlier to them. Here
    only the pixels that the scores do not explain are weighted down.
    """
    errors = np.linalg.norm(pixels - scores @ (np.linalg.pinv(scores) @ pixels), axis=1)
    allowed = NOISY * np.median(errors) + np.finfo(float).tiny
    weights = (allowed / np.maximum(errors, allowed)) ** 2
    return (np.linalg.pinv(scores * weights[:, None]) * weights @ pixels).T, weights == 1
