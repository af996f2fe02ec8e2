"""Writing a cube, strip by strip, in the format that the extension names."""

import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from pkgutil import resolve_name

import numpy as np

from robustorder_cli.errors import OptionError, OutputError
from robustorder_cli.io.atomic import PathLike, check_target, replacing
from robustorder_cli.io.cube import Header
from robustorder_cli.io.formats import ENVI, WRITTEN
from robustorder_cli.io.variables.variable import shape_text


def check_output(
    path: PathLike, *, overwrite: bool = False, protect: Iterable[PathLike] = ()
) -> None:
    """Raise now what `write_cube` would raise about this path."""
    path, protect = Path(path), tuple(protect)
    files = output_files(path)
    for file in (*files, *_outdated(files)):
        check_target(file, overwrite=overwrite, protect=protect)


def write_cube(
    path: PathLike,
    header: Header,
    strips: Iterable[np.ndarray],
    *,
    overwrite: bool = False,
    protect: Iterable[PathLike] = (),
) -> tuple[Path, ...]:
    """Write a cube and return its files, the one that `path` names first.

    `strips` are arrays of some rows × columns × bands, from top to bottom. A failed write leaves
    nothing behind, and a file in `protect` is never replaced.
    """
    path, protect = Path(path), tuple(protect)
    check_output(path, overwrite=overwrite, protect=protect)
    files = output_files(path)
    written = WRITTEN[path.suffix.lower()]
    writer = resolve_name(f"{__package__}.{written.writer}")
    with ExitStack() as stack:
        # The last one entered is renamed first, so that a header never precedes its data.
        temporaries = [
            stack.enter_context(replacing(file, overwrite=overwrite, protect=protect))
            for file in reversed(files)
        ]
        # An ENVI header names its data file, which is not yet called so.
        more = (files[0].name,) if written is ENVI else ()
        writer(*reversed(temporaries), header, _checked(header, strips), *more)
    for file in _outdated(files):
        with suppress(OSError):
            file.unlink()
    return tuple(sorted(files, key=lambda file: file != path))


def output_files(path: Path) -> tuple[Path, ...]:
    suffix = path.suffix.lower()
    if suffix not in WRITTEN:
        cause = f"cannot write a cube as {suffix}" if suffix else "the output has no extension"
        raise OptionError(f"{cause}; use one of {', '.join(sorted(WRITTEN))}")
    return WRITTEN[suffix].files(path)


def _outdated(files: tuple[Path, ...]) -> list[Path]:
    """Return the sidecars of an earlier file of this name, which readers would apply to ours."""
    sidecars = [Path(f"{files[0]}{ending}") for ending in (".hdr", ".aux.xml", ".msk", ".ovr")]
    return [path for path in filter(os.path.isfile, sidecars) if path not in files]


def _checked(header: Header, strips: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """Yield the strips in the stored type."""
    rows, wanted = 0, shape_text((header.rows, header.columns, header.bands))
    for strip in strips:
        rows += len(strip)
        if strip.shape[1:] != (header.columns, header.bands) or rows > header.rows:
            raise OutputError(f"a strip of {shape_text(strip.shape)} does not fit {wanted}")
        if strip.dtype.kind == "c" != header.dtype.kind:
            raise OutputError(f"complex values cannot be stored as {header.dtype}")
        if len(strip):
            yield strip.astype(header.dtype, copy=False)
    if rows < header.rows:
        raise OutputError(f"the strips end after {rows} rows of {wanted}")
