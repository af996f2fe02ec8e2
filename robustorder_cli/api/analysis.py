"""The path that every job shares: from a file or an array to statistics."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from robustorder_cli.core.methods.registry import METHODS
from robustorder_cli.core.methods.running import alphas_of, run_method
from robustorder_cli.core.result import Estimate
from robustorder_cli.core.statistics import Statistics
from robustorder_cli.core.threads import single_threaded_blas
from robustorder_cli.errors import InputError, MethodError, OptionError
from robustorder_cli.io.arrays import array_cube
from robustorder_cli.io.cube import Cube
from robustorder_cli.io.reading import open_cube
from robustorder_cli.messages import Kind, flag
from robustorder_cli.options.request import Request, Source
from robustorder_cli.preprocess.prepare import Samples, prepare
from robustorder_cli.report.text import note_texts


def path_of(source: Source) -> str | None:
    return os.fsdecode(source) if isinstance(source, str | bytes | os.PathLike) else None


def title_of(source: Source) -> str:
    return Path(path_of(source) or "array").name


@contextmanager
def naming(source: Source) -> Iterator[None]:
    """Put the file's name before the message of any error about it."""
    try:
        yield
    except (InputError, MethodError) as error:
        if (path := path_of(source)) is not None:
            error.message, error.args = f"{path}: {error.message}", (f"{path}: {error}",)
        raise


@contextmanager
def opened(source: Source, request: Request) -> Iterator[Cube]:
    variable, band_axis = request.selection.variable, request.selection.band_axis
    path = path_of(source)
    if path is None and variable is not None:
        raise OptionError("`variable` chooses an array within a file; leave it out for an array")
    try:
        if path is None:
            cube = array_cube(source, band_axis=band_axis)
        else:
            cube = open_cube(path, variable=variable, band_axis=band_axis)
        with cube, single_threaded_blas():
            yield cube
    except MemoryError:
        raise InputError(
            f"out of memory; take less with {flag('bin')} or {flag('window')}"
        ) from None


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
        trusted = all(note.kind is not Kind.UNRELIABLE for note in notes)
        return replace(
            estimate,
            reliable=trusted if METHODS[method].purpose else None,
            band_numbers=calibration.band_numbers,
            wavelengths=calibration.wavelengths,
            notes=note_texts(notes, self.request.caller.in_terminal),
        )
