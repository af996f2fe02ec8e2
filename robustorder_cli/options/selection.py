"""What the user asks to read. This module imports no NumPy, so wrong usage fails at once."""

from __future__ import annotations

import math
import operator
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from robustorder_cli.errors import OptionError

AXIS_WORDS = {"first": 0, "middle": 1, "last": -1}
# Each unit's name in a cube, and the factor that leads there.
UNITS = {"nm": ("nm", 1), "um": ("nm", 1000), "µm": ("nm", 1000), "cm-1": ("cm-1", 1)}

_NUMBER, _UNIT = r"(\d+\.?\d*|\.\d+)", "(nm|um|µm|cm-1)?"
_RANGE = re.compile(rf"{_NUMBER}\s*{_UNIT}(?:\s*[-–]\s*{_NUMBER}\s*{_UNIT})?")

BandList = str | Iterable[int]
Span = tuple[int, int | None]


class BandRange(NamedTuple):
    """Both ends included. With no unit they are band numbers, from 1."""

    low: float
    high: float
    unit: str | None


def parse_bands(text: str) -> list[BandRange]:
    """Read a list of band numbers and wavelength ranges.

    >>> [tuple(part) for part in parse_bands("104-108, 220, 1.3-1.5um")]
    [(104.0, 108.0, None), (220.0, 220.0, None), (1300.0, 1500.0, 'nm')]
    """
    ranges = []
    for part in text.split(","):
        wrong = OptionError(
            f"{part.strip()!r} is not a band or a range of bands; number them from 1, low to "
            "high, as in 104-108,220, or give wavelengths, as in 1340-1445nm"
        )
        match = _RANGE.fullmatch(part.strip().lower().replace("μ", "µ"))
        if not match:
            raise wrong
        first, first_unit, last, last_unit = match.groups()
        low_unit, low_factor = UNITS.get(first_unit or last_unit, (None, 1))
        unit, factor = UNITS.get(last_unit or first_unit, (None, 1))
        low, high = round(float(first) * low_factor, 9), round(float(last or first) * factor, 9)
        numbered = 1 <= low <= high and low.is_integer() and high.is_integer()
        if unit != low_unit or not (unit or numbered):
            raise wrong
        ranges.append(BandRange(min(low, high), max(low, high), unit))
    return ranges


def parse_window(text: str) -> tuple[Span, Span]:
    """Read rows and columns: `a:b` as in Python, or `a-b` from 1 with both ends, as in ENVI.

    >>> parse_window("10:50,:"), parse_window("11-50,1-20")
    (((10, 50), (0, None)), ((10, 50), (0, 20)))
    """
    spans: list[Span] = []
    parts = text.replace(" ", "").split(",")
    for part in parts:
        if match := re.fullmatch(r"(\d{0,18}):(\d{0,18})", part):
            spans.append((int(match[1] or 0), int(match[2]) if match[2] else None))
        elif match := re.fullmatch(r"(\d{1,18})-(\d{1,18})", part):
            spans.append((int(match[1]) - 1, int(match[2])))
    ordered = all(start >= 0 and (stop is None or start < stop) for start, stop in spans)
    if len(parts) != 2 or len(spans) != 2 or not ordered:
        raise OptionError(
            f"{text!r} is not a window; give rows, then columns, as in 0:100,50:150 "
            "(from 0, end excluded) or 1-100,51-150 (from 1, end included)"
        )
    return spans[0], spans[1]


def format_bands(indices: Iterable[int]) -> str:
    """Write 0-based band indices as the list that --bands takes.

    >>> format_bands([0, 1, 2, 9])
    '1-3,10'
    """
    runs: list[list[int]] = []
    for index in indices:
        if runs and runs[-1][1] == index:
            runs[-1][1] += 1
        else:
            runs.append([index + 1, index + 1])
    return ",".join(f"{low}-{high}" if high > low else str(low) for low, high in runs)


def whole_number(value: Any, name: str, least: int) -> int:
    """Return an option that must be an integer of at least `least`."""
    try:
        if operator.index(value) >= least:
            return operator.index(value)
    except TypeError:
        pass
    raise OptionError(f"{name} must be a whole number from {least} up, not {value!r}")


def _band_text(bands: BandList | None) -> str | None:
    if bands is not None and not isinstance(bands, str):
        numbers = bands if isinstance(bands, Iterable) else [bands]
        bands = format_bands(whole_number(n, "a band number", 1) - 1 for n in numbers) or None
    if bands is not None:
        parse_bands(bands)
    return bands


def _axis(axis: int | str | None) -> int | None:
    word = str(axis).strip().lower()
    if axis is None or word in AXIS_WORDS:
        return AXIS_WORDS.get(word)
    if re.fullmatch(r"[0-3]|-[1-4]", word):
        return int(word)
    raise OptionError(f"{axis!r} is not a band axis; give 0, 1, 2 or first, middle, last")


@dataclass(frozen=True, kw_only=True)
class Selection:
    """The input options, checked and in the form in which results record them."""

    variable: str | None = None
    band_axis: int | None = None
    bands: str | None = None
    drop_bands: str | None = None
    keep_bad_bands: bool = False
    window: str | None = None
    # A file name or an array; non-zero marks the pixels to use.
    mask: Any = None
    nodata: float | None = None
    bin: int | None = None

    def __post_init__(self) -> None:
        bands = _band_text(self.bands)
        if bands is None and self.bands is not None:
            raise OptionError("the list of bands is empty; leave it out to use them all")
        if self.window is not None:
            parse_window(str(self.window))
        try:
            nodata = math.nan if self.nodata is None else float(self.nodata)
        except (TypeError, ValueError):
            raise OptionError(f"nodata must be a number, not {self.nodata!r}") from None
        checked = {
            "band_axis": _axis(self.band_axis),
            "bands": bands,
            "drop_bands": _band_text(self.drop_bands),
            "mask": os.fspath(self.mask) if isinstance(self.mask, os.PathLike) else self.mask,
            # NaN and infinity are never data, so naming them changes nothing.
            "nodata": nodata if math.isfinite(nodata) else None,
            "bin": None if self.bin is None else whole_number(self.bin, "--bin", 1),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
