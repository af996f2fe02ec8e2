"""Writing a cube, strip by strip, in the format that the extension names."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from pkgutil import resolve_name

import numpy as np

from robustorder_cli.errors import InputError, OptionError, OutputError
from robustorder_cli.io.atomic import Outputs, PathLike
from robustorder_cli.io.cube import Header
from robustorder_cli.io.envi.header import read_header
from robustorder_cli.io.envi.pairs import (
    Folder,
    data_files,
    header_beside,
    header_stems,
    label_beside,
)
from robustorder_cli.io.formats import ENVI, WRITTEN, identify
from robustorder_cli.io.signatures import read_head
from robustorder_cli.io.variables.variable import shape_text


def check_output(
    path: PathLike, *, overwrite: bool = False, protect: Iterable[PathLike] = ()
) -> None:
    """Raise now what `write_cube` would raise about this path."""
    plan_cube(Outputs(overwrite=overwrite, protect=protect), path)


def write_cube(
    path: PathLike,
    header: Header,
    strips: Iterable[np.ndarray],
    *,
    overwrite: bool = False,
    protect: Iterable[PathLike] = (),
) -> tuple[Path, ...]:
    """Write a call's only output, and return its files, the one that `path` names first."""
    with Outputs(overwrite=overwrite, protect=protect) as outputs:
        plan_cube(outputs, path)
        stage_cube(outputs, path, header, strips)
    return outputs.files


def plan_cube(outputs: Outputs, path: PathLike) -> None:
    plan_raster(outputs, Path(path), output_files(Path(path)))


def stage_cube(
    outputs: Outputs, path: PathLike, header: Header, strips: Iterable[np.ndarray]
) -> None:
    """Write a planned cube from arrays of some rows × columns × bands, from top to bottom."""
    files, written = output_files(Path(path)), WRITTEN[Path(path).suffix.lower()]
    writer = resolve_name(f"{__package__}.{written.writer}")
    with ExitStack() as stack:
        temporaries = [stack.enter_context(outputs.writing(file)) for file in files]
        # An ENVI header names its data file, which is not yet called so.
        more = (files[0].name,) if written is ENVI else ()
        writer(*temporaries, header, _checked(header, strips), *more)


def plan_raster(outputs: Outputs, named: Path, files: tuple[Path, ...]) -> None:
    """Plan a file of values and then any header or sidecar; `named` is the one the user gave."""
    data, folder = files[0], Folder(files[0].parent)
    # Readers would apply these, left by an earlier file of this name, to ours.
    names = [data.name.lower() + ending for ending in (".hdr", ".aux.xml", ".msk", ".ovr")]
    outdated = [
        path
        for name in names
        for path in folder.sharing(name)
        if path.name.lower() == name
        and not any(file.exists() and path.samefile(file) for file in files)
        and _is_left_by(path, data, folder)
    ]
    earlier = header_beside(data, folder)
    if earlier and earlier not in (*files, *outdated) and _described(earlier, folder) == [data]:
        outdated.append(earlier)
    outputs.plan(*sorted(files, key=lambda file: file != named), outdated=outdated)
    for header in (file for file in files if file.suffix.lower() == ".hdr"):
        for other in folder.sharing(header.stem):
            if other not in files and _would_hide(header, other, folder):
                raise OutputError(
                    f"readers would take {header.name} for the header of {other.name}; "
                    "choose another output name"
                )


def _is_left_by(sidecar: Path, data: Path, folder: Folder) -> bool:
    """Tell whether a sidecar is that of `data`. Raise if another file needs it as its header."""
    owners = _described(sidecar, folder) if sidecar.suffix.lower() == ".hdr" else []
    if owners and not any(data.exists() and owner.samefile(data) for owner in owners):
        raise OutputError(
            f"readers would apply {sidecar.name}, the header of {owners[0].name}, to {data.name}; "
            "choose another output name"
        )
    # Where letter case counts, X.TIF.aux.xml belongs to X.TIF, if that exists, and not to x.tif.
    namesake = sidecar.with_name(sidecar.name[: len(data.name)])
    return not namesake.exists() or (data.exists() and namesake.samefile(data))


def _described(header: Path, folder: Folder) -> list[Path]:
    """Return the data files of an ENVI header; none if it is something else."""
    with suppress(InputError, OSError):
        if identify(header, read_head(header)) is ENVI:
            return data_files(read_header(header), folder)
    return []


def _would_hide(header: Path, other: Path, folder: Folder) -> bool:
    """Tell whether a new header would take the place of the header or label of `other`."""
    stems, current = [stem.lower() for stem in header_stems(other)], header_beside(other, folder)
    if header.stem.lower() not in stems or (
        current and header.exists() and current.samefile(header)
    ):
        return False
    if current is None:
        return label_beside(other, folder) is not None
    return stems.index(header.stem.lower()) <= stems.index(current.stem.lower())


def output_files(path: Path) -> tuple[Path, ...]:
    suffix = path.suffix.lower()
    if suffix not in WRITTEN:
        cause = f"cannot write a cube as {suffix}" if suffix else "the output has no extension"
        raise OptionError(f"{cause}; use one of {', '.join(sorted(WRITTEN))}")
    return WRITTEN[suffix].files(path)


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
