"""A vector beside an array that is its spectral axis, though its name does not say so."""

import re
from collections.abc import Sequence

import numpy as np

from robustorder_cli.io.variables import names
from robustorder_cli.io.variables.conventions import text, unpacked
from robustorder_cli.io.variables.variable import Variable
from robustorder_cli.io.wavelengths import are_band_numbers, runs_one_way

# Lists that rise along the bands and are no axis.
_NO_AXIS = re.compile("fwhm|width|s(e)?lect|index|idx|mean|std|gain|offset|scale_factor")
# A shorter vector rises or falls by chance too often.
SHORTEST = 5


def axis_vector(cube: Variable, others: Sequence[Variable]) -> Variable | None:
    """Return a vector that rises or falls, and is as long as exactly one of the array's axes.

    If vectors fit several axes, as times and wavelengths do, only a name or a unit can decide.
    """
    found = [item for item in others if _may_be_axis(item, cube)]
    named = [item for item in found if names.names_spectral_axis(item.leaf) or unit_of(item)]
    # Beside an image, a vector of any other name is more often a coordinate.
    found = named or (found if cube.rank == 2 else [])
    return found[0] if len({item.size for item in found}) == 1 else None


def unit_of(vector: Variable) -> str:
    stated = text(vector.attributes.get("units", vector.attributes.get("unit")))
    unit = names.unit_in(stated) or names.unit_in(vector.leaf)
    return "cm-1" if not unit and re.fullmatch("wns?", vector.leaf) else unit


def _may_be_axis(vector: Variable, cube: Variable) -> bool:
    name = vector.leaf
    if cube.shape.count(vector.size) != 1 or vector.size < SHORTEST or _NO_AXIS.search(name):
        return False
    # Chemometrics often calls the axis x, but beside an image that is a coordinate.
    is_coordinate = names.position_in(name) and (cube.rank > 2 or name in cube.dimensions)
    if is_coordinate or (names.names_other_quantity(name) and not names.names_spectral_axis(name)):
        return False
    values = unpacked(vector)
    counts_spectra = are_band_numbers(values) and not names.names_spectral_axis(name)
    return runs_one_way(values) and bool(np.diff(values).all()) and not counts_spectra
