"""Opening what the caller gave: a file, an array, or another library's object."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from robustorder_cli.core.threads import single_threaded_blas
from robustorder_cli.errors import InputError, MethodError
from robustorder_cli.io.cube import Cube, ReadOptions
from robustorder_cli.io.objects import file_of, object_cube
from robustorder_cli.io.reading import input_files, open_file
from robustorder_cli.messages import flag
from robustorder_cli.options.request import FINISHED, PathLike, Request, Source
from robustorder_cli.preprocess.absorbance import as_absorbance
from robustorder_cli.preprocess.spectral_axis import GivenAxis


def path_of(source: Source) -> str | None:
    return os.fsdecode(source) if isinstance(source, str | bytes | os.PathLike) else None


def title_of(source: Source) -> str:
    return Path(path_of(source) or file_of(source) or "array").name


def protected_files(request: Request, cube_files: Iterable[PathLike]) -> tuple[PathLike, ...]:
    """Return the files that no output may replace."""
    mask, axis = request.selection.mask, request.selection.wavelength_file
    masks = input_files([mask], mask=True) if isinstance(mask, str) else ()
    return (*cube_files, *masks, *([axis] if axis else ()))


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
    selection, path = request.selection, path_of(source)
    axis = GivenAxis.of(selection)
    options = ReadOptions(
        selection.variable,
        selection.band_axis,
        bands=axis.bands,
        spectral=selection.wavelengths is not None,
    )
    try:
        cube = object_cube(source, options) if path is None else open_file(path, options)
        with cube, single_threaded_blas():
            cube = axis.applied(cube)
            nodata = () if selection.nodata is None else (selection.nodata,)
            yield as_absorbance(cube, nodata) if selection.absorbance else cube
        if request.caller.progress and not request.caller.in_terminal:
            request.caller.progress(FINISHED, 1, 1)
    except MemoryError:
        raise InputError(
            f"out of memory; take less with {flag('bin')} or {flag('window')}"
        ) from None
