"""Whether a table has a spectrum in each row or in each column, and which cells hold them."""

import re

import numpy as np

from robustorder_cli.errors import InputError, NotACubeError
from robustorder_cli.io.cube import ReadOptions
from robustorder_cli.io.text.axes import (
    CORNER,
    LONG,
    Claim,
    TableAxis,
    axis_across,
    axis_down,
    column_names,
    numeric_columns,
)
from robustorder_cli.io.text.long_layout import long_spectra, positions_among
from robustorder_cli.io.text.spectra import Spectra
from robustorder_cli.io.text.table import Table
from robustorder_cli.io.variables import matrices, names
from robustorder_cli.io.variables.positions import grid_of
from robustorder_cli.io.variables.variable import Variable, arrange, checked_axis
from robustorder_cli.io.wavelengths import runs_one_way
from robustorder_cli.messages import Kind, Note, flag

BY_COLUMN, BY_ROW = 0, 1
LAYOUTS = ("a spectrum in each column", "a spectrum in each row")
MOST_LISTED = 5
# WITec ends the name of each spectrum with its column and row.
_PLACE = re.compile(r"\((\d+)/(\d+)\)")
_SUMMARY = re.compile(r"(grand )?totals?|sum|mean|average|median|std?\.? ?dev|sd", re.IGNORECASE)


def spectra_in(table: Table, options: ReadOptions) -> Spectra:
    across = axis_across(table)
    has_bands = across and across.claim >= Claim.NUMBERS and len(across.values) >= LONG
    if not has_bands and (spectra := long_spectra(table, options.variable)):
        return spectra
    down = axis_down(table, across.index if across else 0)
    if across and down and across.index and down.index in across.places and across.values[0]:
        # They share the number in the corner, so only one is an axis.
        if down.places[0] < across.index and len(down.values) >= LONG and not table.labels:
            across, down = None, axis_down(table, 0)
        else:
            down = None
    readings = (lambda: _by_column(table, down, across), lambda: _by_row(table, across, down))
    if options.band_axis is not None:
        return readings[checked_axis(options.band_axis, table.values.shape)]()
    choice, settled = _by_headers(table, across, down)
    if choice is None:
        return _by_values(table, across, down, options)
    spectra = readings[choice]()
    is_unnamed = down and choice == BY_COLUMN and down.claim < Claim.NAMED
    if not settled or (across and down and _are_rivals(across, down)):
        spectra.notes.append(_choice_note(spectra, settled or _values_confirm(spectra.values)))
    elif is_unnamed and spectra.axis is not None and _values_confirm(spectra.values.T):
        spectra.notes.append(_choice_note(spectra, settled=False))
    return spectra


def _are_rivals(across: TableAxis, down: TableAxis) -> bool:
    return across.claim is Claim.NUMBERS and down.claim >= Claim.NUMBERS


def _by_headers(
    table: Table, across: TableAxis | None, down: TableAxis | None
) -> tuple[int | None, bool]:
    """Return the layout that the axes and their names suggest, and whether they settle it."""
    if across and down and _are_rivals(across, down):
        return _between(across, down, is_blank=table.values[0, down.index] != 0 and not down.name)
    if down and down.claim < Claim.NAMED and names.names_other_quantity(down.name):
        return BY_ROW, True
    row, column = (axis.claim if axis else 0 for axis in (across, down))
    if max(row, column) > Claim.COUNTER:
        # A column that is named "wavelength" outweighs spectra that are named "532 nm".
        return (BY_COLUMN if column >= row else BY_ROW), True
    if across and names.names_other_quantity(across.name):
        return BY_COLUMN, True
    return (BY_ROW if table.labels else None), True


