"""Exact structure that no noisy sensor makes: dependent bands, or no noise at all."""

from math import ceil

import numpy as np

from robustorder_cli.core.algebra import eigenvalues, gram, rescaled

# An eigenvalue of bands of unit power is zero if it is below m times this. That is above the
# rounding of single precision, and below the noise of any sensor (117 dB down at 200 bands).
RANK_TOLERANCE = 1e-14
# Rounding to whole steps adds 1/12 of a squared step. Eigenvalues are taken for that alone if their
# mean is below ROUNDING squared steps, and the next larger one is above CLEAR.
ROUNDING, CLEAR = 1 / 8, 8
# A simulated scene seldom mixes more sources than this, and a denoised one often keeps more.
HIGH_RANK = 15
# A rank above this share of the bands is noise with a few shapes removed, such as a baseline.
MOST_SOURCES = 0.9
# A rank below this is too low to be shared out between the two halves of the spectrum.
LOW_RANK = 8
# Bands of an oversampled spectrum that lie this many dimensions apart are safely independent.
SPACING = 1.25
# Its dimensions are counted this far above the floor, which rounded decimals can just exceed.
WELL_ABOVE = 1000
# Interpolation ties a band to this many neighbours at most; a mixture ties it to all.
LOCAL_TIES = 4
# Of principal components, over FALLING are weaker than the one before, and the median correlation
# between neighbours is below UNCORRELATED.
FALLING, UNCORRELATED = 0.9, 0.1


