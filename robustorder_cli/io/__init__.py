"""Cubes in and out of files.

Each name loads its module on first use, so that a format's library is imported only when a file
of that format is met.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .cube import Cube, Georeference, Header
    from .memory import array_cube
    from .opening import input_files, open_cube, open_mask
    from .writing import check_output, write_cube

__all__ = [
    "Cube",
    "Georeference",
    "Header",
    "array_cube",
    "check_output",
    "input_files",
    "open_cube",
    "open_mask",
    "write_cube",
]

_HOMES = {
    "cube": ("Cube", "Georeference", "Header"),
    "memory": ("array_cube",),
    "opening": ("input_files", "open_cube", "open_mask"),
    "writing": ("check_output", "write_cube"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
