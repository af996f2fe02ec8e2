"""Weights for fewer than 1.5 spectra per band, where Tyler's scatter is not defined.

Its two jobs are done apart. A noisy spectrum is weighted down by the power of its residual, and
a spike is replaced by what the rest of its spectrum predicts. Either would pass for a source.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from robustorder_cli.core.algebra import adjoint
from robustorder_cli.core.blocks import Blocks
from robustorder_cli.core.grid import Grid
from robustorder_cli.core.noise.correlated import VALUES_PER_LEVEL
from robustorder_cli.core.noise.fit import whiten_and_count
from robustorder_cli.core.noise.predictor import Predictor
from robustorder_cli.core.noise.sample import Sample
from robustorder_cli.core.weighted_pixels import WeightedPixels, weighted_scatter

# A running median of this many bands passes under a spike up to three bands wide.
MEDIAN_BANDS = 7
# A cosmic ray that crosses the detector at a slant is up to eight bands wide. Such a peak is only
# taken for one if it is unique among at least this many spectra.
TRACK_MEDIAN_BANDS, TRACK_SPECTRA = 17, 50
# A spectrum with more separate peaks of its own than this holds a compound, and not spikes.
MOST_SPIKES = 4
# A spike stands this many times higher above that median than the usual value of its spectrum,
# and than the highest values of its band.
SPIKE_OVER_NOISE, SPIKE_OVER_BAND = 12, 3
# Those highest values are the ones that this share of the spectra reach, and one spectrum more.
SPIKED_SHARE = 0.02
# What the other spectra cannot predict of a value is a spike past this many deviations.
SPIKE_DEVIATIONS = 6
# Each round counts, repairs and weights anew.
ROUNDS = 3
# A mean spectrum with less than this share of the power that chance gives it was subtracted.
CENTRED = 0.01
# The least share of the median spectrum's noise power that any spectrum is taken to have.
QUIETEST = 1e-6
# The median size of a standard normal variable.
NORMAL_QUARTILE = 0.6745


def by_residuals(
    blocks: Blocks, grid: Grid | None, lost: int, false_alarm: float
) -> WeightedPixels:
    """Weight N spectra of m bands by their residuals after a first, plain count.

    `lost` is the number of means that are known to have been subtracted.
    """
    spectra = np.concatenate([blocks.load(index) for index in range(blocks.count)])
    spectra = spectra.astype(np.result_type(spectra, float))
    # The sensors of an array need not vary smoothly, so there all of the power may be noise.
    is_array = np.iscomplexobj(spectra) or blocks.bands < 4 * MEDIAN_BANDS
    rough = spectra if is_array else np.diff(spectra, 2, axis=1)
    chance = np.median(np.abs(rough)) ** 2 / len(rough)
    lost = max(lost, int(np.mean(np.abs(rough.mean(axis=0)) ** 2) < CENTRED * chance))
    powers = _relative((np.mean if is_array else np.median)(np.abs(rough) ** 2, axis=1))
    spikes, levels = np.zeros(spectra.shape, bool), np.ones(blocks.bands)
    if not is_array:
        spectra, spikes = _without_large_spikes(spectra, powers)
        levels = _band_levels(np.diff(spectra, 2, axis=1) / np.sqrt(powers[:, None]))

    for _ in range(ROUNDS):
        sample = Sample.of_short_list(spectra, 1 / powers, len(spectra) - lost)
        fit = whiten_and_count("correlated", sample, Predictor.of_variances(levels), false_alarm)
        scales = fit.predictor.taps[:, 0] / np.sqrt(powers[:, None])
        whitened = spectra * scales
        scores = whitened @ fit.vectors[:, : min(fit.order, len(fit.values) // 2)].conj()
        basis = np.linalg.qr(scores)[0]
        # As in any regression, a spectrum less what the others predict of it is its residual
        # over 1 − h, where h is its leverage.
        left = np.maximum(1 - np.sum(np.abs(basis) ** 2, axis=1), QUIETEST)
        errors = (whitened - basis @ (adjoint(basis) @ whitened)) / left[:, None]
        if is_array:
            # A snapshot that no other predicts is noise.
            powers = _relative(powers * np.sum(np.abs(errors) ** 2, axis=1))
            continue
        heights = np.abs(errors - _running_median(errors))
        found = _isolated(heights > SPIKE_DEVIATIONS * _deviations(errors))
        spikes |= found
        spectra = _repaired(whitened, spikes, basis) / scales
        # A spectrum may hold a compound of its own, so here only its residual is noise.
        powers = _relative(powers * left * np.sum(~spikes * errors**2, axis=1))
        if not found.any():
            break
    repaired = Blocks.of([spectra], blocks.progress)
    scatter = weighted_scatter(repaired, powers)
    return WeightedPixels(repaired, grid, scatter, "residual", lost)


def _repaired(spectra: np.ndarray, spikes: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Replace each spike by fitting the other spectra's components to the rest of its spectrum.

    `basis` is N × r, and holds the spectra's scores on r components.
    """
    components, repaired = spectra.T @ basis, spectra.copy()
    for row in np.flatnonzero(spikes.any(axis=1)):
        others, sound = components - np.outer(spectra[row], basis[row]), ~spikes[row]
        amounts = np.linalg.lstsq(others[sound], spectra[row, sound], rcond=None)[0]
        repaired[row, ~sound] = others[~sound] @ amounts
    return repaired


