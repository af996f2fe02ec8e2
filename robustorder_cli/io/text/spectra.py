"""What any layout of a text table yields."""

from dataclasses import dataclass, field

import numpy as np

from robustorder_cli.io.variables import names
from robustorder_cli.messages import Note

# The table's axis along which the bands lie.
BY_COLUMN, BY_ROW = 0, 1
LAYOUTS = ("a spectrum in each column", "a spectrum in each row")


@dataclass(eq=False)
class Spectra:
    # Spectra × bands, with NaN for gaps.
    values: np.ndarray
    layout: str
    # BY_COLUMN or BY_ROW, and None for a value in each row.
    band_axis: int | None
    axis: np.ndarray | None = None
    # The words around the axis, which may give its unit.
    axis_name: str = ""
    # One for each spectrum, or none.
    names: list[str] = field(default_factory=list)
    # Each coordinate has a value for each spectrum. They are named x, y and z, or numbered.
    positions: dict[str, np.ndarray] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)


def positions_among(columns: dict[int, np.ndarray], titles: list[str]) -> dict[str, np.ndarray]:
    """Return the columns that are named as coordinates, or else those without a name."""
    named = {names.position_in(titles[at]): columns[at] for at in reversed(columns)}
    unnamed = {str(at): values for at, values in columns.items() if not titles[at]}
    return {axis: values for axis, values in named.items() if axis} or unnamed
