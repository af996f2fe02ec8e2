"""The path that every job shares: from an open cube to statistics."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from robustorder_cli.core.methods.registry import METHODS
from robustorder_cli.core.methods.running import alphas_of, run_method
from robustorder_cli.core.result import Estimate
from robustorder_cli.core.statistics import Statistics
from robustorder_cli.errors import InputError, NotApplicableError
from robustorder_cli.io.cube import Cube
from robustorder_cli.messages import is_trusted
from robustorder_cli.options.request import Request
from robustorder_cli.preprocess.binning import FEWEST_PIXELS_TO_BIN
from robustorder_cli.preprocess.prepare import Samples, prepare
from robustorder_cli.report.text import note_texts


@dataclass(frozen=True, eq=False)
class Analysis:
    """One reading of a cube, shared by any number of methods."""

    samples: Samples
    statistics: Statistics
    request: Request
    methods: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, cube: Cube, request: Request, methods: Iterable[str], *, invertible: bool = False
    ) -> Self:
        """`methods` are those that will be run, so that they can share each read of the pixels."""
        samples, settings = prepare(cube, request, invertible=invertible), request.settings
        statistics = Statistics(
            samples.blocks,
            samples.moments,
            settings,
            noise_free_rank=samples.noise_free_rank,
            expected_alphas=alphas_of(methods := tuple(methods), settings),
            grid=samples.grid if cube.is_image else None,
            originals=samples.originals,
            is_sparse=samples.is_sparse,
        )
        return cls(samples, statistics, request, methods)

    @cached_property
    def invertible(self) -> Self:
        """The analysis for the published methods, which invert a scatter matrix of the bands.

        For them a short list is binned, and the bands of sparse counts that are mostly zero are
        dropped. The sensors of an array are never averaged.
        """
        samples = self.samples
        if samples.is_invertible or samples.noise_free_rank is not None:
            return self
        if np.iscomplexobj(samples.moments.mean) or samples.blocks.pixels < FEWEST_PIXELS_TO_BIN:
            if samples.is_sparse or samples.originals is not None:
                raise NotApplicableError(
                    "too few pixels differ for this method; take the method adaptive"
                )
            return self
        try:
            return self.of(samples.reader.cube, self.request, self.methods, invertible=True)
        except InputError as error:
            raise NotApplicableError(
                f"this method cannot use bands that are mostly zero, and then: {error.message}"
            ) from error

    def run(self, method: str) -> Estimate:
        """Return the method's estimate, with its own notes after those on the samples."""
        is_published = METHODS[method].is_published
        used = self.invertible if is_published else self
        estimate, shared = run_method(method, used.statistics), self.samples.notes
        extra = (note for note in used.samples.notes if note not in shared)
        notes = (*shared, *extra, *estimate._notes)
        return replace(
            estimate,
            reliable=None if is_published else is_trusted(notes),
            band_numbers=used.samples.calibration.band_numbers,
            wavelengths=used.samples.calibration.wavelengths,
            notes=note_texts(notes, self.request.caller.in_terminal),
        )
