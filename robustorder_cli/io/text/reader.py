"""A text table as a cube, as a library of named spectra, or as a spectral axis."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from robustorder_cli.errors import NotACubeError
from robustorder_cli.io.cube import Cube, ReadOptions
from robustorder_cli.io.signatures import read_head
from robustorder_cli.io.text.layouts import spectra_in
from robustorder_cli.io.text.spectra import Spectra
from robustorder_cli.io.text.table import Table, read_table
from robustorder_cli.io.variables import names
from robustorder_cli.io.variables.candidates import holds_labels, labels_error
from robustorder_cli.io.variables.conventions import are_wavelengths
from robustorder_cli.io.variables.positions import placed_on_grid
from robustorder_cli.io.variables.variable import Variable, arrange
from robustorder_cli.io.wavelengths import with_spectral_axis, with_wavelengths
from robustorder_cli.messages import Kind, flag


class NamedSpectra(NamedTuple):
    names: tuple[str, ...]
    # Spectra × bands, with NaN for gaps.
    values: np.ndarray
    wavelengths: np.ndarray | None
    # As in a Cube, and "" if the table names none.
    wavelength_unit: str
    # From 1, if the table places its values by the bands of a cube and not by wavelengths.
    band_numbers: np.ndarray | None


def open_text(path: Path, options: ReadOptions, stack: ExitStack) -> Cube:
    table = read_table(path)
    spectra = spectra_in(table, options)
    if len(spectra.values) == 1:
        raise NotACubeError(
            "this is a single spectrum, and a count needs several; export the whole map or "
            "series as one table, or join the spectra as columns after their common axis"
        )
    matrix = Variable.of("the table", spectra.values)
    if spectra.axis is None and not options.spectral and holds_labels(matrix, path.stem):
        raise labels_error(matrix)
    cube = placed_on_grid(_listed(spectra, table), spectra.positions)
    if spectra.band_axis is None and options.band_axis is not None:
        cube = cube.noted(Kind.IGNORED, f"{flag('band_axis')} has no effect on {spectra.layout}")
    return replace(cube, variable=options.variable if spectra.band_axis is None else None)


def read_spectra(path: Path) -> NamedSpectra:
    """Read one or more spectra with their names. Those without a name are numbered."""
    read_head(path)  # Says why a file cannot be opened.
    spectra = spectra_in(table := read_table(path), ReadOptions())
    cube = _listed(spectra, table)
    given = spectra.names or [""] * cube.rows
    titles = tuple(name or f"spectrum {number}" for number, name in enumerate(given, 1))
    numbers = _band_numbers(spectra)
    return NamedSpectra(titles, spectra.values, cube.wavelengths, cube.wavelength_unit, numbers)


def _band_numbers(spectra: Spectra) -> np.ndarray | None:
    axis = spectra.axis
    if axis is None or not names.names_band_numbers(spectra.axis_name) or are_wavelengths(axis):
        return None
    return axis.astype(int) + (0 in axis) if (axis == axis.round()).all() else None


def _listed(spectra: Spectra, table: Table) -> Cube:
    spectra.values.flags.writeable = False
    cube = arrange(Variable.of("", spectra.values), 1, f"text, {spectra.layout}")
    cube = replace(cube, band_axis=spectra.band_axis, notes=tuple(spectra.notes))
    if spectra.axis is None or _band_numbers(spectra) is not None:
        return cube
    above = [*table.comments, *(" ".join(cells[:4]) for _, cells in table.headers[:-1])]
    unit = names.unit_in(spectra.axis_name) or names.unit_in_comments(above)
    if not unit and names.names_wavelengths(spectra.axis_name):
        return with_wavelengths(cube, spectra.axis)
    return with_spectral_axis(cube, spectra.axis, unit)
