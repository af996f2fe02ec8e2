"""Counting the sources of every cube below some folders. Only the workers import NumPy."""

import logging
import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from robustorder_cli.batch.cluster import ClusterPool
from robustorder_cli.batch.discovery import find_cubes
from robustorder_cli.batch.dispatch import Pool, dispatch
from robustorder_cli.batch.processes import LocalPool
from robustorder_cli.batch.recorded_settings import record_of
from robustorder_cli.batch.results import ResultsFile
from robustorder_cli.batch.row_formats import format_of
from robustorder_cli.batch.worker import Task
from robustorder_cli.core.methods.registry import MethodChoice
from robustorder_cli.errors import InputError, OptionError, OutputError
from robustorder_cli.io.atomic import check_target
from robustorder_cli.options.request import PathLike, Request
from robustorder_cli.report.json_entries import Entry, skipped_entry
from robustorder_cli.version import __version__


@dataclass(frozen=True, kw_only=True)
class Batch:
    """The fields are the flags of `robustorder batch`."""

    folders: Sequence[str]
    out: Path
    request: Request
    methods: MethodChoice
    patterns: Sequence[str] = ()
    jobs: int | None = None
    scheduler: str | None = None
    resume: bool = False
    overwrite: bool = False

    def __post_init__(self) -> None:
        format_of(self.out)
        if self.resume and self.overwrite:
            raise OptionError("--resume keeps the results and --overwrite drops them; choose one")
        if self.jobs is not None and self.jobs < 1:
            raise OptionError(f"--jobs must be 1 or more, not {self.jobs}")
        if self.scheduler is not None and self.jobs is not None:
            raise OptionError("a cluster works on one cube per Dask thread; leave out --jobs")
        if self.scheduler is not None and not self.scheduler.strip():
            raise OptionError("--scheduler is empty; give an address, as in tcp://host:8786")


class Listener(NamedTuple):
    """Who is told of each entry, of remarks, and of (done, total), with total 0 until known."""

    entry: Callable[[Entry], None]
    note: Callable[[str], None]
    progress: Callable[[int, int], None]


class Summary(NamedTuple):
    """`rows` and `failed` count the whole file; `earlier` of the rows were there before."""

    rows: int
    failed: int
    earlier: int
    skipped: int
    unreliable: int


def run_batch(batch: Batch, listener: Listener) -> Summary:
    """Give each cube that has no row yet its row in the results file."""
    may_exist = batch.resume or batch.overwrite
    if batch.out.is_file() and not may_exist:
        raise OutputError(
            f"{batch.out} already exists; use --resume to go on with it, "
            "or --overwrite to replace it"
        )
    check_target(batch.out, overwrite=may_exist)
    request = _with_absolute_paths(batch.request)
    form = format_of(batch.out)(record_of(request, batch.methods.names))
    cubes, skipped = _search(batch, listener)
    if batch.out.exists():
        check_target(batch.out, overwrite=may_exist, protect=_at_risk(batch, cubes))

    with ExitStack() as stack:
        results = ResultsFile(batch.out, form, may_exist=may_exist)
        stack.callback(results.close)
        if batch.resume:
            results.read(adopt_methods=batch.methods.implied == set(batch.methods.names))
        earlier, missing = len(results.rows), _missing(cubes, results, listener)
        # Connect first, so that a wrong address costs no existing file.
        pool = _pool(batch, missing, stack)
        results.begin()
        verbose = logging.getLogger(__name__).isEnabledFor(logging.DEBUG)
        done = len(cubes) - len(missing)
        methods = batch.methods._replace(names=tuple(form.settings["methods"]))
        for entry in dispatch(pool, (Task(path, request, methods, verbose) for path in missing)):
            if entry:
                if entry["status"] == "skipped":
                    skipped += 1
                else:
                    results.append(entry)
                listener.entry(entry)
                done += 1
            results.sync()
            listener.progress(done, len(cubes))
        if not results.rows:
            raise _no_cubes(batch)
        results.sync(interval=0)
        try:
            results.sort()
        except OutputError as error:
            listener.note(f"the rows are complete, but not sorted: {error}")
        failed = sum(row.failed for row in results.rows)
        unreliable = sum(row.unreliable for row in results.rows)
        return Summary(len(results.rows), failed, earlier, skipped, unreliable)


