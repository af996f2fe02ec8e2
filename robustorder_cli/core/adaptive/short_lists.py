"""Weights for fewer than 1.5 spectra per band, where Tyler's scatter is unstable or undefined.

That scatter would tame both noisy spectra and spikes, either of which can pass for a source. Here a
noisy spectrum is weighted down by the power of its residual, and a spike is replaced by what the
rest of its spectrum predicts.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from robustorder_cli.core.algebra import adjoint
from robustorder_cli.core.blocks import Blocks
from robustorder_cli.core.grid import Grid
from robustorder_cli.core.noise.correlated import VALUES_PER_LEVEL
from robustorder_cli.core.noise.fit import whiten_and_count
from robustorder_cli.core.noise.predictor import Predictor, shrink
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
# Other spectra may have spikes in that band too, so "highest" is its (1 + ⌈share × N⌉)-th value.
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

    `lost` is the number of means that are known to have been subtracted. See "The weights" in
    docs/mathematics.md.
    """
    spectra = np.concatenate([blocks.load(index) for index in range(blocks.count)])
    spectra = spectra.astype(np.result_type(spectra, float))
    # A spike shows only against a smooth spectrum, which sensors or a few bands do not form.
    if np.iscomplexobj(spectra) or blocks.bands < 4 * MEDIAN_BANDS:
        lost = max(lost, _is_centred(spectra))
        powers = _snapshot_powers(spectra, lost, false_alarm)
    else:
        lost = max(lost, _is_centred(np.diff(spectra, 2, axis=1)))
        spectra, powers = _repaired_and_weighted(spectra, lost, false_alarm)
    repaired = Blocks.of([spectra], blocks.progress)
    return WeightedPixels(repaired, grid, weighted_scatter(repaired, powers), "residual", lost)


def _is_centred(values: np.ndarray) -> bool:
    chance = np.median(np.abs(values)) ** 2 / len(values)
    return bool(np.mean(np.abs(values.mean(axis=0)) ** 2) < CENTRED * chance)


class _Regression(NamedTuple):
    """Each of N spectra as the others predict it, from their r leading components.

    Attributes:
        scales: N × m, what each value was multiplied by to even out its noise.
        basis: N × r, an orthonormal basis of the spectra's scores.
        unexplained: N, 1 − h, where h is the spectrum's leverage.
        errors: N × m, each scaled spectrum less its prediction: its residual over 1 − h.
    """

    scales: np.ndarray
    basis: np.ndarray
    unexplained: np.ndarray
    errors: np.ndarray


def _regress(
    spectra: np.ndarray, powers: np.ndarray, levels: np.ndarray, lost: int, false_alarm: float
) -> _Regression:
    """Count under noise of these `powers` per spectrum and `levels` per band, and regress."""
    sample = Sample.of_short_list(spectra, 1 / powers, len(spectra) - lost)
    fit = whiten_and_count("correlated", sample, Predictor.of_variances(levels), false_alarm)
    scales = fit.predictor.taps[:, 0] / np.sqrt(powers[:, None])
    scaled, rank = spectra * scales, min(fit.order, len(fit.values) // 2)
    basis = np.linalg.qr(scaled @ fit.vectors[:, :rank].conj())[0]
    unexplained = np.maximum(1 - np.sum(np.abs(basis) ** 2, axis=1), QUIETEST)
    residuals = scaled - basis @ (adjoint(basis) @ scaled)
    return _Regression(scales, basis, unexplained, residuals / unexplained[:, None])


def _snapshot_powers(snapshots: np.ndarray, lost: int, false_alarm: float) -> np.ndarray:
    """Take for noise all that the other snapshots do not predict, as no emitter is in one alone."""
    powers = _relative(np.mean(np.abs(snapshots) ** 2, axis=1))
    for _ in range(ROUNDS):
        errors = _regress(snapshots, powers, np.ones(snapshots.shape[1]), lost, false_alarm).errors
        powers = _relative(powers * np.sum(np.abs(errors) ** 2, axis=1))
    return powers


def _repaired_and_weighted(
    spectra: np.ndarray, lost: int, false_alarm: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the spectra without their spikes, and the power of each one's noise."""
    # Roughness is a first measure of the noise. It holds signal too, so it may only lower a
    # weight: a faint spectrum that got too much would pass for a source.
    powers = np.maximum(_relative(np.median(np.diff(spectra, 2, axis=1) ** 2, axis=1)), 1)
    spectra, spikes = _without_large_spikes(spectra, powers)
    levels = _band_levels(np.diff(spectra, 2, axis=1) / np.sqrt(powers[:, None]))
    for _ in range(ROUNDS):
        scales, basis, unexplained, errors = _regress(spectra, powers, levels, lost, false_alarm)
        heights = np.abs(errors - _running_median(errors))
        found = _isolated(heights > SPIKE_DEVIATIONS * _deviations(errors))
        spikes |= found
        spectra = _repaired(spectra * scales, spikes, basis) / scales
        # A spectrum may hold a compound of its own, so here only its residual is noise.
        powers = _shrunk_powers((powers * unexplained)[:, None] * ~spikes * errors**2)
        if not found.any():
            break
    return spectra, powers


def _shrunk_powers(squares: np.ndarray) -> np.ndarray:
    """Return the relative sum of each row of N × m, made equal as far as chance explains them.

    Weights that varied by chance would make even noise uneven. The chance is measured by how
    much the two halves of each spectrum differ.
    """
    first, second = (np.log(_relative(half.sum(axis=1))) for half in np.array_split(squares, 2, 1))
    variance = float(np.var(first - second)) / 4 + QUIETEST
    return np.exp(shrink(np.log(_relative(squares.sum(axis=1))), variance)[0])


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
