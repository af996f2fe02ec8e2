"""The caller's own spectral axis and unit, in place of the file's."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from robustorder_cli.errors import InputError
from robustorder_cli.io.cube import Cube
from robustorder_cli.io.wavelengths import with_spectral_axis
from robustorder_cli.messages import Kind, flag
from robustorder_cli.options.selection import Selection, parse_span


@dataclass(frozen=True, eq=False)
class GivenAxis:
    """What `wavelengths` and `unit` say: a value for each band, or both ends, or neither."""

    unit: str | None
    values: np.ndarray | None = None
    ends: tuple[float, float] | None = None

    @classmethod
    def of(cls, selection: Selection) -> Self:
        given, unit = selection.wavelengths, selection.unit
        if not isinstance(given, str):
            return cls(unit, None if given is None else np.array(given))
        if ends := parse_span(given):
            return cls(unit, ends=ends)
        from robustorder_cli.io.text.axis_file import read_axis

        values, stated = read_axis(given)
        # Negative numbers show that the default, nm, is not meant.
        return cls(unit or stated or ("" if values.min() < 0 else None), values)

    @property
    def bands(self) -> int | None:
        return None if self.values is None else len(self.values)

    def applied(self, cube: Cube) -> Cube:
        values = np.linspace(*self.ends, cube.bands) if self.ends else self.values
        if values is None and self.unit is None:
            return cube
        if values is None and cube.wavelengths is None:
            missing = f"the cube has no spectral axis; give one with {flag('wavelengths')}"
            return cube.noted(Kind.IGNORED, f"{flag('unit')} has no effect: {missing}")
        # What was guessed about the file's unit no longer matters.
        cube = replace(cube, notes=tuple(x for x in cube.notes if flag("unit") not in x.message))
        if values is None:
            stored = {key: each / cube.wavelength_factor for key, each in cube.band_lists.items()}
            return with_spectral_axis(
                cube, stored["wavelength"], self.unit or "", stored.get("fwhm", ())
            )
        if len(values) != cube.bands:
            raise InputError(
                f"{flag('wavelengths')} has {len(values)} values and the cube {cube.bands} bands; "
                "give one for every band, those to be dropped too"
            )
        changed = with_spectral_axis(cube, values, "nm" if self.unit is None else self.unit)
        same_unit = changed.wavelength_unit == cube.wavelength_unit
        return replace(changed, fwhm=cube.fwhm if same_unit else None)
