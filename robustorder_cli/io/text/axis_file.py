"""A text file that lists a spectral axis, as --wavelengths takes it."""

import re
from pathlib import Path

import numpy as np

from robustorder_cli.errors import InputError
from robustorder_cli.io.signatures import may_be_table, read_head
from robustorder_cli.io.text.axes import FEWEST_VALUES, axis_down
from robustorder_cli.io.text.dialect import Dialect, dialect_of
from robustorder_cli.io.text.table import open_lines, read_table
from robustorder_cli.io.variables import names
from robustorder_cli.io.wavelengths import are_band_numbers
from robustorder_cli.messages import flag


def read_axis(name: str) -> tuple[np.ndarray, str]:
    """Return the numbers and any unit. They stand in a row, or in the axis column of a table."""
    try:
        return _listed(Path(name))
    except InputError as error:
        given = flag("wavelengths", name)
        raise InputError(
            f"{given} is neither START:STOP nor a usable file: {error.message}"
        ) from None


def _listed(path: Path) -> tuple[np.ndarray, str]:
    if not may_be_table(path, read_head(path)):
        raise InputError("this is not a list of numbers; save them as text, one in each line")
    with open_lines(path) as file:
        lines = [line.strip() for line in file if line.strip()]
    single = Dialect(None)
    cells = [line.strip('",;') for line in lines]
    # "7,450" is a row number and a value if the numbers before the commas count up.
    rows = [int(match[1]) for cell in cells if (match := re.match(r"(\d+),", cell))]
    if len(rows) >= max(FEWEST_VALUES, len(cells) - 1) and are_band_numbers(np.array(rows)):
        cells = [cell.partition(",")[2] or cell for cell in cells]
    listed = [at for at, cell in enumerate(cells) if single.is_number(cell)]
    if len(listed) >= FEWEST_VALUES:
        above, cells = lines[: listed[0]], cells[listed[0] : listed[-1] + 1]
        cells = [cell for cell in cells if not cell.startswith("#")]
    elif lines and len(row := _in_one_row(lines)) >= FEWEST_VALUES:
        above, cells = [*lines[:-1], lines[-1].partition(row[0])[0]], row
    else:
        return _in_table(path)
    if wrong := [cell for cell in cells if not single.is_number(cell)]:
        raise InputError(f"{wrong[0][:40]!r} is not a number; correct it")
    unit = names.unit_in(" ".join(above[-1:])) or names.unit_in_comments(above)
    return np.array([single.number(cell) for cell in cells]), unit


def _in_one_row(lines: list[str]) -> list[str]:
    """Return the numbers in the last line, if no other line starts with one."""
    dialect = dialect_of(lines[-1:])
    if any(
        map(dialect.is_number, (cell for line in lines[:-1] for cell in dialect.split(line)[:2]))
    ):
        return []
    cells = [cell for cell in dialect.split(lines[-1].strip("[]{}() ")) if cell]
    return cells[not dialect.is_number(cells[0]) :] if cells else []


def _in_table(path: Path) -> tuple[np.ndarray, str]:
    table = read_table(path)
    axis = axis_down(table, 0)
    if axis is None or are_band_numbers(axis.values):
        raise InputError("no column rises or falls as an axis does; give one number in each line")
    return axis.values, names.unit_in(axis.name) or names.unit_in_comments(table.comments)
