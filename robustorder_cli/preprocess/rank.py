"""What the rank of the moments shows: a cube without noise, or bands that are made of others."""

from typing import NamedTuple

import numpy as np

from robustorder_cli.core.moments import Moments
from robustorder_cli.core.noise.counts import FEWEST_COUNTS
from robustorder_cli.messages import Kind, Note
from robustorder_cli.preprocess import dependence
from robustorder_cli.preprocess.copies import FEWEST_ENLARGED

DENOISED = "if it was denoised or rebuilt by PCA or MNF, count the original cube"
# Fewer bands than this can fall in variance, and be uncorrelated, by chance.
FEWEST_COMPONENTS = 8


class Rank(NamedTuple):
    """The indices of the bands to keep, and the numerical rank if the cube has no noise."""

    bands: np.ndarray
    noise_free: int | None = None
    notes: tuple[Note, ...] = ()


def find_rank(
    moments: Moments, pixels: int, center: bool, steps: np.ndarray | None, is_sparse: bool
) -> Rank:
    """Examine the moments of so many distinct pixels, whose bands were rounded to `steps`."""
    everything = np.arange(bands := len(moments.mean))
    limit, is_short = min(bands, pixels - center), pixels - center < bands
    if is_short and dependence.are_independent(np.concatenate(moments.pilot), steps):
        return Rank(everything)
    moment = moments.about_mean if center else moments.second
    moment, floor = dependence.above_rounding(moment, steps)
    rank = dependence.numerical_rank(moment)
    if rank >= limit:
        if bands >= FEWEST_COMPONENTS and dependence.are_components(moments.about_mean):
            scores = "the bands look like the output of PCA or MNF, whose noise cannot be estimated"
            note = Note(Kind.UNRELIABLE, f"{scores}; count the original cube")
            return Rank(everything, None, (note,))
        return Rank(everything)
    # Noisy data lose one dimension when they are centred, or referred to their mean sensor.
    if rank <= max(limit - 2, 1) and dependence.is_noise_free(moment, rank):
        return Rank(everything, rank, (_noise_free_note(rank, limit),))
    if is_short:
        return Rank(everything)
    kept = dependence.independent_bands(moment, floor)
    if is_sparse:
        # Two bands with a photon or two can be proportional by chance.
        lit = sum(np.count_nonzero(part, axis=0) for part in moments.pilot)
        return Rank(np.union1d(kept, everything[lit < FEWEST_COUNTS]))
    if dependence.mixed_bands(moment, floor, rank) > dependence.LOCAL_TIES:
        mixed = "many bands are made of others, which is harmless after smoothing"
        return Rank(kept, None, (Note(Kind.CAUTION, f"{mixed}; {DENOISED}"),))
    return Rank(kept)


def _noise_free_note(rank: int, limit: int) -> Note:
    message = f"the cube has no noise, so the count is its numerical rank, {rank}"
    if rank >= FEWEST_ENLARGED:
        message += "; in an enlarged image, that is just its original pixels"
    # A rank near its limit is as well explained by a few dependent sensors or spectra.
    is_high = rank > dependence.HIGH_RANK or 2 * rank > limit
    return Note(Kind.UNRELIABLE if is_high else Kind.CAUTION, f"{message}; {DENOISED}")
