"""The files that no output may replace."""

from collections.abc import Iterable

from robustorder_cli.io.reading import input_files
from robustorder_cli.options.request import PathLike, Request


def protected_files(request: Request, cube_files: Iterable[PathLike]) -> tuple[PathLike, ...]:
    mask = request.selection.mask
    return (*cube_files, *(input_files([mask], mask=True) if isinstance(mask, str) else ()))
