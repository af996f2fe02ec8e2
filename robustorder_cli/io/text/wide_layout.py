"""Tables with a spectrum in each row, beside its labels and positions."""

import re

import numpy as np

from robustorder_cli.errors import InputError, NotACubeError
from robustorder_cli.io.text.axes import (
    CORNER,
    Claim,
    TableAxis,
    column_names,
    continues,
    numeric_columns,
)
from robustorder_cli.io.text.spectra import BY_ROW, LAYOUTS, Spectra, positions_among
from robustorder_cli.io.text.table import Table
from robustorder_cli.io.variables import names
from robustorder_cli.io.variables.positions import grid_of
from robustorder_cli.messages import Kind, Note

MOST_LISTED = 5


def wide_spectra(table: Table, across: TableAxis | None, down: TableAxis | None) -> Spectra:
    """`across` is the axis. Without it, `down` may be a column of row numbers."""
    first = across.index if across else 0
    titles, numeric = column_names(table, first), numeric_columns(table, first)
    bands = across.places.tolist() if across else _unheaded_bands(table, numeric, titles, down)
    beside = sorted(set(numeric) - set(bands))
    table.require_numbers(first, bands)
    _check_unheaded(table.values[first:], bands, beside, titles)
    rows, notes = _rows_of_spectra(table, first, across)
    spectra = Spectra(table.cells(rows, bands), LAYOUTS[BY_ROW], BY_ROW, notes=notes)
    if table.labels:
        spectra.names = [table.label(row, min(table.labels)) for row in rows]
    spectra.positions = positions_among({at: table.values[rows, at] for at in beside}, titles)
    if across:
        corner = [title for title in titles[: bands[0]] if names.names_spectral_axis(title)]
        spectra.axis = None if across.claim is Claim.COUNTER else across.values
        spectra.axis_name = " ".join([across.name, titles[bands[0]], *corner[-1:]])
    if left_out := [
        titles[at] for at in beside if titles[at] and not names.position_in(titles[at])
    ]:
        spectra.notes.append(_left_out_note(left_out, len(bands)))
    return spectra


def _rows_of_spectra(
    table: Table, first: int, across: TableAxis | None
) -> tuple[np.ndarray, list[Note]]:
    """Leave out the header where joined files repeat it, and a spreadsheet's sums and means."""
    rows, notes = np.arange(first, len(table.values)), []
    if across:
        alike = rows[table.values[first:, across.places[0]] == across.values[0]]
        repeats = (table.values[alike][:, across.places] == across.values).all(axis=1)
        rows = np.setdiff1d(rows, alike[repeats])
    while len(rows) > 1 and names.names_summary(text := table.label(rows[-1], 0)):
        notes.append(Note(Kind.IGNORED, f"left out line {table.lines[rows[-1]]} ({text})"))
        rows = rows[:-1]
    return rows, notes


def _check_unheaded(
    values: np.ndarray, bands: list[int], beside: list[int], titles: list[str]
) -> None:
    """Refuse a column that is evidently a band, but has lost its number."""
    edges = {bands[0] - 1: bands[:2], bands[-1] + 1: bands[:-3:-1]}
    for column in beside:
        is_among = bands[0] < column < bands[-1] and not titles[column]
        may_be_edge = column in edges and not re.fullmatch(r"(?i)(?!inf$)[a-z_ ]+", titles[column])
        if is_among or (may_be_edge and continues(values[:, [column, *edges[column]]].T)):
            raise InputError(
                f"column {column + 1} lies among the bands and has no number in the header; "
                "add its place on the spectral axis, or remove the column"
            )


def _left_out_note(titles: list[str], bands: int) -> Note:
    more = len(titles) - MOST_LISTED
    listed = ", ".join(titles[:MOST_LISTED]) + f" and {more} more" * (more > 0)
    message = f"left out the columns {listed}, which are not on the spectral axis"
    # Several detectors can each number their own columns.
    if 3 * sum(re.search(r"\d", title) is not None for title in titles) > bands:
        return Note(Kind.UNRELIABLE, f"{message}; if they are bands, head all with a number alone")
    return Note(Kind.IGNORED, message)


def _unheaded_bands(
    table: Table, numeric: list[int], titles: list[str], down: TableAxis | None
) -> list[int]:
    """Return the columns of values in a table that has no axis along its top."""
    if any(titles[at] for at in numeric[CORNER:] or numeric):
        raise _no_axis(table, numeric, titles)
    for count in (3, 2):
        leading = {str(at): table.values[:, at] for at in numeric[:count]}
        if len(numeric) > count and (grid := grid_of(leading)) and len(grid.shape) == count:
            return numeric[count:]
    return [at for at in numeric if not titles[at] and not (down and at <= down.index)]


def _no_axis(table: Table, numeric: list[int], titles: list[str]) -> InputError:
    """Say where a named axis breaks off, or else that the table has none."""
    for column in (at for at in numeric[:CORNER] if names.names_spectral_axis(titles[at])):
        table.require_numbers(0, [column])
        steps = np.sign(np.diff(table.values[:, column]))
        if len(turns := np.flatnonzero(steps != np.sign(np.nansum(steps)))):
            return InputError(
                f"the axis {titles[column]!r} neither rises nor falls throughout, nor repeats: see "
                f"line {table.lines[turns[0] + 1]}; sort the rows, and give all spectra one axis"
            )
    return NotACubeError(
        "this table has no spectral axis: neither a header row nor the first column holds numbers "
        "that rise or fall; head each band with its wavelength or number"
    )
