"""From the lines of a text file to a matrix of numbers, with the text above and beside it."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, TextIO

import numpy as np

from robustorder_cli.errors import InputError, NotACubeError
from robustorder_cli.io.limits import GIB
from robustorder_cli.io.signatures import encoding_of
from robustorder_cli.io.text.dialect import Dialect, dialect_of
from robustorder_cli.io.wavelengths import runs_one_way

MAX_TEXT_BYTES = GIB
# The form of the table is judged from this many lines or characters, but from at least
# FEWEST_LINES of the long ones.
SAMPLE_LINES, SAMPLE_CHARACTERS, FEWEST_LINES = 1000, 1 << 16, 8
CHUNK_CHARACTERS = 1 << 20
# This many of the first rows of numbers may turn out to be headers.
TOP_ROWS = 6
# A cell in quotes may span this many lines.
QUOTED_LINES = 4
_COMMENT = re.compile(r"\s*(#+|//|%|!)")
_OPEN_QUOTE = re.compile(r'(^|[,;\t|])"[^"]*$')

Line = tuple[int, str]


class TextRow(NamedTuple):
    """The cells of a line, one for each column, and the line's number from 1."""

    line: int
    cells: list[str]


@dataclass(eq=False)
class Table:
    """The rows that consist mostly of numbers, and everything else that the file says."""

    dialect: Dialect
    # Rows × columns, with NaN for text and gaps. A column of labels holds indices into `labels`.
    values: np.ndarray = field(init=False)
    # Each row's line in the file.
    lines: np.ndarray = field(init=False)
    # For each column of text, its distinct entries.
    labels: dict[int, list[str]] = field(default_factory=dict)
    # Text within the columns of numbers, by row and column.
    stray_text: dict[tuple[int, int], str] = field(default_factory=dict)
    # The lines above the values that have a cell for each column, and those that do not.
    headers: list[TextRow] = field(default_factory=list)
    comments: list[str] = field(default_factory=list)
    # The first rows of `values` as they are written.
    top: list[TextRow] = field(default_factory=list)

    def require_numbers(self, first_row: int, columns: Iterable[int]) -> None:
        """Refuse text in these columns, from a row on."""
        wanted = set(columns)
        found = [(row, at, text) for (row, at), text in self.stray_text.items() if at in wanted]
        found += [(first_row, at, self.label(first_row, at)) for at in wanted & set(self.labels)]
        for row, column, text in found:
            if row >= first_row:
                raise InputError(
                    f"line {self.lines[row]}, column {column + 1}: {text[:40]!r} is not a number; "
                    "correct it, or leave the cell empty if the value is missing"
                )

    def cells(self, rows: np.ndarray, columns: list[int]) -> np.ndarray:
        """Return these rows and columns of the values, without a copy where they are adjacent."""
        values = self.values
        for axis, places in enumerate((rows, np.array(columns))):
            adjacent = len(places) and places[-1] - places[0] + 1 == len(places)
            index = slice(places[0], places[-1] + 1) if adjacent else places
            values = values[:, index] if axis else values[index]
        return values

    def label(self, row: int, column: int) -> str:
        """Return any cell as text."""
        value = self.values[row, column]
        if column in self.labels:
            return self.labels[column][int(value)]
        return self.stray_text.get((row, column), "" if math.isnan(value) else f"{value:.12g}")


def read_table(path: Path) -> Table:
    """Read a file of at least two columns of numbers."""
    with open_lines(path) as file:
        sample = _sample(file)
        builder = _Builder([line for _, line in _records(sample, 1)])
        builder.add_lines(sample, 1)
        done = len(sample)
        while lines := file.readlines(CHUNK_CHARACTERS):
            if not builder.add_plain_lines(lines, done + 1):
                builder.add_lines(lines, done + 1)
            done += len(lines)
    return builder.finished()


def open_lines(path: Path) -> TextIO:
    """Open text in any usual encoding, with any line ends."""
    if (size := path.stat().st_size) > MAX_TEXT_BYTES:
        raise InputError(
            f"{size:,} bytes of text are more than the limit of {MAX_TEXT_BYTES // GIB} GiB; "
            "export a part, or save the values as ENVI, HDF5 or .npy, which are read in parts"
        )
    with path.open("rb") as file:
        encoding = encoding_of(file.read(CHUNK_CHARACTERS))
    return path.open(encoding=encoding, errors="replace")


def _sample(file: TextIO) -> list[str]:
    lines: list[str] = []
    characters = longest = 0
    while line := file.readline():
        lines.append(line)
        characters, longest = characters + len(line), max(longest, len(line))
        enough = len(lines) >= SAMPLE_LINES or characters > SAMPLE_CHARACTERS
        if enough and characters > FEWEST_LINES * longest:
            break
    return lines


