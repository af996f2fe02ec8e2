"""The two forms of a results file. In both, a row is one line that ends in a line feed.

Every later release must read what this one writes; tests/stored holds a sample of each form.
"""

import csv
import json
from pathlib import Path
from typing import Any, NamedTuple

from robustorder_cli.batch.recorded_settings import Record
from robustorder_cli.core.methods.registry import METHODS
from robustorder_cli.errors import OptionError
from robustorder_cli.report import csv_rows, json_entries
from robustorder_cli.report.json_entries import Entry
from robustorder_cli.version import __version__

FORMAT_KEY = "batch_format"
FORMAT = 1
RECORD_COLUMN = "record"
# What reading a line that is not a row of ours may raise.
UNREADABLE = (ValueError, LookupError, TypeError, AttributeError, RecursionError, csv.Error)


class NewerFormatError(Exception):
    """A later release wrote the row."""


class Row(NamedTuple):
    """What resuming needs of a row. Its text stays in the file, as all may not fit in memory."""

    path: str
    failed: bool
    unreliable: bool
    version: str
    start: int = 0
    length: int = 0


def _stored(fields: dict[str, Any], failed: object, unreliable: object) -> tuple[Row, Record]:
    if not isinstance(fields["path"], str) or "\0" in fields["path"]:
        raise ValueError("not a path")
    row = Row(fields["path"], bool(failed), bool(unreliable), str(fields["version"]))
    return row, dict(fields["settings"])


def _fields(text: str | bytes) -> dict[str, Any]:
    fields: dict[str, Any] = json.loads(text)
    if fields[FORMAT_KEY] > FORMAT:
        raise NewerFormatError
    return fields


class JsonLines:
    """A cube's JSON entry on each line, with the versions before it and the settings after."""

    header = b""
    opening = f'{{"{FORMAT_KEY}": '.encode()

    def __init__(self, settings: Record) -> None:
        self.settings = settings

    def line(self, entry: Entry) -> bytes:
        versions = {FORMAT_KEY: FORMAT, "schema": json_entries.SCHEMA, "version": __version__}
        fields = {**versions, **entry, "settings": self.settings}
        return f"{json.dumps(fields, allow_nan=False)}\n".encode()

    def read(self, line: bytes) -> tuple[Row, Record]:
        fields = _fields(line)
        return _stored(fields, json_entries.problems(fields), json_entries.unreliable(fields))

    def follow(self, first_line: bytes) -> tuple[list[str], bool]:
        """Return an existing file's methods, and whether an earlier release began it."""
        row, settings = self.read(first_line)
        return list(settings["methods"]), row.version != __version__


class Csv:
    """The columns of `estimate --format csv`, and one that holds the settings as JSON."""

    def __init__(self, settings: Record) -> None:
        self.settings = settings
        self._columns = csv_rows.csv_header(settings["methods"], [RECORD_COLUMN])
        self.header = self.opening = csv_rows.csv_line(self._columns).encode()

    def line(self, entry: Entry) -> bytes:
        settings = dict(self.settings)
        # The header names the methods.
        del settings["methods"]
        cells = csv_rows.csv_cells(entry)
        fields = {FORMAT_KEY: FORMAT, "version": __version__, "settings": settings}
        if cells["path"] != entry["path"]:
            # The cell spells out hidden characters, so two files could share its text.
            fields["path"] = entry["path"]
        cells[RECORD_COLUMN] = json.dumps(fields, separators=(",", ":"))
        return csv_rows.csv_line(map(cells.get, self._columns)).encode()

    def read(self, line: bytes) -> tuple[Row, Record]:
        cells = dict(zip(self._columns, _cells(line), strict=True))
        fields = {"path": cells["path"], **_fields(cells[RECORD_COLUMN])}
        fields["settings"] = {"methods": self.settings["methods"], **fields["settings"]}
        return _stored(fields, cells["error"], cells.get("unreliable"))

    def follow(self, first_line: bytes) -> tuple[list[str], bool]:
        """Take on an existing file's columns, which an earlier release had fewer of."""
        columns, wanted = _cells(first_line), self.settings["methods"]
        methods = [column for column in columns if column in METHODS]
        expected = csv_rows.csv_header(methods, [RECORD_COLUMN])
        if RECORD_COLUMN not in columns or columns != expected[: len(columns)]:
            raise ValueError("not the header of a results file")
        same, self._columns = expected == self._columns, columns
        return wanted if same else methods, columns != expected


def _cells(line: bytes) -> list[str]:
    return next(csv.reader([line.decode("utf-8-sig")], strict=True))


Format = Csv | JsonLines
FORMATS: dict[str, type[Format]] = {".csv": Csv, ".jsonl": JsonLines}


def format_of(path: Path) -> type[Format]:
    if path.suffix.lower() not in FORMATS:
        raise OptionError(f"--out {path} must end in {' or '.join(FORMATS)}")
    return FORMATS[path.suffix.lower()]
