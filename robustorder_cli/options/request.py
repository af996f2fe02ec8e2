"""The options that every function takes with a cube."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, TypeAlias

from robustorder_cli.errors import OptionError
from robustorder_cli.options.selection import Selection
from robustorder_cli.options.settings import Settings

PathLike: TypeAlias = str | os.PathLike[str]
# A path, an array, or what spectral, rasterio, xarray, h5py or Dask has opened.
Source: TypeAlias = Any
# Called with the step's name, the blocks done and the blocks in all.
Progress = Callable[[str, int, int], None]
FINISHED = "finished"
# After these steps nothing is left to do.
LAST_STEPS = ("tiles", "projecting", FINISHED)
# The number of passes is not known beforehand, so each counts as this share of the remaining work.
PASS_SHARE = 0.15


def _as_percent(report: Callable[[int, int], object]) -> Progress:
    """Return a Progress that tells `report` of each further per cent of the whole job."""
    if not callable(report):
        raise OptionError(f"`progress` must be a function of (done, total), not {report!r}")
    left, told = 1.0, -1

    def progress(step: str, done: int, total: int) -> None:
        nonlocal left, told
        now = left * (1 - (1 if step in LAST_STEPS else PASS_SHARE) * done / total)
        left = now if done == total else left
        if (percent := 100 - math.ceil(100 * now)) > told:
            told = percent
            report(percent, 100)

    return progress


class Caller(NamedTuple):
    """Who is told of progress, and whether messages name flags or keywords."""

    progress: Progress | None = None
    in_terminal: bool = False


_caller: ContextVar[Caller] = ContextVar("caller", default=Caller())  # noqa: B039


@contextmanager
def called_by(caller: Caller) -> Iterator[Caller]:
    """Make `caller` that of every request within the block. The command line enters here."""
    token = _caller.set(caller)
    try:
        yield caller
    finally:
        _caller.reset(token)


@dataclass(frozen=True)
class Request:
    selection: Selection = field(default_factory=Selection)
    settings: Settings = field(default_factory=Settings)
    caller: Caller = field(default_factory=Caller)

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Request:
        """Check a function's keywords, and sort them into their groups."""
        known = [each.name for group in (Selection, Settings) for each in fields(group)]
        known.append("progress")
        for name in options:
            if name not in known:
                raise OptionError(f"unknown option {name!r}; choose from {', '.join(known)}")

        def part(group: type) -> dict[str, Any]:
            return {f.name: options[f.name] for f in fields(group) if f.name in options}

        caller = _caller.get()
        if (report := options.get("progress")) is not None:
            caller = Caller(_as_percent(report))
        return cls(Selection(**part(Selection)), Settings(**part(Settings)), caller)

    def record(self) -> dict[str, Any]:
        """Return the options as JSON values. `Request.of` takes them back."""
        parts = (self.settings, self.selection)
        record = {f.name: getattr(part, f.name) for part in parts for f in fields(part)}
        if not isinstance(record["mask"], str | None):
            record["mask"] = "(array)"
        return record
