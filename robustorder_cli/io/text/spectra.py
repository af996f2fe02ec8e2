"""What any layout of a text table yields."""

from dataclasses import dataclass, field

import numpy as np

from robustorder_cli.messages import Note


@dataclass(eq=False)
class Spectra:
    # Spectra × bands, with NaN for gaps.
    values: np.ndarray
    layout: str
    # 1 if each spectrum is a row of the table, 0 if it is a column, and None if neither.
    band_axis: int | None
    axis: np.ndarray | None = None
    # The words around the axis, which may give its unit.
    axis_name: str = ""
    # One for each spectrum, or none.
    names: list[str] = field(default_factory=list)
    # Each coordinate has a value for each spectrum. They are named x, y and z, or numbered.
    positions: dict[str, np.ndarray] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
