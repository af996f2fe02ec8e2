"""The table of `inspect`."""

import re
from collections.abc import Iterator, Sequence

from rich.table import Table
from rich.text import Text

from robustorder_cli.messages import Kind, Note
from robustorder_cli.options.selection import format_bands
from robustorder_cli.report.json_entries import Entry
from robustorder_cli.report.text import note_texts, printable


def description_table(found: Entry, notes: Sequence[Note]) -> Table:
    table = Table(box=None, show_header=False, pad_edge=False)
    table.add_column(style="bold", no_wrap=True)
    table.add_column(overflow="fold")
    # What was dropped has rows of its own.
    others = note_texts((note for note in notes if note.kind is not Kind.DROPPED), in_terminal=True)
    for label, lines in (*_stored(found), *_used(found), ("notes", others)):
        if lines:
            table.add_row(label, Text("\n".join(map(printable, lines))))
    return table


def _times(shape: Sequence[int]) -> str:
    return " × ".join(map(str, shape))


def _span(values: Sequence[float | None]) -> str:
    known = [value for value in values if value is not None] or [float("nan")]
    low, high = min(known), max(known)
    return f"{low:.6g}" if low == high else f"{low:.6g} to {high:.6g}"


def _stored(found: Entry) -> Iterator[tuple[str, list[str]]]:
    yield "files", found["files"]
    yield "format", [found["format"]]
    if found["variable"]:
        yield "variable", [found["variable"]]
    yield "candidates", [f"{name}: {_times(shape)}" for name, shape in found["candidates"].items()]
    axes = "rows × columns × bands" if len(found["shape"]) == 3 else "pixels × bands"
    yield "shape", [f"{_times(found['shape'])} ({axes})"]
    # For text, the format already says whether a spectrum is a row or a column.
    if found["band_axis"] is not None and not found["format"].startswith("text"):
        yield "band axis", [f"{found['band_axis']} of the stored array, from 0"]
    yield "type", [found["dtype"]]
    waves = found["wavelengths"]
    unit = found["wavelength_unit"] or "(no unit; --unit gives one)"
    label = "wavelengths" if not waves or unit == "nm" else "spectral axis"
    yield label, [f"{_span(waves)} {unit}" if waves else "none"]
    if place := found["georeference"]:
        crs = place["crs"] or "no coordinate system"
        name = re.match(r'\w+\["([^"]+)"', crs)
        _, _, x, _, _, y = place["transform"]
        yield "place", [f"{name[1] if name else crs}, corner at {x:.10g}, {y:.10g}"]
    yield "fill", [f"{value:g}" for value in found["fill"]]
    for key in ("gain", "offset"):
        yield key, [_span(found[key])] if found[key] else []
    yield "recorded", [f"{key}: {value}" for key, value in found["recorded"].items()]


def _used(found: Entry) -> Iterator[tuple[str, list[str]]]:
    if found["status"] == "ok":
        yield "bands used", [str(found["bands"])]
        yield (
            "bands dropped",
            [
                f"{len(lost)} ({format_bands(number - 1 for number in lost)}): {reason}"
                for reason, lost in found["dropped_bands"].items()
            ],
        )
        yield "pixels used", [f"{found['pixels']:,}"]
        yield "pixels dropped", [f"{n:,}: {why}" for why, n in found["dropped_pixels"].items()]
