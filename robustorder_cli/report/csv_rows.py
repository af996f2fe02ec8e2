"""CSV, with a row per cube."""

import csv
import io
from collections.abc import Iterable, Sequence

from robustorder_cli.core.methods.registry import FIRST_METHODS
from robustorder_cli.report import json_entries
from robustorder_cli.report.json_entries import Entry
from robustorder_cli.report.text import csv_path, csv_text

DETAILS = {"adaptive": ("low", "high", "ending"), "materials": ("low", "high")}


def csv_header(methods: Sequence[str], extra: Sequence[str] = ()) -> list[str]:
    """Released columns keep their places, so each new one goes at the end, after `extra`."""
    first = [name for name in methods if name in FIRST_METHODS]
    later = [name for name in methods if name not in FIRST_METHODS]
    details = [f"{name}_{key}" for name in DETAILS if name in methods for key in DETAILS[name]]
    opening, closing = ["path", "status", "bands", "pixels"], ["error", "notes", *extra]
    return [*opening, *first, *closing, *later, "unreliable", *details]


def csv_cells(entry: Entry) -> dict[str, str | int | None]:
    """Return the cells by column. Those of a failed cube or method are left out."""
    notes, results = json_entries.notes(entry), entry.get("methods", {})
    if results.get("adaptive", {}).get("ending") == "fade":
        low, high = results["adaptive"]["order_range"]
        notes.append(f"adaptive: the count fades into the noise between {low} and {high}")
    cells = {
        "path": csv_path(entry["path"]),
        **{key: entry.get(key) for key in ("status", "bands", "pixels")},
        "error": csv_text(" | ".join(json_entries.problems(entry))),
        "notes": csv_text(" | ".join(notes)),
        "unreliable": " ".join(json_entries.unreliable(entry)),
    }
    for name, result in results.items():
        cells[name], cells[f"{name}_ending"] = result["order"], result.get("ending")
        cells[f"{name}_low"], cells[f"{name}_high"] = result.get("order_range", (None, None))
    return cells


def csv_line(cells: Iterable[str | int | None]) -> str:
    """Return one line, with its end."""
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(cells)
    return line.getvalue()
