"""The path that every job shares: from an open cube to statistics."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

from robustorder_cli.core.methods.registry import METHODS
from robustorder_cli.core.methods.running import alphas_of, run_method
from robustorder_cli.core.result import Estimate
from robustorder_cli.core.statistics import Statistics
from robustorder_cli.io.cube import Cube
from robustorder_cli.messages import is_trusted
from robustorder_cli.options.request import Request
from robustorder_cli.preprocess.prepare import Samples, prepare
from robustorder_cli.report.text import note_texts


@dataclass(frozen=True, eq=False)
class Analysis:
    """One reading of a cube, shared by any number of methods."""

    samples: Samples
    statistics: Statistics
    request: Request

    @classmethod
    def of(cls, cube: Cube, request: Request, methods: Iterable[str]) -> Self:
        samples, settings = prepare(cube, request), request.settings
        statistics = Statistics(
            samples.blocks,
            samples.moments,
            settings,
            noise_free_rank=samples.noise_free_rank,
            expected_alphas=alphas_of(methods, settings),
            grid=samples.grid if cube.is_image else None,
            originals=samples.originals,
        )
        return cls(samples, statistics, request)

    def run(self, method: str) -> Estimate:
        """Return the method's estimate, with its own notes after those on the samples."""
        estimate, calibration = run_method(method, self.statistics), self.samples.calibration
        notes = self.samples.notes + estimate._notes
        return replace(
            estimate,
            reliable=is_trusted(notes) if METHODS[method].purpose else None,
            band_numbers=calibration.band_numbers,
            wavelengths=calibration.wavelengths,
            notes=note_texts(notes, self.request.caller.in_terminal),
        )
