"""The path that every job shares: from a file or an array to statistics."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, cast

from robustorder_cli import io
from robustorder_cli.core.blocks import Progress
from robustorder_cli.core.methods.running import alphas_of, run_method
from robustorder_cli.core.result import Estimate
from robustorder_cli.core.statistics import Statistics
from robustorder_cli.core.threads import single_threaded_blas
from robustorder_cli.errors import InputError, MethodError, OptionError
from robustorder_cli.io.cube import Cube
from robustorder_cli.options.request import Request, Source
from robustorder_cli.preprocess.prepare import Samples, prepare

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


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
            error.args = (f"{path}: {error}",)
        raise


@contextmanager
def opened(source: Source, request: Request) -> Iterator[Cube]:
    variable, band_axis = request.selection.variable, request.selection.band_axis
    path = path_of(source)
    if path is None and variable is not None:
        raise OptionError("`variable` chooses an array within a file; leave it out for an array")
    try:
        if path is None:
            cube = io.array_cube(cast("ArrayLike", source), band_axis=band_axis)
        else:
            cube = io.open_cube(path, variable=variable, band_axis=band_axis)
        with cube, single_threaded_blas():
            yield cube
    except MemoryError:
        raise InputError("out of memory; use --bin or --window to take less at once") from None


@dataclass(frozen=True, eq=False)
class Analysis:
    """One reading of a cube, shared by any number of methods."""

    samples: Samples
    statistics: Statistics

    @classmethod
    def of(
        cls, cube: Cube, request: Request, methods: Iterable[str], progress: Progress | None = None
    ) -> Analysis:
        settings = request.settings
        samples = prepare(cube, request.selection, center=settings.center, progress=progress)
        alphas = alphas_of(methods, settings)
        rank, originals = samples.noise_free_rank, samples.originals
        return cls(
            samples, Statistics(samples.blocks, samples.moments, settings, rank, alphas, originals)
        )

    def run(self, method: str) -> Estimate:
        """Return the method's estimate, with its own notes after those on the samples."""
        estimate, recipe = run_method(method, self.statistics), self.samples.recipe
        return replace(
            estimate,
            band_numbers=recipe.band_numbers,
            wavelengths=recipe.wavelengths,
            notes=self.samples.notes + estimate.notes,
        )
