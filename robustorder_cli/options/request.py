"""The options that every job takes. This module imports no NumPy."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict

from robustorder_cli.errors import OptionError
from robustorder_cli.options.selection import BandList, Selection
from robustorder_cli.options.settings import Settings

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

PathLike: TypeAlias = str | os.PathLike[str]
Source: TypeAlias = "PathLike | ArrayLike"


class Options(TypedDict, total=False):
    """The keyword options of the Python API, each named after its command-line flag."""

    variable: str | None
    band_axis: int | str | None
    bands: BandList | None
    drop_bands: BandList | None
    keep_bad_bands: bool
    window: str | None
    mask: Source | None
    nodata: float | None
    bin: int | None
    alpha: float
    whitening_alpha: float
    unit_texture: bool
    false_alarm: float
    energy: float
    center: bool


@dataclass(frozen=True)
class Request:
    """What to read, and how to tune the methods."""

    selection: Selection = field(default_factory=Selection)
    settings: Settings = field(default_factory=Settings)

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Request:
        known = list(Options.__annotations__)
        for name in options:
            if name not in known:
                raise OptionError(f"unknown option {name!r}; choose from {', '.join(known)}")

        def part(kind: type) -> dict[str, Any]:
            return {f.name: options[f.name] for f in fields(kind) if f.name in options}

        return cls(Selection(**part(Selection)), Settings(**part(Settings)))

    def record(self) -> dict[str, Any]:
        """Return the options as JSON values. `Request.of` takes them back."""
        parts = (self.settings, self.selection)
        record = {f.name: getattr(part, f.name) for part in parts for f in fields(part)}
        if not isinstance(record["mask"], str | None):
            record["mask"] = "(array)"
        return record
