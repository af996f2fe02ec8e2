"""Whether a table has a spectrum in each row or in each column, or a value in each row."""

import numpy as np

from robustorder_cli.io.cube import ReadOptions
from robustorder_cli.io.text.axes import (
    LONG,
    Claim,
    TableAxis,
    axis_across,
    axis_down,
    numeric_columns,
)
from robustorder_cli.io.text.column_layout import column_spectra
from robustorder_cli.io.text.long_layout import long_spectra
from robustorder_cli.io.text.spectra import BY_COLUMN, BY_ROW, LAYOUTS, Spectra
from robustorder_cli.io.text.table import Table
from robustorder_cli.io.text.wide_layout import wide_spectra
from robustorder_cli.io.variables import matrices, names
from robustorder_cli.io.variables.positions import grid_of
from robustorder_cli.io.variables.variable import Variable, arrange, checked_axis
from robustorder_cli.messages import Kind, Note, flag


def spectra_in(table: Table, options: ReadOptions) -> Spectra:
    across = axis_across(table)
    has_bands = across and across.claim >= Claim.NUMBERS and len(across.values) >= LONG
    if not has_bands and (spectra := long_spectra(table, options.variable)):
        return spectra
    down = axis_down(table, across.index if across else 0)
    if across and down and across.index:
        runs_on = down.places[0] < across.index and down.values[0] != 0
        if runs_on and len(down.values) >= LONG and not table.labels:
            # The column continues into the supposed header row, so that is the first band.
            across, down = None, axis_down(table, 0)
        elif down.index in across.places and across.values[0] != 0:
            down = None  # It is the first band.
    readings = (
        lambda: column_spectra(table, down, across),
        lambda: wide_spectra(table, across, down),
    )
    if options.band_axis is not None:
        return readings[checked_axis(options.band_axis, table.values.shape)]()
    choice, settled = _by_headers(table, across, down)
    if choice is None:
        return _by_values(table, across, down, options)
    spectra = readings[choice]()
    has_rival = bool(across and down and _are_rivals(across, down))
    is_unnamed = choice == BY_COLUMN and down and down.claim is Claim.NUMBERS
    if settled and not (has_rival or is_unnamed):
        return spectra
    if _values_confirm(spectra.values.T):
        # The values overrule only an open choice. Against a marked header, they cast doubt.
        settled, spectra = (
            (True, readings[1 - choice]()) if has_rival and not settled else (False, spectra)
        )
    elif not settled:
        settled = _values_confirm(spectra.values)
    if has_rival or not settled:
        spectra.notes.append(_choice_note(spectra, settled))
    return spectra


def _are_rivals(across: TableAxis, down: TableAxis) -> bool:
    if across.claim is Claim.IN_NAMES:
        return down.claim is Claim.NUMBERS and _is_spectral_range(across.values)
    return across.claim is Claim.NUMBERS and down.claim >= Claim.NUMBERS


def _by_headers(
    table: Table, across: TableAxis | None, down: TableAxis | None
) -> tuple[int | None, bool]:
    """Return the layout that the axes and their names suggest, and whether they settle it."""
    if across and down and _are_rivals(across, down):
        return _between(across, down, is_blank=table.values[0, down.index] != 0 and not down.name)
    if down and down.claim < Claim.NAMED and names.names_other_quantity(down.name):
        return BY_ROW, True
    if down and down.claim is Claim.NUMBERS and not (across or table.headers):
        # With no header at all, the first column can also be the time of each row.
        return BY_COLUMN, _is_spectral_range(down.values)
    row, column = (axis.claim if axis else 0 for axis in (across, down))
    if max(row, column) > Claim.COUNTER:
        # A column that is named "wavelength" outweighs spectra that are named "532 nm".
        return (BY_COLUMN if column >= row else BY_ROW), True
    if across and names.names_other_quantity(across.name):
        return BY_COLUMN, True
    if down and not across and names.names_band_numbers(down.name):
        return BY_COLUMN, True
    # Labels, positions and concentrations stand beside spectra, and not beside bands.
    beside = set(numeric_columns(table)) - {*across.places, down and down.index} if across else ()
    return (BY_ROW if table.labels or beside else None), True


def _between(across: TableAxis, down: TableAxis, *, is_blank: bool) -> tuple[int, bool]:
    """Choose between two plain axes, as in a time series.

    A blank corner marks the header row. A word there can name the row or the column, so the
    numbers must agree with it.
    """
    in_row, in_column = _is_spectral_range(across.values), _is_spectral_range(down.values)
    is_spectral, is_other = down.claim is Claim.NAMED, names.names_other_quantity(down.name)
    if is_blank or (is_other and not is_spectral):
        are_identifiers = is_other and (np.diff(down.values) == 1).all()
        if in_row or are_identifiers:
            return BY_ROW, True
        # Times start at zero, and spectral axes seldom do.
        return (BY_COLUMN, False) if in_column else (BY_ROW, across.values[0] != 0)
    if is_spectral and names.unit_in(down.name) not in ("nm", "cm-1"):
        # Small numbers may be µm or eV, so the range cannot rule the column out.
        return (BY_ROW if in_row and is_other else BY_COLUMN), in_column and not in_row
    if in_row != in_column:
        return (BY_ROW if in_row else BY_COLUMN), True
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
    rows = wide_spectra(table, across, down)
    if rows.positions and grid_of(rows.positions):
        return rows
    fitting = [axis for axis, size in enumerate(rows.values.shape) if size == options.bands]
    band_axis, notes = fitting[0] if fitting else int(len(rows.values) == 1), []
    if len(fitting) != 1 and min(rows.values.shape) > 1:
        cube = matrices.oriented_matrix(Variable.of("", rows.values), "")
        band_axis, notes = cube.band_axis or 0, list(cube.notes)
    spectra = rows if band_axis == BY_ROW else column_spectra(table, down, across)
    spectra.notes += notes
    return spectra
