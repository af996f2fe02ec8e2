"""Opening what the caller gave: a file, an array, or another library's object."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from robustorder_cli.core.threads import single_threaded_blas
from robustorder_cli.errors import InputError, MethodError
from robustorder_cli.io.cube import Cube, ReadOptions
from robustorder_cli.io.objects import file_of, object_cube
from robustorder_cli.io.reading import input_files, open_cube
from robustorder_cli.io.wavelengths import with_wavelengths
from robustorder_cli.messages import flag
from robustorder_cli.options.request import FINISHED, PathLike, Request, Source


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
            cube = open_cube(
                path, variable=variable, band_axis=band_axis, bands=bands, spectral=bool(bands)
            )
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
