"""What to read: the variable, the bands and the pixels."""

import math
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from robustorder_cli.errors import OptionError
from robustorder_cli.messages import flag
from robustorder_cli.options.declaration import OptionGroup, one_of, option, switch, whole

AXIS_WORDS = {"first": 0, "middle": 1, "last": -1}
# By the lower-case spelling: each unit's name in a cube, and the factor that leads there.
UNITS = {
    "nm": ("nm", 1),
    "um": ("nm", 1000),
    "µm": ("nm", 1000),
    "cm-1": ("cm-1", 1),
    "ev": ("eV", 1),
    "kev": ("keV", 1),
}
AXIS_UNITS = ("nm", "um", "cm-1", "eV", "keV")

_NUMBER, _UNIT = r"(-?(?:\d+\.?\d*|\.\d+))", f"({'|'.join(UNITS)})?"
_RANGE = re.compile(rf"{_NUMBER}\s*{_UNIT}(?:\s*[-–]\s*{_NUMBER}\s*{_UNIT})?")

_BANDS = "str | int | Iterable[int] | Iterable[str] | None"

Span = tuple[int, int | None]


class BandRange(NamedTuple):
    """Both ends included. With no unit they are band numbers, from 1."""

    low: float
    high: float
    unit: str | None


class MarkedBands(str):
    """A list of bands that came as a boolean for each of `length` bands."""

    length: int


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
        is_negative_length = unit == "nm" and min(low, high) < 0
        if unit != low_unit or is_negative_length or not (unit or numbered):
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
        if match := re.fullmatch(r"(-?\d{1,18})?:(-?\d{1,18})?", part):
            spans.append((int(match[1] or 0), int(match[2]) if match[2] else None))
        elif match := re.fullmatch(r"(0*[1-9]\d{0,17})-(\d{1,18})", part):
            spans.append((int(match[1]) - 1, int(match[2])))
    # Whether an end counted from the back lies behind one from the front depends on the cube.
    ordered = all(stop is None or start < stop or stop < 0 <= start for start, stop in spans)
    if len(parts) != 2 or len(spans) != 2 or not ordered:
        raise OptionError(
            f"{text!r} is not a window; give rows, then columns, as in 0:100,50:150 "
            "(from 0, end excluded) or 1-100,51-150 (from 1, end included)"
        )
    return spans[0], spans[1]


def parse_span(text: str) -> tuple[float, float] | None:
    """Read START:STOP, or return None for other text.

    >>> parse_span("-150:3.2e3"), parse_span("axis.txt")
    ((-150.0, 3200.0), None)
    """
    try:
        start, stop = map(float, text.split(":"))
    except ValueError:
        return None
    return start, stop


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


def _band_list(bands: Any, name: str) -> str | None:
    """Take text, several texts as a repeated flag gives them, band numbers, or booleans."""
    if isinstance(bands, MarkedBands):
        return bands
    parts = list(bands) if isinstance(bands, Iterable) and not isinstance(bands, str) else [bands]
    flags = [part.item() if getattr(part, "ndim", None) == 0 else part for part in parts]
    if flags and all(isinstance(each, bool) for each in flags):
        if any(flags):
            marked = MarkedBands(format_bands(index for index, each in enumerate(flags) if each))
            marked.length = len(flags)
            return marked
        parts = []
    if not parts:
        if name == "bands":
            raise OptionError("the list of bands is empty; leave it out to use them all")
        return None
    if all(isinstance(part, str) for part in parts):
        parse_bands(text := ",".join(parts))
        return text
    return format_bands(whole(1)(number, name) - 1 for number in parts)


def _axis(axis: Any, _: str) -> int:
    word = str(axis).strip().lower()
    if word in AXIS_WORDS:
        return AXIS_WORDS[word]
    if re.fullmatch(r"[0-5]|-[1-6]", word):
        return int(word)
    raise OptionError(f"{axis!r} is not a band axis; give 0, 1, 2 or first, middle, last")


