"""CSV, with a row per cube."""

import csv
import io
from collections.abc import Iterable, Sequence

from robustorder_cli.report import json_entries
from robustorder_cli.report.json_entries import Entry
from robustorder_cli.report.text import csv_path, csv_text


def csv_header(methods: Sequence[str]) -> list[str]:
    return ["path", "status", "bands", "pixels", *methods, "error", "notes"]


def csv_cells(entry: Entry, methods: Sequence[str]) -> list[str | int | None]:
    notes = json_entries.notes(entry)
    adaptive = entry.get("methods", {}).get("adaptive", {})
    if adaptive.get("ending") == "fade":
        low, high = adaptive["order_range"]
        notes.append(f"adaptive: the count fades into the noise between {low} and {high}")
    return [
        csv_path(entry["path"]),
        entry["status"],
        entry.get("bands"),
        entry.get("pixels"),
        *(json_entries.order(entry, method) for method in methods),
        csv_text(" | ".join(json_entries.problems(entry))),
        csv_text(" | ".join(notes)),
    ]


def csv_line(cells: Iterable[str | int | None]) -> str:
    """Return one line, with its end."""
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(cells)
    return line.getvalue()
