"""Writing a call's files so that they all appear, whole, or none does."""

import os
import signal
import stat
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Self

from robustorder_cli.errors import OptionError, OutputError
from robustorder_cli.messages import flag

PathLike = str | os.PathLike[str]

# A file that is still being written starts with this, so that `batch` passes over it.
PARTIAL_PREFIX = ".partial-"
# Added to a file's whole name, these name files that some reader applies to it.
SIDECAR_ENDINGS = (".hdr", ".aux.xml", ".msk", ".ovr", ".json")
CHECK_THE_FOLDER = "check the name, the free space and the folder's permissions"


class Outputs:
    """All the files that one call writes. A file in `protect` is never harmed.

    `plan` each output before the work starts, so that a bad name costs no time. Then write each
    file through `writing`, inside `with outputs:`. They are published when that block ends without
    an error; otherwise every file on disk stays as it was.
    """

    def __init__(self, *, overwrite: bool, protect: Iterable[PathLike] = ()) -> None:
        self.overwrite, self.protect = overwrite, tuple(map(Path, protect))
        # The planned files, as the caller named them.
        self.files: tuple[Path, ...] = ()
        self._outdated: list[Path] = []
        self._temporaries: dict[Path, Path] = {}

    def plan(self, *files: Path, outdated: Iterable[Path] = ()) -> None:
        """Reserve the files of one output, or raise the reason why they cannot be written.

        `outdated` are sidecars of an earlier output of this name, which publishing removes.
        """
        for file in files:
            for other in self.files:
                if _names(file) & _names(other):
                    raise OptionError(f"two outputs need the file {file.name}; rename one of them")
                for first, second in ((file, other), (other, file)):
                    if _is_sidecar(first, second):
                        raise OptionError(
                            f"two outputs clash, as readers would apply {first.name} to "
                            f"{second.name}; rename one of them"
                        )
        outdated = list(outdated)
        for file in (*files, *outdated):
            check_target(file, overwrite=self.overwrite, protect=self.protect)
        self.files += files
        self._outdated += outdated

    @contextmanager
    def writing(self, path: Path) -> Iterator[Path]:
        """Yield an empty temporary file with the suffix of `path`, which it will become."""
        assert path in self.files, f"{path} was not planned"
        temporary = self._temporaries[path] = _temporary(_destination(path), path.suffix)
        with write_errors(path.name):
            temporary.touch(exist_ok=False)
            yield temporary

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        with _signals_postponed():
            try:
                if failure is None:
                    self._publish()
            finally:
                _remove(self._temporaries.values())

    def _publish(self) -> None:
        # Check again: during a long write, another program may have created one of the files.
        for path in self._temporaries:
            check_target(path, overwrite=self.overwrite, protect=self.protect)
        moves = [(temporary, _destination(path)) for path, temporary in self._temporaries.items()]
        old = dict.fromkeys([*(destination for _, destination in moves), *self._outdated])
        # One rename is atomic by itself. With more, all the old files go aside before any new one
        # arrives, so that not even a killed process leaves new files beside old ones.
        aside = {path: _temporary(path) for path in old if len(old) > 1 and os.path.lexists(path)}
        with ExitStack() as undo:
            for source, target in (*aside.items(), *moves):
                with write_errors((source if source in aside else target).name):
                    source.replace(target)
                undo.callback(_move_back, target, source)
            undo.pop_all()
        _remove(aside.values())


@contextmanager
def replacing(
    path: PathLike, *, overwrite: bool, protect: Iterable[PathLike] = ()
) -> Iterator[Path]:
    """Yield the temporary file of a call's only output, which becomes `path` on success."""
    with Outputs(overwrite=overwrite, protect=protect) as outputs:
        outputs.plan(Path(path))
        with outputs.writing(Path(path)) as temporary:
            yield temporary


def check_target(path: PathLike, *, overwrite: bool, protect: Iterable[PathLike] = ()) -> None:
    """Raise OutputError unless `path` may be written.

    A file in `protect` never may. Nor may a sidecar of one, even if it does not exist yet: a new
    x.img.hdr would hide the x.hdr of x.img.
    """
    path = Path(path)
    if "\0" in str(path):
        raise OutputError("a file's name cannot hold a NUL; choose another output name")
    with write_errors(path.name):
        for other in map(Path, protect):
            if _same_file(path, other) or _is_sidecar(path, other):
                raise OutputError(f"{path.name} belongs to the input; choose another output name")
        # Unlike `exists`, `stat` reports a name that is too long, or a loop of links.
        with suppress(FileNotFoundError, NotADirectoryError):
            mode = path.stat().st_mode
            if stat.S_ISDIR(mode):
                raise OutputError(f"{path} is a folder; give the name of a file")
            if not stat.S_ISREG(mode):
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
def write_errors(name: object, remedy: str = CHECK_THE_FOLDER) -> Iterator[None]:
    """Turn the system's refusal to write into an OutputError."""
    try:
        yield
    except OSError as error:
        cause = error.strerror or error.__cause__ or error
        raise OutputError(f"cannot write {name} ({cause}); {remedy}") from error


def _destination(path: Path) -> Path:
    """Return the file to replace: writing through a link keeps the link, as the shell does."""
    return Path(os.path.realpath(path)) if path.is_symlink() else path


def _temporary(beside: Path, suffix: str = "") -> Path:
    return beside.with_name(f"{PARTIAL_PREFIX}{os.urandom(6).hex()}{suffix}")


def _names(path: Path, ending: str = "") -> set[tuple[Path, str]]:
    """Return the real folder and the name of a path, and of the file that it links to.

    Names are in lower case, as some file systems and most readers of sidecars ignore the case.
    """
    paths = Path(os.path.realpath(path.parent), path.name), Path(os.path.realpath(path))
    return {(each.parent, each.name.lower() + ending) for each in paths}


def _is_sidecar(path: Path, other: Path) -> bool:
    return any(
        _names(path) & _names(other, ending) or _same_file(path, Path(f"{other}{ending}"))
        for ending in SIDECAR_ENDINGS
    )


def _same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def _move_back(target: Path, source: Path) -> None:
    with suppress(OSError):
        target.replace(source)


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()


@contextmanager
def _signals_postponed() -> Iterator[None]:
    """Hold back Ctrl-C, SIGTERM and SIGHUP until the block ends. Only the main thread can."""
    received: list[int] = []

    def deliver() -> None:
        for number in received:
            signal.raise_signal(number)

    with ExitStack() as stack:
        stack.callback(deliver)
        if threading.current_thread() is threading.main_thread():
            for name in ("SIGINT", "SIGTERM", "SIGHUP"):
                # Windows has no SIGHUP, and a handler that was set in C cannot be put back.
                if (number := getattr(signal, name, None)) and signal.getsignal(number) is not None:
                    handler = signal.signal(number, lambda number, _: received.append(number))
                    stack.callback(signal.signal, number, handler)
        yield
