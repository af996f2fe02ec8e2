"""The sources: their spectra, and how much of each lies in a pixel."""

import numpy as np

from robustorder_cli.options.scenario import Scenario

# A rare source lies in this share of the pixels.
RARE_SHARE = 0.01
# Absorption features per spectrum, with widths as shares of the spectral range.
FEATURES, FEATURE_WIDTHS, FEATURE_DEPTHS = 6, (0.01, 0.08), (0.1, 0.6)
# Emission lines per spectrum, with half-widths as shares of the range, on a faint continuum.
LINES, LINE_WIDTHS, LINE_HEIGHTS, CONTINUUM = 6, (0.003, 0.015), (0.2, 1.0), 0.01
# An emitter lies within this many beamwidths of the middle of its own beam.
BEAM_JITTER = 0.25
# Each abundance map is a few plane waves, of these lengths in pixels, plus white variation.
WAVES, WAVE_LENGTHS = 6, (8, 60)
ABUNDANCE_CONTRAST = 1.5


def normal(rng: np.random.Generator, shape: tuple[int, ...], is_complex: bool) -> np.ndarray:
    """Return real or circular complex Gaussian values of unit power."""
    if is_complex:
        return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)
    return rng.standard_normal(shape)


def smooth_spectra(rng: np.random.Generator, sources: int, bands: int) -> np.ndarray:
    """Return sources × bands reflectances: a slow continuum, cut by absorption features."""
    x = np.linspace(0, 1, bands)
    cosines = np.cos(np.pi * np.arange(4)[:, None] * x)
    continuum = 1 / (1 + np.exp(-0.5 * rng.standard_normal((sources, 4)) @ cosines))
    shape = (FEATURES, sources, 1)
    offsets = (x - rng.random(shape)) / rng.uniform(*FEATURE_WIDTHS, shape)
    return continuum * np.prod(1 - rng.uniform(*FEATURE_DEPTHS, shape) * np.exp(-(offsets**2)), 0)


def line_spectra(rng: np.random.Generator, sources: int, bands: int) -> np.ndarray:
    """Return sources × bands emissions: a few Lorentzian lines, as in Raman or X-ray spectra."""
    shape = (LINES, sources, 1)
    offsets = (np.linspace(0, 1, bands) - rng.random(shape)) / rng.uniform(*LINE_WIDTHS, shape)
    return CONTINUUM + np.sum(rng.uniform(*LINE_HEIGHTS, shape) / (1 + offsets**2), axis=0)


def steering_vectors(beams: np.ndarray, sensors: int) -> np.ndarray:
    """Return emitters × sensors phases on a uniform line, for directions given in beamwidths."""
    return np.exp(2j * np.pi * np.outer(beams, np.arange(sensors)) / sensors)


class Sources:
    """`spectra` is sources × bands. Rare sources come first."""

    def __init__(
        self, scenario: Scenario, rng: np.random.Generator, spectra: np.ndarray | None
    ) -> None:
        self.scenario = scenario
        count, bands = scenario.sources, scenario.bands
        if spectra is None and scenario.model == "paper":
            spectra = normal(rng, (count, bands), scenario.complex)
            spectra /= np.linalg.norm(spectra, axis=1, keepdims=True)
        elif spectra is None and scenario.model == "array":
            beams = rng.permutation(bands)[:count] + rng.uniform(-BEAM_JITTER, BEAM_JITTER, count)
            spectra = steering_vectors(beams, bands)
        elif spectra is None:
            draw = line_spectra if scenario.model == "lines" else smooth_spectra
            spectra = draw(rng, count, bands)
            if scenario.complex:
                spectra = spectra + 1j * draw(rng, count, bands)
        self.spectra = spectra
        shape = (WAVES, count)
        self._waves = np.exp(2j * np.pi * rng.random(shape)) / rng.uniform(*WAVE_LENGTHS, shape)
        self._phases = rng.random(shape)

    def amounts(self, rng: np.random.Generator, pixels: np.ndarray) -> np.ndarray:
        """Return pixels × sources amplitudes, for pixels numbered along the rows."""
        scenario = self.scenario
        shape = (len(pixels), scenario.sources)
        present = rng.random((len(pixels), scenario.rare)) < RARE_SHARE
        if not scenario.is_mixture:
            amounts = normal(rng, shape, scenario.complex)
            amounts[:, : scenario.rare] *= present
            return amounts
        row, column = np.divmod(pixels[:, None, None], scenario.columns)
        turns = row * self._waves.real + column * self._waves.imag + self._phases
        field = np.cos(2 * np.pi * turns).sum(axis=1) / np.sqrt(WAVES)
        weights = np.exp(ABUNDANCE_CONTRAST * (field + rng.standard_normal(shape) / np.sqrt(2)))
        common = weights[:, scenario.rare :].sum(axis=1, keepdims=True)
        weights[:, : scenario.rare] = present * rng.uniform(0.5, 2, present.shape) * common
        return weights / weights.sum(axis=1, keepdims=True)