def _records(lines: Sequence[str], first: int) -> Iterator[Line]:
    """Yield the lines that are not blank, and join those that a quoted cell spans."""
    index = 0
    while index < len(lines):
        count = 1
        if lines[index].count('"') % 2 and _OPEN_QUOTE.search(lines[index]):
            following = enumerate(lines[index + 1 : index + QUOTED_LINES], 2)
            count = next((count for count, line in following if line.count('"') % 2), 1)
        text = " ".join(line.rstrip("\n") for line in lines[index : index + count])
        # DOS ends a file with Ctrl-Z, and joined files keep their byte order marks.
        if (text := text.strip("\0\x1a\ufeff")).strip():
            yield first + index, text
        index += count


def _filled(cells: Sequence[str]) -> int:
    """Return the number of cells without the empty ones at the end."""
    return next((len(cells) - back for back, cell in enumerate(reversed(cells)) if cell), 0)


class _Builder:
    """Collects a table line by line, once a sample has shown its width and its labels."""

    def __init__(self, sample: Sequence[str]) -> None:
        self.dialect = dialect = dialect_of(sample)
        self.table = Table(dialect)
        split = [dialect.split(line) for line in sample]
        numbers = [[dialect.number(cell) for cell in cells] for cells in split]
        counts = [sum(x is not None and not math.isnan(x) for x in row) for row in numbers]
        if dialect.delimiter is None:
            # A sentence with a few numbers is no row of a table.
            counts = [n * (2 * n > len(cells)) for n, cells in zip(counts, split, strict=True)]
        if max(counts, default=0) < 2:
            raise NotACubeError(
                "this is text, not a cube: it has no rows of numbers; export the spectra as a "
                "table, or the cube as ENVI, GeoTIFF, HDF5, MAT or .npy"
            )
        # How many numbers a row of values has: as many as the row that the median number is in.
        self.usual = int(np.median(np.repeat(counts, counts)))
        full = [at for at, count in enumerate(counts) if 2 * count > self.usual]
        # A header is often a cell shorter than the rows below, so it gets no vote.
        full = full[1:] or full
        self.width = Counter(len(split[at]) for at in full).most_common(1)[0][0]
        full = [at for at in full if len(split[at]) == self.width]
        self.filled = max(_filled(split[at]) for at in full)
        self.codes: dict[int, dict[str, int]] = {}
        for column, cells in enumerate(zip(*(numbers[at] for at in full), strict=True)):
            texts = cells.count(None)
            if texts > sum(x is not None and not math.isnan(x) for x in cells):
                self.codes[column], self.table.labels[column] = {}, []
        # A trailing delimiter can come and go, so only the last column of numbers must be there.
        self.needed = 1 + max(set(range(self.filled)) - set(self.codes), default=0)
        self.stored, self.lines, self.count = bytearray(), bytearray(), 0
        # The first line of text below the values, after which no values may follow.
        self.footer: Line | None = None

    def finished(self) -> Table:
        table = self.table
        if not self.count:
            raise NotACubeError("this is text, not a cube: it has no rows of numbers alone")
        table.values = np.frombuffer(self.stored).reshape(self.count, self.width)
        table.lines = np.frombuffer(self.lines, np.int32)
        return table

    def add_plain_lines(self, lines: list[str], first: int) -> bool:
        """Parse lines at NumPy's speed. Return False, and add none, if any is irregular."""
        dialect = self.dialect
        if self.footer or dialect.thousands or self.count < TOP_ROWS:
            return False
        numbers = np.arange(first, first + len(lines))
        if "\n" in lines:
            numbers = numbers[[line != "\n" for line in lines]]
        if dialect.delimiter != "," and "," in lines[0] + lines[len(lines) // 2] + lines[-1]:
            lines = "".join(lines).replace(",", ".").split("\n")
        converters: dict = {at: lambda cell, at=at: self._code(at, cell) for at in self.codes}
        converters |= dict.fromkeys(range(self.filled, self.width), lambda x: x.strip() or "nan")
        if not len(numbers):
            return True
        try:
            values = np.loadtxt(
                lines,
                delimiter=dialect.delimiter,
                converters=converters or None,
                comments=None,
                quotechar='"',
                ndmin=2,
            )
        except ValueError:
            return False
        if values.shape != (len(numbers), self.width):
            return False
        self._store(values, numbers)
        return True

    def add_lines(self, lines: Sequence[str], first: int) -> None:
        for number, text in _records(lines, first):
            self._add(number, text)

    def _store(self, values: np.ndarray, lines: np.ndarray) -> None:
        # A bytearray grows in place, where joining arrays would need the memory twice.
        self.stored += values.data
        self.lines += lines.astype(np.int32).data
        self.count += len(lines)

    def _code(self, column: int, cell: str) -> int:
        # `add_plain_lines` may have turned the commas into points.
        codes, key = self.codes[column], cell.strip().replace(",", ".")
        if key not in codes:
            codes[key] = len(codes)
            self.table.labels[column].append(cell.strip())
        return codes[key]

    def _add(self, line: int, text: str) -> None:
        cells = self.dialect.split(text)
        fits = self.needed <= len(cells) and _filled(cells) <= self.width
        # A label may start with the sign of a comment, as in "#1".
        mark = None if fits and 0 in self.codes else _COMMENT.match(text)
        if mark and self.dialect.number(cells[0]) is None:
            if not self.count:
                self._add_comment(line, text[mark.end() :])
            return
        values = [self.dialect.number(cell) for cell in cells]
        others = [(at, x) for at, x in enumerate(values) if cells[at] and at not in self.codes]
        texts = sum(x is None for _, x in others)
        numbers = len(others) - texts
        many = 2 * numbers >= self.usual and numbers > texts
        if not self.count and not (fits and (many or (numbers and None not in values))):
            self._add_above(line, text)
        elif not others:
            return  # An empty row, or a heading in the column of labels.
        elif numbers < texts or (numbers == texts and not fits) or (self.footer and not many):
            self._add_text(line, text, cells)
        elif self.footer:
            raise InputError(
                f"line {self.footer[0]} is text ({self.footer[1][:40]!r}), and more values follow "
                f"in line {line}; keep one table in the file, or start the text with #"
            )
        elif fits:
            self._add_values(line, cells, values)
        else:
            raise _ragged(line, _filled(cells), self.filled)

    def _add_values(self, line: int, cells: list[str], values: list[float | None]) -> None:
        table, missing = self.table, self.width - len(cells)
        cells, values = (cells + [""] * missing)[: self.width], values + [math.nan] * missing
        for column in self.codes:
            values[column] = self._code(column, cells[column])
        if None in values:
            strays = (at for at, value in enumerate(values) if value is None)
            table.stray_text |= {(self.count, at): cells[at] for at in strays}
        if self.count < TOP_ROWS:
            table.top.append(TextRow(line, cells))
        self._store(np.array(values[: self.width], float), np.array([line]))

    def _add_text(self, line: int, text: str, cells: list[str]) -> None:
        """Take a line of text that comes after a row of numbers."""
        # Joined files repeat their header, and Quasar puts rows of types below its axis.
        if any(_same(cells, header.cells) for header in self.table.headers):
            return
        if self.count == 1 or (self.count < TOP_ROWS / 2 and _filled(cells) == self.filled):
            self._add_above(line, text)
        else:
            self.footer = self.footer or (line, text.strip())

    def _add_above(self, line: int, text: str) -> None:
        if cells := self._aligned(line, text):
            self.table.headers.append(TextRow(line, cells))
        else:
            self.table.comments.append(text.strip())

    def _add_comment(self, line: int, text: str) -> None:
        """Take a comment above the values. NumPy and WiRE write their header as one."""
        with suppress(InputError):
            self._add_above(line, text)

    def _may_be_axis(self, cells: Sequence[str]) -> bool:
        """Tell a header without its corner from a first row of values that has lost one."""
        numbers = np.array([self.dialect.number(x) for x in cells if self.dialect.is_number(x)])
        below_names = any(all(header.cells[1 : self.filled]) for header in self.table.headers)
        return runs_one_way(numbers) and not below_names

    def _aligned(self, line: int, text: str) -> list[str] | None:
        """Return a line's cells in the columns that they head, or None if it is no header."""
        cells, filled = self.dialect.split(text), self.filled
        given = [cell for cell in cells if cell]
        if len(given) < max(2, filled // 3):
            return None
        numeric = 2 * sum(map(self.dialect.is_number, given)) > max(len(given), self.usual)
        spaced = re.split(r"\s{2,}|\t", text.strip())
        if _filled(cells) > self.width:
            if len(given) == filled:
                cells = given  # WiRE sets its names apart by two tabs.
            elif self.dialect.delimiter is None and len(spaced) == filled:
                cells = spaced
            elif self.dialect.delimiter is None and (
                numeric or _names_one_each(cells[1 - filled :])
            ):
                cells = [" ".join(cells[: 1 - filled]), *cells[1 - filled :]]
            elif numeric:
                raise _ragged(line, _filled(cells), filled)
            else:
                return None
        elif len(cells) != self.width and (short := filled - _filled(cells)) > 0:
            # R leaves out the corner above the row names, and spaces cannot show an empty cell.
            if not (numeric or (short == 1 and filled > 4)):
                return None
            if numeric and not self._may_be_axis(given):
                raise _ragged(line, len(given), filled)
            cells = [""] * short + cells
        return (cells + [""] * self.width)[: self.width]


def _names_one_each(cells: Sequence[str]) -> bool:
    """Tell names of columns, which differ and hold a digit, from the words of a sentence."""
    return len(set(cells)) == len(cells) and all(re.search(r"\d", cell) for cell in cells)


def _same(cells: Sequence[str], others: Sequence[str]) -> bool:
    return list(filter(None, cells)) == list(filter(None, others))


def _ragged(line: int, cells: int, usual: int) -> InputError:
    cause = "a delimiter too many" if cells > usual else "a lost value, or a file cut short"
    return InputError(
        f"line {line} has {cells:,} cells, and the other rows have {usual:,}; look for {cause}"
    )
