"""The results file: locked, extended a row at a time, read back to resume, sorted at the end."""

import os
import shutil
import sys
import time
from contextlib import closing, suppress
from io import FileIO
from pathlib import Path
from typing import BinaryIO

from robustorder_cli.batch import row_formats
from robustorder_cli.batch.locking import claim
from robustorder_cli.batch.recorded_settings import Record, differences
from robustorder_cli.batch.row_formats import Format, Row
from robustorder_cli.errors import OutputError
from robustorder_cli.io.atomic import replacing, write_errors
from robustorder_cli.report import json_entries
from robustorder_cli.report.json_entries import Entry
from robustorder_cli.version import __version__

# A written row survives a kill, but a power cut only after a sync. One for every row is too slow.
SYNC_SECONDS = 1.0
START_AFRESH = "choose another --out, or use --overwrite to replace it"
GO_ON = "check the free space and the permissions, then go on with --resume"


class ResultsFile:
    """Opening changes nothing in an existing file; only `begin` does."""

    def __init__(self, path: Path, form: Format, *, may_exist: bool) -> None:
        self.path, self._form = path, form
        self.rows: list[Row] = []
        self._header_length = self._end = 0
        self._synced = time.monotonic()
        self._unsynced = False
        self._is_new = not os.path.lexists(path)
        flags = os.O_CREAT if may_exist else os.O_CREAT | os.O_EXCL
        with write_errors(self.path, GO_ON):
            self._file = FileIO(
                path, "r+", opener=lambda name, usual: os.open(name, usual | flags, 0o666)
            )
        if not claim(self._file):
            self._file.close()
            raise OutputError(
                f"another run is writing {path}; wait for it to end, or choose another --out"
            )

    def read(self, *, adopt_methods: bool = False) -> None:
        """Read the complete rows, and refuse a file that this run may not extend.

        With `adopt_methods`, a file of an earlier release keeps its own methods.
        """
        with write_errors(self.path, GO_ON), self._reader() as file:
            for number, line in enumerate(file, 1):
                try:
                    self._read_line(line, adopt_methods)
                except row_formats.NewerFormatError:
                    raise OutputError(
                        f"{self.path} is in the format of a later robustorder; upgrade to resume it"
                    ) from None
                except row_formats.UNREADABLE:
                    raise OutputError(
                        f"line {number} of {self.path} is damaged; delete that line and "
                        f"--resume again, {START_AFRESH}"
                        if number > 1
                        else f"{self.path} is not a results file of `batch`; {START_AFRESH}"
                    ) from None

    def _read_line(self, line: bytes, adopt_methods: bool) -> None:
        first, opening = not self._end, self._form.opening
        if not line.endswith(b"\n"):
            # An unfinished line is dropped, even if it parses. If it is the only one, it must
            # start as our files do, so that no other file is emptied.
            if first and not (opening.startswith(line) or line.startswith(opening)):
                raise ValueError("not the start of a results file")
            return
        if first:
            methods, is_earlier = self._form.follow(line)
            if adopt_methods and is_earlier:
                self._form.settings["methods"] = methods
            self._compare({**self._form.settings, "methods": methods})
        if first and self._form.header:
            self._header_length = len(line)
        elif line.strip() or first:
            row, settings = self._form.read(line)
            self._compare(settings)
            self.rows.append(row._replace(start=self._end, length=len(line)))
        self._end += len(line)

    def _compare(self, stored: Record) -> None:
        if found := differences(stored, self._form.settings):
            raise OutputError(
                f"{self.path} holds results of other settings ({'; '.join(found)}); "
                f"resume with the same settings, {START_AFRESH}"
            )

    def begin(self) -> None:
        """Drop whatever `read` has not accepted, and write the header if there is none."""
        with write_errors(self.path, GO_ON):
            if os.fstat(self._file.fileno()).st_size != self._end:
                self._file.truncate(self._end)
        if not self._end:
            self._write(self._form.header)
            self._header_length = self._end

    def append(self, entry: Entry) -> None:
        line, start = self._form.line(entry), self._end
        self._write(line)
        failed, unreliable = (
            bool(json_entries.problems(entry)),
            bool(json_entries.unreliable(entry)),
        )
        self.rows.append(Row(entry["path"], failed, unreliable, __version__, start, len(line)))

    def _write(self, line: bytes) -> None:
        with write_errors(self.path, GO_ON):
            try:
                self._file.seek(self._end)
                written = 0
                while written < len(line):
                    written += self._file.write(line[written:])
            except OSError:
                with suppress(OSError):
                    self._file.truncate(self._end)
                raise
        self._end += len(line)
        self._unsynced = True

    def sync(self, interval: float = SYNC_SECONDS) -> None:
        if self._unsynced and time.monotonic() - self._synced >= interval:
            with write_errors(self.path, GO_ON):
                os.fsync(self._file.fileno())
            self._synced, self._unsynced = time.monotonic(), False

    def sort(self) -> None:
        """Put the rows in the order of their paths, atomically. Nothing may be appended after."""
        ordered = sorted(self.rows, key=lambda row: Path(row.path).parts)
        if ordered == self.rows:
            return
        with replacing(self.path, overwrite=True) as temporary:
            with self._reader() as source, temporary.open("wb") as copy:
                copy.write(source.read(self._header_length))
                for row in ordered:
                    source.seek(row.start)
                    copy.write(source.read(row.length))
                copy.flush()
                os.fsync(copy.fileno())
            shutil.copymode(self.path, temporary)
            if sys.platform == "win32":
                self._file.close()  # Windows cannot replace an open file.

    def close(self) -> None:
        """Release the file. One that this run made, and gave no row, is removed."""
        if sys.platform == "win32":
            self._file.close()  # Windows cannot remove an open file.
        with closing(self._file), suppress(OSError):
            if self._is_new and not self.rows:
                self.path.unlink()

    def _reader(self) -> BinaryIO:
        # Through the locked descriptor: on NFS, closing a second one could drop the lock.
        self._file.seek(0)
        return open(self._file.fileno(), "rb", closefd=False)
