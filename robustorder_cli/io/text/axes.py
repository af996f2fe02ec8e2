"""The row and the column of a table that could be its spectral axis."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from robustorder_cli.io.text.dialect import Dialect
from robustorder_cli.io.text.table import TOP_ROWS, Table
from robustorder_cli.io.variables import names
from robustorder_cli.io.wavelengths import are_band_numbers, runs_one_way

FEWEST_VALUES = 3
# Up to this many numbers before an axis can fill the corner, above positions or concentrations.
CORNER = 3
# A step this many times the following ones sets the corner apart. After a zero, less will do.
LEAP, LEAP_FROM_ZERO = 20, 3
# A line of the table is compared with at most this many others.
COMPARED = 64
# A spectrum of this many values does not run one way by chance.
LONG = 8
_NOTHING = re.compile(r"|nan|0([.,]0*)?(e[-+]?0+)?", re.IGNORECASE)
_NUMBERED = re.compile(r"(.*?)((?<![^\W_])-)?(\d+(?:[.,]\d+)?)(\D*|\D*cm\D*1\W*)")


class Claim(IntEnum):
    """How strongly a row or a column claims to be the spectral axis."""

    COUNTER = 1  # 1, 2, 3 or V1, V2, V3, which can number bands or spectra.
    IN_NAMES = 2  # T25, T30, T35.
    NUMBERS = 3
    NAMED = 4  # With a unit, or a word such as "wavelength".


@dataclass(frozen=True, eq=False)
class TableAxis:
    """Numbers along a row or down a column."""

    values: np.ndarray
    # The columns that a row's numbers head, or the rows that a column's numbers stand in.
    places: np.ndarray
    claim: Claim
    # The words that go with the numbers.
    name: str
    # The column that holds the axis, or for a row the first row of values below it.
    index: int


def column_names(table: Table, first_row: int) -> list[str]:
    """Return all that stands above each column, in the rows before `first_row` too."""
    rows = sorted([*table.headers[-TOP_ROWS:], *table.top[:first_row]])
    columns = range(table.values.shape[1])
    # Zeros fill the corner where a program can write only numbers.
    cells = (
        [row.cells[at] for row in rows if not _NOTHING.fullmatch(row.cells[at])] for at in columns
    )
    return list(map(" ".join, cells))


def numeric_columns(table: Table, first_row: int = 0) -> list[int]:
    """Return the columns that hold any number."""
    values = table.values[first_row:]
    any_number = ~np.isnan(np.fmax.reduce(values, initial=np.nan))
    return [at for at in np.flatnonzero(any_number).tolist() if at not in table.labels]


def axis_across(table: Table) -> TableAxis | None:
    """Return the likeliest header row, with `index` at the first row below all headers."""
    in_headers = [axis for row in table.headers if (axis := _in_cells(row.cells, table.dialect))]
    in_values = list(_in_top_rows(table))
    found = [axis for axis in in_headers + in_values if not set(axis.places) <= set(table.labels)]
    if not found:
        return None
    best = max(found, key=_preference)
    return replace(best, index=max((axis.index for axis in in_values), default=0))


def _preference(axis: TableAxis) -> tuple[bool, Claim]:
    """Prefer a measured quantity to the numbers of the bands."""
    return not (are_band_numbers(axis.values) or names.names_band_numbers(axis.name)), axis.claim


def _in_top_rows(table: Table) -> Iterator[TableAxis]:
    """Yield the axes among the first rows of numbers."""
    numeric, is_first = np.array(numeric_columns(table)), True
    for index, row in enumerate(table.top[: len(table.values) - 1]):
        values = table.values[index, numeric]
        words = " ".join(cell for cell in row.cells if table.dialect.number(cell) is None)
        has_corner = np.isnan(values[[0, -1]]).any() or names.names_spectral_axis(words)
        if axis := _plain(values, numeric, "", index + 1):
            below = table.values[index + 1 :][:COMPARED, axis.places]
            is_titled = is_first and not table.headers and (has_corner or _heads_labels(words))
            if is_titled or ((is_first or has_corner) and _stands_apart(axis.values, below)):
                is_first = False
                yield axis
                continue
        if not has_corner:
            return


def _heads_labels(words: str) -> bool:
    """Tell the name of a column of labels, such as "sample", from a label such as "sample 1"."""
    return names.names_other_quantity(words) and not re.search(r"\d", words)


def _in_cells(cells: Sequence[str], dialect: Dialect) -> TableAxis | None:
    """Return the axis in cells such as 400, "400 nm", R's X400, or band_1."""
    groups: dict[tuple[str, str], list[tuple[int, float]]] = defaultdict(list)
    for place, cell in enumerate(cells):
        if dialect.is_number(cell):
            groups["", ""].append((place, dialect.number(cell) or 0.0))
        elif match := _NUMBERED.fullmatch(cell):
            prefix, minus, digits, suffix = match.groups()
            groups[prefix, suffix].append((place, float((minus or "") + digits.replace(",", "."))))
    # R turns -12.5 into X.12.5 and 12.5 into X12.5. Other programs write.
    for prefix, suffix in list(groups):
        if prefix[-1:] in (".", "-") and (positive := groups.get((prefix[:-1], suffix))):
            negative = [(place, -value) for place, value in groups.pop((prefix, suffix))]
            groups[prefix[:-1], suffix] = sorted(positive + negative)
    if not groups:
        return None
    affixes = max(groups, key=lambda key: len(groups[key]))
    places, values = (np.array(each) for each in zip(*groups[affixes], strict=True))
    name = " ".join(affixes).strip()
    if not name:
        return _plain(values, places, "", 0)
    if len(values) < FEWEST_VALUES or not runs_one_way(values):
        return None
    if names.names_spectral_axis(name) or names.unit_in(name):
        claim = Claim.NAMED
    elif _count_something(values):
        claim = Claim.COUNTER
    else:
        claim = Claim.NUMBERS if name == "X" else Claim.IN_NAMES
    return TableAxis(values, places, claim, name, 0)


