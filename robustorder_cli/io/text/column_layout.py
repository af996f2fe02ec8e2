"""Tables with a spectrum in each column, after the axis and below rows of names."""

import re

import numpy as np

from robustorder_cli.errors import InputError, NotACubeError
from robustorder_cli.io.text.axes import Claim, TableAxis, column_names, continues, numeric_columns
from robustorder_cli.io.text.spectra import BY_COLUMN, LAYOUTS, Spectra
from robustorder_cli.io.text.table import Table
from robustorder_cli.io.variables import names
from robustorder_cli.io.wavelengths import runs_one_way
from robustorder_cli.messages import Kind, Note

# WITec ends the name of each spectrum with its column and row.
_PLACE = re.compile(r"\((\d+)/(\d+)\)")


def column_spectra(table: Table, down: TableAxis | None, across: TableAxis | None) -> Spectra:
    """`down` is the axis. `across` may be a row that numbers the spectra or gives their times."""
    first = max(down.places[0] if down else 0, across.index if across else 0)
    titles, numeric = column_names(table, first), numeric_columns(table, first)
    rows, columns = np.arange(first, len(table.values)), numeric
    if down:
        rows = down.places[down.places >= first]
        columns = [at for at in numeric if not _is_axis(table, at, rows, titles[at], down)]
        _check_paired_axes(table, numeric, rows, down.values[-len(rows) :])
    if not columns:
        raise NotACubeError("this table has an axis and no spectra; give the file with the values")
    table.require_numbers(first, range(columns[0], columns[-1] + 1))
    spectra = Spectra(table.cells(rows, columns).T, LAYOUTS[BY_COLUMN], BY_COLUMN)
    if down:
        spectra.notes = _rows_off_the_axis(table, rows, columns, down.index)
        if down.claim is not Claim.COUNTER:
            spectra.axis, spectra.axis_name = down.values[-len(rows) :], down.name
    if headers := sorted([*table.headers, *table.top[:first]]):
        # A name can stand above a spectrum's own copy of the axis.
        named = ([cells[at] or cells[at - 1] for at in columns] for _, cells in headers)
        spectra.names = max(named, key=lambda each: len(set(each)))
    if spectra.names and all(places := [_PLACE.search(name) for name in spectra.names]):
        x, y = np.array([match.groups() for match in places if match], float).T
        spectra.positions = {"x": x, "y": y}
    for row, (_, cells) in enumerate(table.top[:first]):
        corner = " ".join(cells[: columns[0]])
        spectra.positions[names.position_in(corner) or str(row)] = table.values[row, columns]
    return spectra


def _rows_off_the_axis(table: Table, rows: np.ndarray, columns: list[int], axis: int) -> list[Note]:
    """Refuse a row of values that has no place on the axis, unless it sums up the others."""
    first, notes = rows[0], []
    corners = {cells[axis] for _, cells in table.top[:first]} - {""}
    strays = np.setdiff1d(np.arange(first, len(table.values)), rows).tolist()
    # The row above the axis is a header, unless it resembles the first bands.
    if first and continues(table.values[first - 1 : first + 2][:, columns]):
        strays, corners = [first - 1], set()
    for row in strays:
        line, text = table.lines[row], table.label(row, axis)
        if names.names_summary(text):
            notes.append(Note(Kind.IGNORED, f"left out line {line} ({text})"))
        elif text not in corners:  # Joined files repeat their header.
            raise InputError(
                f"line {line} has {repr(text[:40]) if text else 'nothing'} in place of a number "
                "on the spectral axis; correct it, or remove the line"
            )
    return notes


def _is_axis(table: Table, column: int, rows: np.ndarray, title: str, down: TableAxis) -> bool:
    """Tell whether a column is the axis, a copy of it in any unit, or row numbers."""
    if column == down.index:
        return True
    ends = table.values[rows[[0, -1]], column]
    is_near = np.abs(ends - down.values[[0, -1]]).max() < np.ptp(down.values) / len(rows)
    is_named = names.names_spectral_axis(title) and not re.search(r"\d\d", title)
    may_be = column < down.index or is_near or is_named
    return bool(may_be) and runs_one_way(table.values[rows, column])


def _check_paired_axes(
    table: Table, numeric: list[int], rows: np.ndarray, axis: np.ndarray
) -> None:
    """Refuse spectra that each come with an axis of their own, unless those agree."""

    def is_axis(column: int) -> bool:
        values = table.values[rows, column]
        return runs_one_way(values[~np.isnan(values)])

    if len(numeric) % 2 or not all(map(is_axis, numeric[::2])) or all(map(is_axis, numeric[1::2])):
        return
    for column in numeric[2::2]:
        agrees = np.abs(table.values[rows, column] - axis) < np.ptp(axis) / len(axis) / 2
        if not agrees.all():
            raise InputError(
                f"column {column + 1} is another axis than the first, from line "
                f"{table.lines[rows[agrees.argmin()]]} on; resample the spectra to one axis"
            )