def _between(across: TableAxis, down: TableAxis, *, is_blank: bool) -> tuple[int, bool]:
    """Choose between two plain axes, as in a time series.

    A blank corner marks the header row. A word there can name the row or the column, so the
    numbers must agree with it.
    """
    in_row, in_column = _is_spectral_range(across.values), _is_spectral_range(down.values)
    likelier = BY_ROW if in_row else BY_COLUMN
    is_spectral, is_other = down.claim is Claim.NAMED, names.names_other_quantity(down.name)
    if is_blank or (is_other and not is_spectral):
        return (BY_ROW, True) if in_row or not in_column else (BY_COLUMN, False)
    if in_row != in_column:
        return likelier, True
    by_name = is_spectral and not is_other
    return (BY_COLUMN if by_name or len(down.values) > len(across.values) else BY_ROW), False


def _is_spectral_range(values: np.ndarray) -> bool:
    """Tell nm and cm⁻¹ from times and positions, which are small or start at zero."""
    is_raman_range = len(values) >= 100 and values.max() >= 300 and values.min() != 0
    return bool(values.min() >= 150 or is_raman_range)


def _values_confirm(spectra: np.ndarray) -> bool:
    """Tell whether the rows of a matrix clearly look like spectra, and its columns do not."""
    return min(spectra.shape) > 1 and matrices.looks_transposed(
        arrange(Variable.of("", spectra), 0, "")
    )


def _choice_note(spectra: Spectra, settled: bool) -> Note:
    assert spectra.axis is not None and spectra.band_axis is not None
    line = ("first column", "header row")[spectra.band_axis]
    taken = f"took the {line} ({spectra.axis[0]:g} to {spectra.axis[-1]:g}) as the spectral axis"
    if settled:
        other = 1 - spectra.band_axis
        return Note(Kind.GUESSED, f"{taken}; {flag('band_axis', other)} reads {LAYOUTS[other]}")
    choices = " or ".join(f"{flag('band_axis', at)} ({text})" for at, text in enumerate(LAYOUTS))
    return Note(Kind.UNRELIABLE, f"{taken}, but the table can be read both ways; give {choices}")


def _by_values(
    table: Table, across: TableAxis | None, down: TableAxis | None, options: ReadOptions
) -> Spectra:
    """Read a table that has no axis, or only running numbers, as a bare matrix."""
    rows = _by_row(table, across, down)
    if rows.positions and grid_of(rows.positions):
        return rows
    fitting = [axis for axis, size in enumerate(rows.values.shape) if size == options.bands]
    band_axis, notes = fitting[0] if fitting else int(len(rows.values) == 1), []
    if len(fitting) != 1 and min(rows.values.shape) > 1:
        cube = matrices.oriented_matrix(Variable.of("", rows.values), "")
        band_axis, notes = cube.band_axis or 0, list(cube.notes)
    spectra = rows if band_axis == BY_ROW else _by_column(table, down, across)
    spectra.notes += notes
    return spectra


def _by_row(table: Table, across: TableAxis | None, down: TableAxis | None) -> Spectra:
    first = across.index if across else 0
    titles, numeric = column_names(table, first), numeric_columns(table, first)
    values = table.values[first:]
    bands = across.places.tolist() if across else _unheaded_bands(table, numeric, titles, down)
    beside = sorted(set(numeric) - set(bands))
    for column in beside:
        if bands[0] < column < bands[-1] and not titles[column]:
            raise InputError(
                f"column {column + 1} lies among the bands and has no number in the header; "
                "add its place on the spectral axis, or remove the column"
            )
    row_names = (
        [table.label(row, min(table.labels)) for row in range(first, len(table.values))]
        if table.labels
        else []
    )
    # Joined files repeat their header, and spreadsheets end in a row of sums.
    kept = np.ones(len(values), bool)
    if across:
        kept[np.flatnonzero(values[:, bands[0]] == across.values[0])] = False
        kept[~kept] = (values[~kept][:, bands] != across.values).any(axis=1)
    table.require_numbers(first, bands)
    spectra = Spectra(_cells(values, np.flatnonzero(kept), bands), LAYOUTS[BY_ROW], BY_ROW)
    spectra.names = [name for name, keep in zip(row_names, kept, strict=False) if keep]
    spectra.positions = positions_among({at: values[kept, at] for at in beside}, titles)
    if across:
        corner = [titles[at] for at in range(bands[0]) if not names.position_in(titles[at])]
        spectral = [title for title in corner if names.names_spectral_axis(title)]
        spectra.axis = None if across.claim is Claim.COUNTER else across.values
        spectra.axis_name = " ".join([across.name, titles[bands[0]], *spectral[-1:]])
    left_out = [titles[at] for at in beside if titles[at] and not names.position_in(titles[at])]
    if left_out:
        # Several detectors can each number their own columns.
        numbered = sum(re.search(r"\d", title) is not None for title in left_out)
        kind = Kind.UNRELIABLE if 3 * numbered > len(bands) else Kind.IGNORED
        remedy = "; if they are bands, head every band with a number alone" * (
            kind is Kind.UNRELIABLE
        )
        spectra.notes.append(
            Note(kind, f"took these columns as no bands: {_listed(left_out)}{remedy}")
        )
    return spectra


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


