"""Tables with a row for each value: its position or sample, its place on the axis, and itself."""

import re

import numpy as np

from robustorder_cli.errors import InputError, NotACubeError
from robustorder_cli.io.text.axes import FEWEST_VALUES, column_names, is_even, numeric_columns
from robustorder_cli.io.text.spectra import Spectra, positions_among
from robustorder_cli.io.text.table import Table
from robustorder_cli.io.variables import names
from robustorder_cli.io.wavelengths import are_band_numbers, runs_one_way
from robustorder_cli.messages import Kind, Note, flag

# Without names, a long table has at most an index, three positions, the axis and the value.
WIDEST_UNNAMED = 6
_VALUE = re.compile("intens|value|count|abs|refl|transm|signal", re.IGNORECASE)


def long_spectra(table: Table, variable: str | None) -> Spectra | None:
    """Return the spectra, or None if the table has another layout."""
    titles, numeric = column_names(table, 0), numeric_columns(table)
    # "400 nm" or "band 3" heads a band, and not a column that holds the axis.
    named = [at for at in numeric if _names_the_axis(titles[at])]
    if len(numeric) < 2 or (not named and len(numeric) > WIDEST_UNNAMED):
        return None
    for column in named or numeric[-2:-1]:
        if (period := _period(table.values[:, column])) or _repeats(table.values[:, column]):
            break
    else:
        return None
    if not named and column != numeric[0] and names.position_in(titles[column]):
        raise NotACubeError(
            "this table has one value for each position, so it is an image of one band; if "
            f'{titles[column]!r} is the spectral axis, name that column "wavelength"'
        )
    table.require_numbers(0, [column])
    others = [at for at in sorted({*numeric, *table.labels}) if at != column]
    candidates = [at for at in others if at in numeric and at not in named]
    if not candidates:
        return None
    value = _value_column(candidates, titles, variable)
    table.require_numbers(0, [value])
    others = [at for at in others if at != value and at not in named]
    in_order = period and len(table.values) % period == 0
    rows = None if in_order else _rows_by_key(table, column, others)

    def arranged(at: int) -> np.ndarray:
        """Return a column as spectra × bands."""
        return table.values[:, at].reshape(-1, period) if rows is None else table.values[rows, at]

    keys = {}
    for at in others:
        values = arranged(at)
        if np.array_equal(values.min(axis=1), values.max(axis=1), equal_nan=True):
            keys[at] = values[:, 0].copy()
        elif variable is None and at in numeric and _is_measured(values, table.values[:, at]):
            choices = ", ".join(titles[each] or str(each + 1) for each in sorted((at, value)))
            raise InputError(
                f"several columns could hold the values, such as {choices}; "
                f"choose one with {flag('variable')}"
            )
    spectra = Spectra(
        np.ascontiguousarray(arranged(value)),
        "a value in each row",
        None,
        arranged(column)[0].copy(),
        titles[column],
    )
    if labelled := [at for at in keys if at in table.labels]:
        spectra.names = [table.labels[labelled[0]][int(code)] for code in keys[labelled[0]]]
    places = {at: key for at, key in keys.items() if at not in table.labels}
    spectra.positions = positions_among(places, titles)
    if not named and (not period or len(places) > 1) and _has_rival(spectra, places):
        unsettled = (
            f"took column {column + 1} as the spectral axis, but another has more distinct "
            'values; settle it with a first line of names, such as "x y wavelength value"'
        )
        spectra.notes.append(Note(Kind.UNRELIABLE, unsettled))
    return spectra


def _names_the_axis(title: str) -> bool:
    without_unit = re.sub(r"(?i)cm\W*1|1/cm", "", title)
    return names.names_spectral_axis(title) and not re.search(r"\d", without_unit)


def _period(axis: np.ndarray) -> int:
    """Return after how many rows a column repeats one run of values, or 0."""
    again = axis[FEWEST_VALUES:] == axis[0]
    period = FEWEST_VALUES + int(again.argmax()) if again.any() else 0
    repeats = period and runs_one_way(axis[:period]) and (axis[period:] == axis[:-period]).all()
    return period if repeats and len(axis) >= 2 * period else 0


def _repeats(axis: np.ndarray) -> bool:
    """Tell whether nearly all of a column's values occur equally often, and more than once."""
    counts = np.unique(axis, return_counts=True)[1]
    usual = np.median(counts)
    is_steady = np.mean(abs(counts - usual) <= 1) > 0.9
    return bool(len(counts) >= FEWEST_VALUES and usual > 1 and is_steady)


def _value_column(candidates: list[int], titles: list[str], variable: str | None) -> int:
    if variable is None:
        return [candidates[-1], *(at for at in candidates if _VALUE.search(titles[at]))][-1]
    for at in candidates:
        if variable.lower() in (titles[at].lower().lstrip("#"), str(at + 1)):
            return at
    choices = ", ".join(titles[at] or str(at + 1) for at in candidates)
    raise InputError(f"no column is named {variable!r}; give {flag('variable')} one of {choices}")


def _is_measured(by_spectrum: np.ndarray, column: np.ndarray) -> bool:
    """Tell values from a running number and from another form of the axis."""
    return not ((by_spectrum == by_spectrum[0]).all() or runs_one_way(column))


def _rows_by_key(table: Table, column: int, others: list[int]) -> np.ndarray:
    """Return the row of each value, as spectra × bands, whatever the order of the rows."""
    axis, bands = np.unique(table.values[:, column], return_inverse=True)
    spectra = np.zeros(len(bands), np.int64)
    for at in others:
        levels, codes = np.unique(table.values[:, at], return_inverse=True)
        # A position or a sample's name recurs in every band. A running number does not.
        if len(levels) * len(axis) <= 2 * len(bands):
            spectra = np.unique(spectra * len(levels) + codes, return_inverse=True)[1]
    _, firsts, counts = np.unique(spectra, return_index=True, return_counts=True)
    order = np.lexsort((bands, firsts[spectra]))
    twice = (np.diff(bands[order]) == 0) & (np.diff(spectra[order]) == 0)
    if (short := counts < len(axis)).any():
        at = np.flatnonzero(short)[counts[short].argmin()]
        raise InputError(
            f"the spectrum that starts in line {table.lines[firsts[at]]} has {counts[at]:,} of the "
            f"{len(axis):,} values on the axis; all spectra need the same axis, so look for lost "
            "rows, or resample them"
        )
    if twice.any():
        row = order[1:][twice].min()
        raise InputError(
            f"line {table.lines[row]} gives its spectrum a second value at {axis[bands[row]]:g}; "
            "remove it, or add a column that tells the spectra apart"
        )
    return order.reshape(-1, len(axis))


def _has_rival(spectra: Spectra, places: dict[int, np.ndarray]) -> bool:
    """Tell whether the axis could as well be a position, and a position the axis."""
    levels = [np.unique(values) for values in places.values()]
    longer = [each for each in levels if len(each) > spectra.values.shape[1]]
    even = spectra.axis is not None and is_even(spectra.axis)
    return even and not all(map(are_band_numbers, longer))
