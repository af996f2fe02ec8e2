"""The options that every function takes with a cube."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from robustorder_cli.errors import OptionError
from robustorder_cli.options.selection import Selection
from robustorder_cli.options.settings import Settings

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

PathLike: TypeAlias = str | os.PathLike[str]
Source: TypeAlias = "PathLike | ArrayLike"
# Called with the step's name, the blocks done and the blocks in all.
Progress = Callable[[str, int, int], None]


class Caller(NamedTuple):
    """Who is told of progress, and whether messages name flags or keywords."""

    progress: Progress | None = None
    in_terminal: bool = False


@dataclass(frozen=True)
class Request:
    selection: Selection = field(default_factory=Selection)
    settings: Settings = field(default_factory=Settings)
    caller: Caller = field(default_factory=Caller)

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Request:
        """Take keywords. The command line gives its own Caller as `progress`."""
        known = [each.name for group in (Selection, Settings) for each in fields(group)]
        for name in options:
            if name not in (*known, "progress"):
                raise OptionError(f"unknown option {name!r}; choose from {', '.join(known)}")

        def part(group: type) -> dict[str, Any]:
            return {f.name: options[f.name] for f in fields(group) if f.name in options}

        caller = options.get("progress", Caller())
        return cls(Selection(**part(Selection)), Settings(**part(Settings)), caller)

    def record(self) -> dict[str, Any]:
        """Return the options as JSON values. `Request.of` takes them back."""
        parts = (self.settings, self.selection)
        record = {f.name: getattr(part, f.name) for part in parts for f in fields(part)}
        if not isinstance(record["mask"], str | None):
            record["mask"] = "(array)"
        return record
