"""Making a cube with a known number of sources."""

from __future__ import annotations

import json
from dataclasses import asdict
from functools import cached_property
from pathlib import Path

import numpy as np

from robustorder_cli import io
from robustorder_cli.io.cube import Header
from robustorder_cli.options.request import PathLike
from robustorder_cli.options.scenario import Scenario
from robustorder_cli.simulation.scene import Scene

# The range of an airborne imaging spectrometer, in nanometres.
WAVELENGTH_RANGE = (400, 2500)
# A source needs about this many times the detection limit to be found reliably.
SAFE_VISIBILITY = 2


class Simulation:
    """What `simulate` returns. Its arrays are made when first used, and `save` needs neither.

    Attributes:
        sources: the true number of sources.
        wavelengths: in nanometres.
        notes: a caution if the weakest source is too weak to be found.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scene = Scene(scenario)
        self.sources = scenario.sources
        self.wavelengths = np.linspace(*WAVELENGTH_RANGE, scenario.bands).round(2)
        visibility = self._scene.visibility()
        caution = (
            f"the weakest source has {visibility:.2g} times the least power that can be detected, "
            "so it may be missed; raise --snr, or add pixels"
        )
        self.notes = (caution,) if visibility < SAFE_VISIBILITY else ()

    @cached_property
    def cube(self) -> np.ndarray:
        """Rows × columns × bands, in single precision."""
        return np.concatenate(list(self._scene.strips(noisy=True)))

    @cached_property
    def clean(self) -> np.ndarray:
        """The same cube without its noise."""
        return np.concatenate(list(self._scene.strips(noisy=False)))

    def save(
        self, out: PathLike, *, clean: bool = False, overwrite: bool = False
    ) -> tuple[Path, ...]:
        """Write the cube with its truth, in the format of the extension; return the files made."""
        scenario = self._scene.scenario
        header = Header(
            rows=scenario.rows,
            columns=scenario.columns,
            bands=scenario.bands,
            dtype=self._scene.dtype,
            wavelengths=self.wavelengths,
            tags={"sources": str(self.sources), "simulation": json.dumps(asdict(scenario))},
        )
        return io.write_cube(out, header, self._scene.strips(noisy=not clean), overwrite=overwrite)


def simulate(
    *,
    model: str = Scenario.model,
    sources: int = Scenario.sources,
    bands: int = Scenario.bands,
    rows: int = Scenario.rows,
    columns: int = Scenario.columns,
    snr: float | None = None,
    correlation: float = Scenario.correlation,
    texture: str = Scenario.texture,
    complex: bool = False,
    band_noise: bool = False,
    resampled: bool = False,
    spikes: float = Scenario.spikes,
    rare: int = Scenario.rare,
    seed: int = Scenario.seed,
) -> Simulation:
    """Draw a cube with a known number of sources. The same arguments give the same cube.

    Args:
        model: "mixture" of smooth spectra, whose shares sum to one; or the "paper"'s random unit
            vectors with Gaussian amplitudes.
        snr: in dB. For a mixture, all the signal over the noise (default 30); for the paper's
            model, each source's power over the noise in one band (default 15).
        correlation: the AR(1) coefficient of the noise across bands.
        texture: "gaussian", the paper's "inverse-gamma" or "t2", or "student" (3 degrees).
        band_noise: let the noise level vary with the band.
        resampled: smooth the noise over three bands, as spectral resampling does.
        spikes: the share of the pixels that carry hot values.
        rare: how many of the sources lie in only 1 % of the pixels.

    >>> from robustorder_cli import simulate
    >>> scene = simulate(sources=3, bands=50, rows=20, columns=30, band_noise=True)
    >>> scene.cube.shape, scene.sources
    ((20, 30, 50), 3)
    """
    return Simulation(Scenario(**locals()))
