"""A scenario made definite by its seed, and drawn a strip of rows at a time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from robustorder_cli.core.algebra import eigenvalues, gram, lower_inverse
from robustorder_cli.options.scenario import Scenario
from robustorder_cli.simulation.noise import draw_noise, noise_root
from robustorder_cli.simulation.processing import measured_size, regridded, smoother
from robustorder_cli.simulation.signal import Sources, normal

STRIP_VALUES = 1 << 20
# Enough pixels to measure the signal's power, that of a rare source too.
POWER_PIXELS = 20_000


class Scene:
    """`spectra`, sources × bands, takes the place of the model's own."""

    def __init__(self, scenario: Scenario, spectra: np.ndarray | None = None) -> None:
        self.scenario = scenario
        rows, columns = (measured_size(scenario, n) for n in (scenario.rows, scenario.columns))
        self._measured = scenario = replace(scenario, rows=rows, columns=columns)
        self.dtype = np.dtype(np.complex64 if scenario.complex else np.float32)
        rng = np.random.default_rng([scenario.seed, 0])
        self._root = noise_root(scenario, rng)
        self._sources = Sources(scenario, rng, spectra)
        pixels = rng.integers(scenario.rows * scenario.columns, size=POWER_PIXELS)
        self._amounts = gram(self._sources.amounts(rng, pixels)) / POWER_PIXELS

        gain = 10 ** ((scenario.snr or 0) / 20)
        if not scenario.is_mixture:
            self._sources.spectra = self._sources.spectra * gain
        if scenario.photons:
            # As the shares sum to one, a row of their second moment sums to that share's mean.
            mean = self._amounts.sum(axis=0) @ self._sources.spectra
            self._sources.spectra = self._sources.spectra * scenario.photons / mean.sum()
            self._root = np.diag(np.sqrt(mean * scenario.photons / mean.sum()))
        self._level = float(np.sqrt(self._powers(np.eye(scenario.bands)).sum() / scenario.bands))
        if scenario.is_mixture and scenario.sources and not scenario.photons:
            self._root *= self._level / gain

    def _powers(self, whitener: np.ndarray) -> np.ndarray:
        """Return the non-zero eigenvalues of the signal's second moment, after whitening."""
        values, vectors = np.linalg.eigh(self._amounts)
        loadings = whitener @ self._sources.spectra.T @ vectors * np.sqrt(np.maximum(values, 0))
        return eigenvalues(gram(loadings))

    def visibility(self) -> float:
        """Return the weakest source's power over √(m/N), below which no eigenvalue test sees it."""
        scenario = self._measured
        limit = np.sqrt(scenario.bands / (scenario.rows * scenario.columns))
        return float(min(self._powers(lower_inverse(self._root)), default=np.inf) / limit)

    def strips(self, *, noisy: bool) -> Iterator[np.ndarray]:
        """Yield rows × columns × bands, from the top."""
        strips = self._measured_strips(noisy)
        if self.scenario.smoothing:
            weights = smoother(self.scenario.bands, self.scenario.smoothing)
            strips = (strip @ weights for strip in strips)
        if self.scenario.regrid > 1:
            strips = regridded(strips, self.scenario)
        return (strip.astype(self.dtype) for strip in strips)

    def _measured_strips(self, noisy: bool) -> Iterator[np.ndarray]:
        scenario, stripes = self._measured, None
        if noisy and scenario.stripes:
            rng, levels = (
                np.random.default_rng([scenario.seed, 2]),
                np.linalg.norm(self._root, axis=1),
            )
            stripes = normal(rng, (scenario.columns, scenario.bands), scenario.complex)
            stripes *= scenario.stripes * levels
        height = max(1, STRIP_VALUES // (scenario.columns * scenario.bands))
        for top in range(0, scenario.rows, height):
            rng = np.random.default_rng([scenario.seed, 1, top])
            bottom = min(top + height, scenario.rows)
            pixels = np.arange(top * scenario.columns, bottom * scenario.columns)
            values = self._sources.amounts(rng, pixels) @ self._sources.spectra
            if noisy and scenario.photons:
                values = rng.poisson(values)
            elif noisy:
                values = values + draw_noise(scenario, rng, self._root, len(pixels), self._level)
            strip = values.reshape(-1, scenario.columns, scenario.bands)
            yield strip if stripes is None else strip + stripes