def _by_column(table: Table, down: TableAxis | None, across: TableAxis | None) -> Spectra:
    first = max(down.places[0] if down else 0, across.index if across else 0)
    titles, numeric = column_names(table, first), numeric_columns(table, first)
    rows = np.arange(first, len(table.values))
    columns, notes = numeric, []
    if down:
        axis, rows = down.values[down.places >= first], down.places[down.places >= first]
        notes = _rows_off_the_axis(table, first, rows, down)
        columns = [
            at
            for at in numeric
            if at != down.index and not _is_axis(table, at, rows, titles[at], down)
        ]
        _check_paired_axes(table, numeric, rows, axis)
    if not columns:
        raise NotACubeError("this table has an axis and no spectra; give the file with the values")
    table.require_numbers(first, columns)
    for column in table.labels:
        if columns[0] < column < columns[-1]:
            table.require_numbers(first, [column])
    spectra = Spectra(
        _cells(table.values, rows, columns).T, LAYOUTS[BY_COLUMN], BY_COLUMN, notes=notes
    )
    if down and down.claim is not Claim.COUNTER:
        spectra.axis, spectra.axis_name = axis, down.name
    headers = sorted([*table.headers, *table.top[:first]])
    if headers:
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


def _rows_off_the_axis(table: Table, first: int, rows: np.ndarray, down: TableAxis) -> list[Note]:
    """Refuse a row that has no place on the axis, unless it sums up the others."""
    notes = []
    for row in np.setdiff1d(np.arange(first, len(table.values)), rows).tolist():
        line, text = table.lines[row], table.label(row, down.index)
        if any(cells[down.index] == text for _, cells in table.top[:first]) and text:
            continue
        if not _SUMMARY.fullmatch(text.rstrip(":")):
            raise InputError(
                f"line {line} has {repr(text[:40]) if text else 'nothing'} in place of a number "
                "on the spectral axis; correct it, or remove the line"
            )
        notes.append(Note(Kind.IGNORED, f"left out line {line} ({text})"))
    return notes


def _is_axis(table: Table, column: int, rows: np.ndarray, title: str, down: TableAxis) -> bool:
    """Tell whether a further column is row numbers, or the axis again in any unit."""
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


def _cells(values: np.ndarray, rows: np.ndarray, columns: list[int]) -> np.ndarray:
    """Return these rows and columns, without a copy where they are adjacent."""
    for axis, places in enumerate((rows, np.array(columns))):
        adjacent = len(places) and places[-1] - places[0] + 1 == len(places)
        index = slice(places[0], places[-1] + 1) if adjacent else places
        values = values[:, index] if axis else values[index]
    return values


def _listed(titles: list[str]) -> str:
    more = len(titles) - MOST_LISTED
    return ", ".join(titles[:MOST_LISTED]) + f" and {more} more" * (more > 0)