def _wavelengths(axis: Any, name: str) -> str | tuple[float, ...]:
    """Take START:STOP, the name of a file, or numbers."""
    if isinstance(axis, str | os.PathLike):
        ends = parse_span(text := os.fsdecode(axis))
        if ends and ends[0] != ends[1] and all(map(math.isfinite, ends)):
            return text
        if not re.fullmatch(r"[-+\d.:,\s]*(nm|um|cm-1|eV|keV)?", text) and not ends:
            return text
    else:
        with suppress(TypeError, ValueError):
            if (numbers := tuple(map(float, axis))) and all(map(math.isfinite, numbers)):
                return numbers
    raise OptionError(
        f"{flag(name)} must be the first and the last band's place, as in 400:2500, or list a "
        f"number for each band, in a text file or in Python; {flag('unit')} gives the unit"
    )


def _unit(unit: Any, name: str) -> str:
    spelled = re.sub("[µμ]", "u", str(unit).lower()).replace("1/cm", "cm-1")
    return one_of(*AXIS_UNITS)({x.lower(): x for x in AXIS_UNITS}.get(spelled, unit), name)


def _name(name: Any, _: str) -> str:
    if not isinstance(name, str):
        raise OptionError(f"the variable must be given by its name, not as {name!r}")
    return name


def _window(window: Any, _: str) -> str:
    """Take text, or slices as `np.s_` gives them."""
    parts = [*window] if isinstance(window, tuple | list) else [window, slice(None)]
    if parts[2:] in ([...], [slice(None)]):
        parts.pop()
    if all(isinstance(part, slice) and part.step in (None, 1) for part in parts):
        ends = [["" if end is None else end for end in (part.start, part.stop)] for part in parts]
        window = ",".join(f"{start}:{stop}" for start, stop in ends)
    parse_window(str(window))
    return str(window)


def _mask(mask: Any, _: str) -> Any:
    return os.fspath(mask) if isinstance(mask, os.PathLike) else mask


def _fill(value: Any, name: str) -> float | None:
    try:
        # NaN and infinity are never data, so naming them changes nothing.
        return float(value) if math.isfinite(float(value)) else None
    except (TypeError, ValueError):
        raise OptionError(f"{name} must be a number, not {value!r}") from None


@dataclass(frozen=True, kw_only=True)
class Selection(OptionGroup):
    variable: str | None = option(None, "NAME", "The array to read, in a file of several.", _name)
    band_axis: int | None = option(
        None, "AXIS", "0, 1, 2 or first, middle, last, as stored.", _axis, str, "int | str | None"
    )
    wavelengths: str | tuple[float, ...] | None = option(
        None,
        "AXIS",
        "The spectral axis: START:STOP, or a text file.",
        _wavelengths,
        str,
        "str | PathLike[str] | Iterable[float] | None",
    )
    unit: str | None = option(
        None, "UNIT", f"The unit of the spectral axis: {', '.join(AXIS_UNITS)}.", _unit
    )
    absorbance: bool = switch("Take -log10 of a transmittance or reflectance.")
    bands: str | None = option(
        None,
        "LIST",
        "Use only these: 5-100,120 (from 1) or 400-1300nm.",
        _band_list,
        list[str],
        _BANDS,
    )
    drop_bands: str | None = option(
        None, "LIST", "Leave out these: 104-108,220 or 1340-1445nm.", _band_list, list[str], _BANDS
    )
    keep_bad_bands: bool = switch("Use the bands that the file marks as bad.")
    window: str | None = option(
        None,
        "ROWS,COLUMNS",
        "0:50,10:60 (as in Python) or 1-50,11-60.",
        _window,
        accepts="str | slice | Iterable[Any] | None",
    )
    # A file name or an array.
    mask: Any = option(None, "FILE", "Use only the pixels where this is not zero.", _mask, str)
    nodata: float | None = option(None, "VALUE", "A stored value that also means no data.", _fill)
    bin: int | None = option(None, "N", "Average N adjacent bands; 1 never averages.", whole(1))

    def __post_init__(self) -> None:
        super().__post_init__()
        axis = (
            parse_span(self.wavelengths) if isinstance(self.wavelengths, str) else self.wavelengths
        )
        if axis and min(axis) < 0 and self.unit in (None, "nm", "um"):
            raise OptionError(
                f"{flag('wavelengths')} holds negative numbers, which are no lengths; "
                f"for Raman shifts, add {flag('unit', 'cm-1')}"
            )

    @property
    def wavelength_file(self) -> str | None:
        axis = self.wavelengths
        return axis if isinstance(axis, str) and not parse_span(axis) else None
