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
from robustorder_cli.core.noise.fit import NoiseFit, whiten_and_count
from robustorder_cli.core.noise.predictor import Predictor
from robustorder_cli.core.noise.sample import Sample
from robustorder_cli.core.weighted_pixels import WeightedPixels, weighted_scatter

# A running median of this many bands passes under a spike up to three bands wide.
MEDIAN_BANDS = 7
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
        errors, left = _prediction_errors(spectra * scales, fit)
        heights = 0 * errors if is_array else errors - _running_median(errors)
        found = np.abs(heights) > SPIKE_DEVIATIONS * _deviations(errors)
        spikes |= found
        spectra, errors = spectra - spikes * heights / scales, errors - spikes * heights
        # A snapshot that no other predicts is noise. A spectrum may hold a compound of its own,
        # so there only the residual counts, corrected for the share that the fit took.
        shares = 1 if is_array else left
        powers = _relative(powers * shares * np.sum(np.abs(errors) ** 2, axis=1))
        if not (is_array or found.any()):
            break
    repaired = Blocks.of([spectra], blocks.progress)
    scatter = weighted_scatter(repaired, powers)
    return WeightedPixels(repaired, grid, scatter, "residual", lost)


def _prediction_errors(whitened: np.ndarray, fit: NoiseFit) -> tuple[np.ndarray, np.ndarray]:
    """Return each spectrum less what the others predict of it, N × m, and each one's 1 − h.

    As in any regression, that is its residual over 1 − h, where h is its leverage.
    """
    scores = whitened @ fit.vectors[:, : min(fit.order, len(fit.values) // 2)].conj()
    basis = np.linalg.qr(scores)[0]
    left = np.maximum(1 - np.sum(np.abs(basis) ** 2, axis=1), QUIETEST)
    return (whitened - basis @ (adjoint(basis) @ whitened)) / left[:, None], left


def _deviations(errors: np.ndarray) -> np.ndarray:
    """Return the usual size of each value, from the medians of its spectrum and of its band."""
    rows = np.median(np.abs(errors), axis=1, keepdims=True) / NORMAL_QUARTILE + np.finfo(float).tiny
    return rows * np.maximum(np.median(np.abs(errors) / rows, axis=0) / NORMAL_QUARTILE, 1)


def _running_median(spectra: np.ndarray) -> np.ndarray:
    padded = np.pad(spectra, ((0, 0), (MEDIAN_BANDS // 2,) * 2), "median", stat_length=MEDIAN_BANDS)
    return np.array([np.median(sliding_window_view(x, MEDIAN_BANDS), axis=1) for x in padded])


def _relative(powers: np.ndarray) -> np.ndarray:
    usual = np.median(powers[powers > 0]) if powers.any() else 1.0
    return np.where(powers > QUIETEST * usual, powers / usual, 1.0)


def _without_large_spikes(spectra: np.ndarray, powers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the spectra with a running median in place of each spike, and the spikes' places."""
    smooth = _running_median(spectra)
    heights = np.abs(spectra - smooth) / np.sqrt(powers[:, None])
    peaks = 1 + int(np.ceil(SPIKED_SHARE * len(spectra)))
    in_band = np.partition(heights, -peaks, axis=0)[-peaks]
    noise = np.median(np.abs(np.diff(spectra, axis=1)) / np.sqrt(2 * powers[:, None]))
    spikes = heights > np.maximum(SPIKE_OVER_NOISE * noise, SPIKE_OVER_BAND * in_band)
    return np.where(spikes, smooth, spectra), spikes


def _band_levels(differences: np.ndarray) -> np.ndarray:
    """Return each band's noise variance, but for a factor, from the second differences nearby."""
    width = 2 * (VALUES_PER_LEVEL // len(differences)) + MEDIAN_BANDS
    powers = np.pad(np.mean(differences**2, axis=0), width // 2 + 1, "reflect")
    return _relative(np.median(sliding_window_view(powers, width), axis=1))
