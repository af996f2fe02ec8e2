"""Finding the cubes below some folders."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from robustorder_cli.errors import InputError, NotACubeError
from robustorder_cli.io.atomic import PARTIAL_PREFIX, PathLike
from robustorder_cli.io.envi.header import decode_text, read_header
from robustorder_cli.io.envi.pairs import LABELS, Folder, data_files, header_beside, label_beside
from robustorder_cli.io.formats import CUBE_SUFFIXES, ENVI, TEXT, FileFormat, identify, refusal
from robustorder_cli.io.signatures import read_head

SIDECAR_ENDINGS = (".aux.xml", ".npy.json", ".ovr", ".msk", ".rrd", ".aux", ".ige")
# Our unfinished outputs, and the resource forks that macOS leaves on foreign disks.
IGNORED_PREFIXES = (PARTIAL_PREFIX, "._")
IGNORED_FOLDERS = (".git", "__MACOSX")
# How our own CSV and JSON Lines begin, also after a spreadsheet has saved them.
_RESULTS = re.compile(r'"?path"?[,;\t]"?status\b|\{"batch_format"')


class Found(NamedTuple):
    """A file to open as a cube, or to skip for the reason given."""

    path: Path
    skip_reason: str | None = None


def find_cubes(paths: Iterable[PathLike], patterns: Sequence[str] = ()) -> Iterator[Found]:
    """Yield each file in or below `paths` once, in sorted order within each.

    A pair is reported by its header or label. `patterns` are globs on the name, or on the path
    below the folder given, in any letter case; they do not apply to a file named in `paths`.
    Whatever should be a cube but cannot be read is not skipped, so that opening it says why.
    """
    seen: set[str] = set()

    def is_new(path: Path) -> bool:
        """Tell whether this is the first name under which a file or folder is met."""
        key = os.path.realpath(path)
        new = key not in seen
        seen.add(key)
        return new

    for root in map(Path, paths):
        # A stack and not recursion, which a deep tree would exhaust.
        pending = [(root, Folder(root.parent))]
        while pending:
            path, folder = pending.pop()
            if path == root and not os.path.lexists(path):
                yield Found(path)
            elif not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises without permission)
                wanted = path == root or not patterns or _matches(path, root, patterns)
                asked_for = path == root or bool(patterns)
                if wanted and is_new((found := _classify(path, folder, asked_for)).path):
                    yield found
            elif is_new(path):
                try:
                    entries = sorted(filter(_is_wanted, path.iterdir()), reverse=True)
                except OSError as error:
                    yield Found(path, f"the folder cannot be listed ({error.strerror})")
                    continue
                inner = Folder(path)
                pending += [(entry, inner) for entry in entries]


def _matches(path: Path, root: Path, patterns: Sequence[str]) -> bool:
    names = (path.name.lower(), path.relative_to(root).as_posix().lower())
    return any(
        name == pattern
        or fnmatchcase(name, pattern.removeprefix("**/"))
        or fnmatchcase(name, pattern)
        for name in names
        for pattern in map(str.lower, patterns)
    )


def _is_wanted(path: Path) -> bool:
    return not (
        path.name.startswith(IGNORED_PREFIXES)
        or path.name.lower().endswith(SIDECAR_ENDINGS)
        or path.name in IGNORED_FOLDERS
    )


def _classify(path: Path, folder: Folder, asked_for: bool) -> Found:
    """Return what to report for a file: for the data of an ENVI pair, that is the header.

    Text is taken only if it is `asked_for`, as most text beside cubes is notes and results.
    """
    try:
        head = read_head(path)
    except InputError as error:
        return Found(path, None if path.suffix.lower() in CUBE_SUFFIXES else str(error))
    kind = identify(path, head)
    if kind is not ENVI and (header := _header_of(path, kind, folder)):
        return Found(header)
    if kind and kind.driver.startswith("PDS") and path.suffix.lower() in LABELS:
        # Planetary archives give one cube both a label and an ENVI header.
        return Found(header_beside(path.with_suffix(".img"), folder) or path)
    if kind:
        return Found(path)
    if label := label_beside(path, folder):
        return Found(label[1])
    if TEXT.recognises(path, head):
        if _RESULTS.match(decode_text(head)):
            return Found(path, "these are results of robustorder")
        ask = f"text is read only on request, as with --glob '*{path.suffix}'"
        return Found(path, None if asked_for else ask)
    reason = refusal(path, head)
    return Found(path, str(reason) if isinstance(reason, NotACubeError) else None)


def _header_of(path: Path, kind: FileFormat | None, folder: Folder) -> Path | None:
    header = None
    with suppress(InputError, OSError):
        header = header_beside(path, folder)
        if header and identify(header, read_head(header)) is ENVI:
            return header if path in data_files(read_header(header), folder) else None
    # A broken header is one error, not two.
    return None if kind else header