def _deviations(errors: np.ndarray) -> np.ndarray:
    """Return the usual size of each value, from the medians of its spectrum and of its band."""
    rows = np.median(np.abs(errors), axis=1, keepdims=True) / NORMAL_QUARTILE + np.finfo(float).tiny
    return rows * np.maximum(np.median(np.abs(errors) / rows, axis=0) / NORMAL_QUARTILE, 1)


def _running_median(spectra: np.ndarray, width: int = MEDIAN_BANDS) -> np.ndarray:
    padded = np.pad(spectra, ((0, 0), (width // 2,) * 2), "median", stat_length=width)
    return np.array([np.median(sliding_window_view(each, width), axis=1) for each in padded])


def _isolated(peaks: np.ndarray) -> np.ndarray:
    """Keep the marks of those spectra that have only a few separate peaks."""
    starts = np.diff(peaks.astype(int), axis=1, prepend=0) > 0
    return peaks & (starts.sum(axis=1, keepdims=True) <= MOST_SPIKES)


def _relative(powers: np.ndarray) -> np.ndarray:
    usual = np.median(powers[powers > 0]) if powers.any() else 1.0
    return np.where(powers > QUIETEST * usual, powers / usual, 1.0)


def _without_large_spikes(spectra: np.ndarray, powers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the spectra with a running median in place of each spike, and the spikes' places."""
    has_room = len(spectra) >= TRACK_SPECTRA and spectra.shape[1] >= 10 * TRACK_MEDIAN_BANDS
    smooth = _running_median(spectra, TRACK_MEDIAN_BANDS if has_room else MEDIAN_BANDS)
    heights = np.abs(spectra - smooth) / np.sqrt(powers[:, None])
    peaks = 1 + int(np.ceil(SPIKED_SHARE * len(spectra)))
    in_band = np.partition(heights, -peaks, axis=0)[-peaks]
    noise = np.median(np.abs(np.diff(spectra, axis=1)) / np.sqrt(2 * powers[:, None]))
    spikes = _isolated(heights > np.maximum(SPIKE_OVER_NOISE * noise, SPIKE_OVER_BAND * in_band))
    return np.where(spikes, smooth, spectra), spikes


def _band_levels(differences: np.ndarray) -> np.ndarray:
    """Return each band's noise variance, but for a factor, from the second differences nearby."""
    width = 2 * (VALUES_PER_LEVEL // len(differences)) + MEDIAN_BANDS
    powers = np.pad(np.mean(differences**2, axis=0), width // 2 + 1, "reflect")
    return _relative(np.median(sliding_window_view(powers, width), axis=1))