def _count_something(values: np.ndarray) -> bool:
    """Tell running numbers, of which some may have been deleted, from a measured quantity."""
    whole = (values == values.round()).all()
    return bool(whole and 0 <= values[0] <= CORNER and np.median(np.diff(values)) == 1)


def _plain(values: np.ndarray, places: np.ndarray, name: str, index: int) -> TableAxis | None:
    """Return the numbers after any corner as an axis, if they run one way."""
    given = ~np.isnan(values)
    values, places = values[given], places[given]
    start = _corner_length(values)
    values, places = values[start:], places[start:]
    if len(values) < FEWEST_VALUES or not runs_one_way(values):
        return None
    claim = Claim.COUNTER if _count_something(values) else Claim.NUMBERS
    return TableAxis(values, places, claim, name, index)


def _corner_length(values: np.ndarray) -> int:
    """Return how many numbers at the start are not part of the sequence after them.

    >>> _corner_length(np.array([0, 0, 400, 402, 404, 406.0])), _corner_length(np.arange(9.0))
    (2, 0)
    """
    for length in range(min(CORNER, len(values) - FEWEST_VALUES), 0, -1):
        first, *following = np.diff(values[length - 1 : length + LONG])
        if usual := np.median(following):
            ratio, is_zero = first / usual, values[length - 1] == 0
            if abs(ratio) > LEAP or (is_zero and not 0 < ratio <= LEAP_FROM_ZERO):
                return length
    return 0


def _stands_apart(line: np.ndarray, others: np.ndarray) -> bool:
    """Tell an axis from a spectrum that happens to run one way, by the lines beside it."""
    others = np.nan_to_num(others, posinf=0, neginf=0)
    if not len(others) or continues(np.vstack([line, others[:2]])):
        return False
    if np.mean([runs_one_way(other) for other in others]) < (0.5 if len(line) >= LONG else 0.05):
        return True
    if is_even(line) and len(line) >= LONG and not is_even(others[0]):
        return True
    usual = np.median(others, axis=0)
    return bool(np.abs(line - usual).sum() > 2 * np.abs(others - usual).sum(axis=1).max())


def continues(lines: np.ndarray) -> bool:
    """Tell whether the first of three lines is about as near the second as the third is."""
    if len(lines) < 3 or lines.shape[1] < LONG or not np.isfinite(lines).all():
        return False
    outer, inner = np.abs(np.diff(lines, axis=0)).mean(axis=1)
    # A position or a concentration can have the size of noisy values, but does not follow them.
    return bool(outer < min(2 * inner, lines[1].std() / 2))


def is_even(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return bool(np.ptp(steps) <= 0.01 * abs(steps.mean()))


def axis_down(table: Table, first_row: int) -> TableAxis | None:
    """Return the likeliest column. The rows before `first_row` may be headers."""
    titles, numeric = column_names(table, first_row), numeric_columns(table)
    rows = np.arange(len(table.values))
    named = [at for at in (*numeric[:CORNER], numeric[-1]) if names.names_spectral_axis(titles[at])]
    found: list[TableAxis] = []
    for at in dict.fromkeys([*numeric[:2], *named]):
        axis = _plain(table.values[:, at], rows, titles[at], at)
        if axis and at in named:
            found.append(replace(axis, claim=Claim.NAMED))
        # The axis is the first column, or follows the row numbers that pandas and R write.
        elif axis and (at == numeric[0] or (found and found[0].claim is Claim.COUNTER)):
            beside = [other for other in numeric if other > at][:COMPARED]
            has_corner = axis.places[0] > 0 and not found
            others = table.values[:, beside][axis.places].T
            if has_corner or _is_counter(axis) or _stands_apart(axis.values, others):
                found.append(axis)
    found += _in_labels(table, first_row)
    return max(found, key=_preference, default=None)


def _is_counter(axis: TableAxis) -> bool:
    return axis.claim is Claim.COUNTER


def _in_labels(table: Table, first_row: int) -> list[TableAxis]:
    """Return the axis in a first column of labels such as "400 nm", if there is one."""
    rows = range(first_row, len(table.values))
    if len(table.labels.get(0, ())) < len(rows):
        return []
    axis = _in_cells([table.label(row, 0) for row in rows], table.dialect)
    if axis is None or len(axis.places) < len(rows) or axis.claim < Claim.NUMBERS:
        return []
    return [replace(axis, places=axis.places + first_row)]
