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
from robustorder_cli.errors import InputError, MethodError
from robustorder_cli.io.cube import Cube, ReadOptions
from robustorder_cli.io.objects import file_of, object_cube
from robustorder_cli.io.reading import input_files, open_cube
from robustorder_cli.io.wavelengths import with_wavelengths
from robustorder_cli.messages import flag, is_trusted
from robustorder_cli.options.request import FINISHED, PathLike, Request, Source
from robustorder_cli.preprocess.prepare import Samples, prepare
from robustorder_cli.report.text import note_texts


def path_of(source: Source) -> str | None:
    return os.fsdecode(source) if isinstance(source, str | bytes | os.PathLike) else None


def title_of(source: Source) -> str:
    return Path(path_of(source) or file_of(source) or "array").name


def protected_files(request: Request, cube_files: Iterable[PathLike]) -> tuple[PathLike, ...]:
    """Return the files that no output may replace."""
    mask = request.selection.mask
    return (*cube_files, *(input_files([mask], mask=True) if isinstance(mask, str) else ()))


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
    """Open a file, an array, or what another library has opened."""
    variable, band_axis = request.selection.variable, request.selection.band_axis
    wavelengths, path = request.wavelengths, path_of(source)
    bands = len(wavelengths) or None
    try:
        if path is None:
            cube = object_cube(source, ReadOptions(variable, band_axis, bands=bands))
        else:
            cube = open_cube(path, variable=variable, band_axis=band_axis, bands=bands)
        with cube, single_threaded_blas():
            if bands not in (None, cube.bands):
                raise InputError(
                    f"`wavelengths` has {bands} values and the cube {cube.bands} bands; "
                    "give one for every band, those to be dropped too"
                )
            widths = cube.band_lists.get("fwhm", ()) if cube.wavelength_unit == "nm" else ()
            yield with_wavelengths(cube, wavelengths, "nm", widths) if bands else cube
        if request.caller.progress and not request.caller.in_terminal:
            request.caller.progress(FINISHED, 1, 1)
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
        return replace(
            estimate,
            reliable=is_trusted(notes) if METHODS[method].purpose else None,
            band_numbers=calibration.band_numbers,
            wavelengths=calibration.wavelengths,
            notes=note_texts(notes, self.request.caller.in_terminal),
        )
