"""Pixels that repeat others, as after padding or resampling. Their noise is not independent."""

import numpy as np

from robustorder_cli.core.blocks import Blocks
from robustorder_cli.core.threads import ordered_map

# Tyler's scatter does not exist once 1/m of the pixels are one spectrum, and crawls before that.
REPEATED_SHARE = 0.5
# Fewer copies come from resampling or from chance, not from padding.
FEWEST_COPIES = 30
# An image of fewer distinct spectra is a drawn chart, and no enlarged measurement.
FEWEST_ENLARGED = 30
# A first look for equal pixels takes about this many bands.
SCREENED_BANDS = 32
# Equal pixels are no chance if half the bands already tell this share of the others apart.
TOLD_APART = 0.99
# A subsample has missed few spectra if it met no more than this share of them only once.
MET_ONCE = 0.1


def fingerprints(pixels: np.ndarray) -> np.ndarray:
    """Return an integer per pixel, equal for equal spectra and otherwise almost never."""
    keys = np.zeros(len(pixels), np.uint64)
    for part in (pixels.real, pixels.imag) if np.iscomplexobj(pixels) else (pixels,):
        # The high bits are folded down, as small integers leave the low ones empty.
        bits = part.view(f"u{part.itemsize}")
        bits = bits ^ (bits >> 32) if part.itemsize == 8 else bits
        factors = np.random.default_rng(0).integers(1 << 63, size=part.shape[1], dtype=np.uint64)
        keys = keys * np.uint64(3) + np.einsum("ij,j->i", bits, factors | np.uint64(1))
    return keys


def fingerprints_if_copied(parts: list[np.ndarray]) -> np.ndarray | None:
    """Return the pixels' fingerprints, or None if none are equal, or only by chance.

    Coarsely rounded pixels of few bands are equal by chance. Then many more are equal in half of
    the bands, whereas copies are no more.
    """

    def keys(bands: slice) -> np.ndarray:
        return np.concatenate(list(ordered_map(lambda x: fingerprints(x[:, bands]), parts)))

    screened = np.sort(keys(slice(None, None, max(1, parts[0].shape[1] // SCREENED_BANDS))))
    if np.all(screened[1:] != screened[:-1]):
        return None
    whole = keys(slice(None))
    distinct, by_half = (len(np.unique(each)) for each in (whole, keys(slice(1, None, 2))))
    return whole if TOLD_APART * distinct <= by_half and distinct < len(whole) else None


def originals(blocks: Blocks) -> np.ndarray | None:
    """Return True for the first of each set of equal pixels, or None if all differ."""
    keys = np.concatenate(list(blocks.sweep("copies", lambda _, block: fingerprints(block))))
    first = np.zeros(len(keys), bool)
    first[np.unique(keys, return_index=True)[1]] = True
    return None if first.all() else first


def distinct_count(keys: np.ndarray, pixels: int) -> int:
    """Return how many of the pixels differ, as far as the fingerprints of a subsample show."""
    counts = np.unique(keys, return_counts=True)[1]
    seen_all = len(keys) == pixels or np.mean(counts == 1) < MET_ONCE
    return len(counts) if seen_all else pixels


def repeated_keys(keys: np.ndarray, bands: int) -> np.ndarray:
    """Return the fingerprints that recur often enough to be padding."""
    values, counts = np.unique(keys, return_counts=True)
    # In a cube that was enlarged every pixel recurs, and none stands out.
    least = max(REPEATED_SHARE * len(keys) / bands, FEWEST_COPIES, 4 * np.median(counts))
    return values[counts >= least]
