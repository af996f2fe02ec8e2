"""Writing a file so that it appears whole or not at all."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from robustorder_cli.errors import OutputError
from robustorder_cli.messages import flag

PathLike = str | os.PathLike[str]

# A file that is still being written starts with this, so that `batch` passes over it.
PARTIAL_PREFIX = ".partial-"
# Added to a file's whole name, these name files that some reader applies to it.
SIDECAR_ENDINGS = (".hdr", ".aux.xml", ".msk", ".ovr", ".json")
CHECK_THE_FOLDER = "check the name, the free space and the folder's permissions"


def check_target(path: PathLike, *, overwrite: bool, protect: Iterable[PathLike] = ()) -> None:
    """Raise OutputError unless `path` may be written. A file in `protect` never may, nor
    a sidecar of one.
    """
    path = Path(path)
    with write_errors(path.name):
        endings = ("", *(SIDECAR_ENDINGS if path.exists() else ()))
        if any(_same_file(path, Path(f"{other}{end}")) for other in protect for end in endings):
            raise OutputError(f"{path.name} belongs to the input; choose another output name")
        if path.is_dir():
            raise OutputError(f"{path} is a folder; give the name of a file")
        if path.exists() and not path.is_file():
            raise OutputError(f"{path} is not a regular file; give the name of one")
        if os.path.lexists(path) and not overwrite:
            raise OutputError(
                f"{path.name} already exists; use {flag('overwrite', True)} to replace it"
            )
        folder = _destination(path).parent
        if not folder.is_dir():
            raise OutputError(f"the folder {folder} does not exist; create it first")
        if not os.access(folder, os.W_OK | os.X_OK):
            raise OutputError(f"the folder {folder} is not writable; choose another")


@contextmanager
def replacing(
    path: PathLike, *, overwrite: bool, protect: Iterable[PathLike] = ()
) -> Iterator[Path]:
    """Yield an empty temporary file with the suffix of `path`, which it becomes on success."""
    path, protect = Path(path), tuple(protect)
    check_target(path, overwrite=overwrite, protect=protect)
    destination = _destination(path)
    temporary = destination.with_name(f"{PARTIAL_PREFIX}{os.urandom(6).hex()}{path.suffix}")
    with write_errors(path.name):
        try:
            temporary.touch(exist_ok=False)
            yield temporary
            # A long write leaves time for another program to take the name.
            check_target(path, overwrite=overwrite, protect=protect)
            temporary.replace(destination)
        finally:
            with suppress(OSError):
                temporary.unlink()


def _destination(path: Path) -> Path:
    """Return the file to replace: writing through a link keeps the link, as the shell does."""
    return Path(os.path.realpath(path)) if path.is_symlink() else path


def _same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


@contextmanager
def write_errors(name: object, remedy: str = CHECK_THE_FOLDER) -> Iterator[None]:
    """Turn the system's refusal to write into an OutputError."""
    try:
        yield
    except OSError as error:
        cause = error.strerror or error.__cause__ or error
        raise OutputError(f"cannot write {name} ({cause}); {remedy}") from error