def above_rounding(moment: np.ndarray, steps: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Return the m × m moment in units of each band's rounding floor, and those m floors.

    An eigenvalue below 1 is then mere rounding; the functions below take the moment in this scale.
    The floor is that of floating point, or that of the whole `steps` that the values were rounded
    to, if a clear gap separates the eigenvalues of that rounding from all others.
    """
    power = moment.diagonal().real
    floor = RANK_TOLERANCE * len(moment) * np.where(power > 0, power, 1)
    if steps is not None:
        coarse = np.maximum(floor, steps**2)
        if not _is_full(scaled := rescaled(moment, 1 / np.sqrt(coarse))):
            values = eigenvalues(scaled)
            below, above = values[values <= 1], values[values > 1]
            # The last of many components that a denoiser kept is noise, and may be weak.
            clear = CLEAR * below[0] if HIGH_RANK < len(above) <= 2 * len(below) else CLEAR
            if len(below) and len(above) and below.mean() < ROUNDING and above[-1] > clear:
                return scaled, coarse
    return rescaled(moment, 1 / np.sqrt(floor)), floor


def _is_full(moment: np.ndarray) -> bool:
    try:
        np.linalg.cholesky(moment - np.eye(len(moment)))
    except np.linalg.LinAlgError:
        return False
    return True


def numerical_rank(moment: np.ndarray) -> int:
    return len(moment) if _is_full(moment) else int(np.sum(eigenvalues(moment) > 1))


def are_independent(spectra: np.ndarray, steps: np.ndarray | None) -> bool:
    """Tell whether no spectrum of a short list, N × m, is made of the others.

    This takes an N × N matrix, where `numerical_rank` would take an m × m one.
    """
    power = np.mean(np.abs(spectra) ** 2, axis=0, dtype=float)
    floor = RANK_TOLERANCE * spectra.shape[1] * np.where(power > 0, power, 1)
    floor = floor if steps is None else np.maximum(floor, steps**2)
    return _is_full(gram((spectra / np.sqrt(floor)).T) / len(spectra))


def is_noise_free(moment: np.ndarray, rank: int) -> bool:
    """Tell a mixture without noise from a noisy cube with repeated or interpolated bands.

    The two halves of a mixture's spectrum span the same sources. The halves of a noisy cube each
    have their own noise, and share only what interpolation carries across the middle.
    """
    bands, half = len(moment), len(moment) // 2
    if rank == bands or rank < LOW_RANK:
        return rank < bands
    if rank > MOST_SOURCES * bands:
        return False
    shared = numerical_rank(moment[:half, :half]) + numerical_rank(moment[half:, half:]) - rank
    if shared <= LOCAL_TIES or 2 * shared < min(rank, bands - rank):
        return False
    # Two copies of one noisy cube also share everything, but they do so band for band.
    power = np.maximum(moment.diagonal().real, 1)
    copies = np.sum(power[:, None] - np.abs(moment) ** 2 / power < 1) - bands
    return bool(copies < bands - rank)


def are_components(covariance: np.ndarray) -> bool:
    """Tell the scores of PCA or MNF from bands: they are uncorrelated, and fall in variance."""
    power = covariance.diagonal().real
    adjacent = np.abs(covariance.diagonal(1)) / np.sqrt(power[1:]) / np.sqrt(power[:-1])
    falling = np.mean(power[1:] < power[:-1]) > FALLING and power[0] > CLEAR * np.median(power)
    return bool(falling and np.median(adjacent) < UNCORRELATED)


def mixed_bands(moment: np.ndarray, floor: np.ndarray, rank: int) -> int:
    """Return how many bands depend on others, and not just on their two neighbours."""
    interpolated = _interpolated(rescaled(moment, np.sqrt(floor)), floor[1:-1])
    return len(moment) - rank - int(interpolated.sum())


def independent_bands(moment: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Return the indices of the bands that are neither interpolated nor made of earlier ones."""
    kept = np.flatnonzero(~_interpolated(rescaled(moment, np.sqrt(floor)), floor[1:-1]))
    is_linear, moment = len(kept) < len(moment), moment[np.ix_(kept, kept)]
    return kept[_spanning(moment, numerical_rank(moment), is_linear)]


def _interpolated(moment: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Find the bands on the line between their neighbours, so that the measured ones stay."""
    power, near, far = (moment.diagonal(lag).real for lag in range(3))
    # The powers of the steps to the next band and to the next but one, and their product.
    step = power[1:] - 2 * near + power[:-1]
    span = power[2:] - 2 * far + power[:-2]
    common = near[1:] - near[:-1] - far + power[:-2]
    on_line = step[:-1] - common / np.maximum(span, floor) * common < floor
    return np.pad(on_line & (step[:-1] > floor) & (step[1:] > floor), 1)


def _spanning(moment: np.ndarray, rank: int, is_linear: bool) -> np.ndarray:
    """Return independent bands; `is_linear` says that others lay on a line between two."""

    def is_independent(kept: np.ndarray) -> bool:
        return _is_full(moment[np.ix_(kept, kept)])

    kept = _eliminate(moment, rank, in_order=True)
    if len(kept) == rank and is_independent(kept):
        return kept
    # The first bands of a finely interpolated spectrum determine the rest only just. Evenly
    # spaced ones keep the noise the same along the spectrum, which is easiest to model. The two
    # at the ends are left out, as zero filling wraps around and ties their noise together.
    dimensions = max(numerical_rank(moment / WELL_ABOVE), 1)
    if not is_linear and dimensions < MOST_SOURCES * len(moment):
        spaced = np.arange(0, len(moment), ceil(SPACING * len(moment) / dimensions))[1:-1]
        if len(spaced) >= LOW_RANK and is_independent(spaced):
            return spaced
    return _eliminate(moment, rank, in_order=False)


def _eliminate(moment: np.ndarray, rank: int, in_order: bool) -> np.ndarray:
    """Cholesky's elimination, on the next band that has anything left or on the one with most."""
    bands = len(moment)
    factor, left = np.zeros((bands, rank), moment.dtype), moment.diagonal().real.copy()
    kept: list[int] = []
    while len(kept) < rank and left.max() > 1:
        band = int(np.argmax(left > 1 if in_order else left))
        column = (moment[:, band] - factor @ factor[band].conj()) / np.sqrt(left[band])
        factor[:, len(kept)] = column
        left -= np.abs(column) ** 2
        left[band] = 0
        kept.append(band)
    return np.sort(np.array(kept, int))
