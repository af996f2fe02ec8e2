"""How a text table is written: its delimiter, its decimal mark, and its words for a gap."""

import csv
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

# In order of preference. None stands for any run of spaces and tabs.
DELIMITERS = ("\t", ";", ",", "|", None)
# Spaces also occur within labels and dates, so they must yield this many times more digits.
SPACE_HANDICAP = 1.5
# The dialect is judged from this many characters at the start of each line.
JUDGED_LENGTH = 400
# What R, pandas, spreadsheets and Microsoft's C library write for a missing value.
_MISSING = re.compile(
    r"|[-–—.?]|--+|n\.?/?a\.?|n\.?d\.?|<na>|null|none|missing|#[a-z/0 ]+[!?]|#n/?[av]"
    r"|[-+]?(nan(\(\w*\))?|inf(inity)?|∞|1\.#[a-z]+\d*)",
    re.IGNORECASE,
)
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([{decimal}]\d*)?")
    for mark, decimal in ((",", "."), (".", ","), (" '’", ".,"))
}
# Typographic minus signs, and Fortran's exponent.
_RESPELLED = str.maketrans({"−": "-", "–": "-", "d": "e", "D": "e"})


@dataclass(frozen=True)
class Dialect:
    """A point and a comma are both decimal marks, unless one of them groups `thousands`."""

    delimiter: str | None
    thousands: str | None = None

    def split(self, line: str) -> list[str]:
        """Return a line's cells, without their quotes and the spaces around them."""
        if '"' in line:
            text = line.strip("\r\n") if self.delimiter else " ".join(line.split())
            try:
                cells = next(
                    csv.reader([text], delimiter=self.delimiter or " ", skipinitialspace=True)
                )
            except csv.Error:
                cells = line.split(self.delimiter)
        else:
            cells = line.split(self.delimiter)
        return [cell.strip() for cell in cells]

    def number(self, cell: str) -> float | None:
        """Return a cell's number, NaN for a missing value, or None for text.

        >>> [Dialect(";").number(cell) for cell in ("1,5", "1.234,5", "−2e1", "NA", "1 a")]
        [1.5, 1234.5, -20.0, nan, None]
        """
        if self.thousands is None and _PLAIN.fullmatch(cell):
            return float(cell)
        if _MISSING.fullmatch(cell):
            return math.nan
        cell = (
            unicodedata.normalize("NFKC", cell)
            .translate(_RESPELLED)
            .removeprefix("'")
            .removesuffix("%")
            .rstrip()
        )
        for marks, grouped in _GROUPED.items():
            # On its own, 1,234 could be either. With both marks, or one of them twice, it cannot.
            certain = marks not in ",." or cell.count(",") + cell.count(".") > 1
            if (certain or marks == self.thousands) and grouped.fullmatch(cell):
                cell = re.sub(f"[{marks}]", "", cell)
                break
        cell = cell.replace(",", ".")
        return float(cell) if _PLAIN.fullmatch(cell) else None

    def is_number(self, cell: str) -> bool:
        value = self.number(cell)
        return value is not None and not math.isnan(value)


def dialect_of(lines: Sequence[str]) -> Dialect:
    """Return the dialect in which most of these lines' characters belong to numbers."""
    # A number that the cut would halve is left out.
    starts = [
        line[:JUDGED_LENGTH].rstrip("0123456789.") if line[JUDGED_LENGTH:] else line
        for line in lines
    ]

    def numbers(delimiter: str | None) -> list[list[str]]:
        dialect = Dialect(delimiter)
        split = (dialect.split(line) for line in starts if (delimiter or "") in line)
        rows = ([cell for cell in cells if dialect.is_number(cell)] for cells in split)
        return [row for row in rows if len(row) > 1]

    found = {delimiter: numbers(delimiter) for delimiter in DELIMITERS}

    def score(delimiter: str | None) -> float:
        digits = sum(len(cell) for row in found[delimiter] for cell in row)
        return digits if delimiter else digits / SPACE_HANDICAP

    best = max(DELIMITERS, key=score)
    # The first row may be a header, which programs write in another way than the values.
    return Dialect(best, _thousands_mark(found[best][1:]))


def _thousands_mark(rows: Sequence[Sequence[str]]) -> str | None:
    """Return the point or comma that groups thousands, if one does."""
    decimal, grouping = Counter[str](), Counter[str]()
    for cell in (cell for row in rows for cell in row):
        for mark in ",.":
            if mark in cell:
                (grouping if _GROUPED[mark].fullmatch(cell) else decimal)[mark] += 1
    for mark, other in (",.", ".,"):
        if grouping[mark] and not decimal[mark] and (decimal[other] or _comes_and_goes(mark, rows)):
            return mark
    return None


def _comes_and_goes(mark: str, rows: Sequence[Sequence[str]]) -> bool:
    """Tell 987 beside 1,023 in one column from numbers that all have three decimals."""
    for column in zip(*rows, strict=False):
        hundreds = any(re.fullmatch(r"-?[1-9]\d\d", cell) for cell in column)
        if hundreds and any(mark in cell for cell in column):
            return True
    return False
