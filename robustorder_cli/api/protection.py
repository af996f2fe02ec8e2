"""The files that no output may replace. This module imports no NumPy."""

from __future__ import annotations

from collections.abc import Iterable

from robustorder_cli import io
from robustorder_cli.options.request import PathLike, Request


def protected_files(request: Request, cube_files: Iterable[PathLike]) -> tuple[PathLike, ...]:
    mask = request.selection.mask
    return (*cube_files, *(io.input_files([mask], mask=True) if isinstance(mask, str) else ()))
