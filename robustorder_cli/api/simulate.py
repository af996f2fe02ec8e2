"""Making a cube with a known number of sources."""

import json
from collections.abc import Callable
from dataclasses import asdict
from functools import cached_property
from inspect import signature
from pathlib import Path
from typing import Any, ParamSpec

import numpy as np

from robustorder_cli.io.cube import Header
from robustorder_cli.io.writing import write_cube
from robustorder_cli.messages import Kind, Note, flag
from robustorder_cli.options.request import PathLike
from robustorder_cli.options.scenario import Scenario
from robustorder_cli.report.text import note_texts
from robustorder_cli.simulation.scene import Scene

# The range of an airborne imaging spectrometer, in nanometres.
WAVELENGTH_RANGE = (400, 2500)
# A source needs about this many times the detection limit to be found reliably.
SAFE_VISIBILITY = 2

Keywords = ParamSpec("Keywords")
Maker = Callable[..., "Simulation"]


class Simulation:
    """What `simulate` returns. Its arrays are made when first used, and `save` needs neither.

    Attributes:
        sources: the true number of sources.
        wavelengths: in nanometres.
        notes: a caution if the weakest source is too weak to be found.
    """

    def __init__(self, scenario: Scenario, in_terminal: bool = False) -> None:
        self._scene = Scene(scenario)
        self.sources = scenario.sources
        self.wavelengths = np.linspace(*WAVELENGTH_RANGE, scenario.bands).round(2)
        visibility = self._scene.visibility()
        caution = (
            f"the weakest source has {visibility:.2g} times the least power that can be detected, "
            f"so it may be missed; raise {flag('snr')}, or add pixels"
        )
        notes = [Note(Kind.CAUTION, caution)] if visibility < SAFE_VISIBILITY else []
        self.notes = note_texts(notes, in_terminal)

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
            wavelengths=None if scenario.model == "array" else self.wavelengths,
            tags={"sources": str(self.sources), "simulation": json.dumps(asdict(scenario))},
        )
        return write_cube(out, header, self._scene.strips(noisy=not clean), overwrite=overwrite)


def _taking(group: Callable[Keywords, object]) -> Callable[[Maker], Callable[Keywords, Simulation]]:
    """Give a function the group's options as its signature, for `help` and for type checkers."""

    def decorate(function: Maker) -> Maker:
        vars(function)["__signature__"] = signature(group).replace(return_annotation=Simulation)
        return function

    return decorate


@_taking(Scenario)
def simulate(**options: Any) -> Simulation:
    """Draw a cube with a known number of sources. The same arguments give the same cube.

    The arguments are the flags of `robustorder simulate`, whose --help explains each.

    >>> from robustorder_cli import simulate
    >>> scene = simulate(sources=3, bands=50, rows=20, columns=30, band_noise=True)
    >>> scene.cube.shape, scene.sources
    ((20, 30, 50), 3)
    """
    return Simulation(Scenario(**options))