def _at_risk(batch: Batch, cubes: list[str]) -> Iterable[PathLike]:
    """Return the files of each input that the results file could be part of, by link or by name."""
    linked = batch.out.is_symlink() or batch.out.stat().st_nlink > 1
    stem = batch.out.name.partition(".")[0].lower()
    near = [cube for cube in cubes if linked or Path(cube).name.lower().startswith(stem)]
    if not (near or batch.request.selection.mask or batch.request.selection.wavelength_file):
        return ()
    from robustorder_cli.api.opening import protected_files
    from robustorder_cli.io.reading import input_files

    return protected_files(batch.request, input_files(near))


def _absolute(path: str) -> Path:
    """Return one spelling for all, so that rows do not depend on the working directory.

    A link to a file keeps its name, which may be what pairs it with a header.
    """
    given = Path(path)
    if os.path.isdir(given):  # noqa: PTH112 (Path.is_dir raises without permission)
        return Path(os.path.realpath(given))
    return Path(os.path.realpath(given.parent), given.name)


def _identity(path: str | Path) -> str:
    return os.path.normcase(os.path.realpath(path))


def _with_absolute_paths(request: Request) -> Request:
    """Name the options' files so that a worker in another folder finds them."""
    files = {"mask": request.selection.mask, "wavelengths": request.selection.wavelength_file}
    absolute: dict[str, Any] = {key: str(_absolute(path)) for key, path in files.items() if path}
    return replace(request, selection=replace(request.selection, **absolute))


def _search(batch: Batch, listener: Listener) -> tuple[list[str], int]:
    """Return the files that may be cubes, and how many others there are."""
    for folder in batch.folders:
        if not os.path.exists(folder):  # noqa: PTH110
            raise InputError(f"{folder}: no such folder; check the path and its permissions")
    cubes, skipped, out = [], 0, _identity(batch.out)
    for path, reason in find_cubes(map(_absolute, batch.folders), batch.patterns):
        if reason is None:
            cubes.append(str(path))
        elif _identity(path) != out:
            skipped += 1
            listener.entry(skipped_entry(str(path), reason))
        listener.progress(0, 0)
    if not cubes:
        raise _no_cubes(batch)
    return cubes, skipped


def _no_cubes(batch: Batch) -> InputError:
    matching = f" that match {' or '.join(batch.patterns)}" if batch.patterns else ""
    return InputError(
        f"found no cubes in {', '.join(batch.folders)}{matching}; "
        "give a folder with ENVI, MAT, HDF5, NetCDF, GeoTIFF or NumPy cubes, "
        "or ask for text tables, as in --glob '*.txt'"
    )


def _missing(cubes: list[str], results: ResultsFile, listener: Listener) -> list[str]:
    """Return the cubes that have no row, and point out what is odd about the rows there are."""
    if not results.rows:
        return cubes
    done = {_identity(row.path) for row in results.rows}
    found = {_identity(cube): cube for cube in cubes}
    if strays := len(done - found.keys()):
        listener.note(f"this search does not find the files of {strays} of the rows; they are kept")
    if others := sorted({row.version for row in results.rows} - {__version__}):
        listener.note(
            f"some rows are from robustorder {', '.join(others)}, and this is {__version__}; "
            "each row names its own"
        )
    return [cube for identity, cube in found.items() if identity not in done]


def _pool(batch: Batch, cubes: list[str], stack: ExitStack) -> Pool:
    if batch.scheduler and cubes:
        cluster = ClusterPool(batch.scheduler)
        stack.callback(cluster.close)
        cluster.check(cubes[0])
        return cluster
    # With fewer cubes than jobs, each gets more threads.
    local = LocalPool(min(batch.jobs or 1, len(cubes)) or 1)
    stack.callback(local.close)
    return local
