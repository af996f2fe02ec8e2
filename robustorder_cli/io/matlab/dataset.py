"""The `dataset` objects of PLS_Toolbox, which WITec's software also exports."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from robustorder_cli.io.limits import MAX_BANDS
from robustorder_cli.io.variables import names
from robustorder_cli.io.variables.conventions import numbers
from robustorder_cli.io.variables.variable import Variable

# The field whose cells hold each mode's axis, and then each axis's name.
AXES_FIELD = ".axisscale{"


def with_datasets(variables: list[Variable], texts: Mapping[str, str]) -> list[Variable]:
    """Return the variables, with the `data` of each dataset in place of all its fields."""
    by_name = {item.name: item for item in variables}
    owners = {name.partition(AXES_FIELD)[0] for name in (*by_name, *texts) if AXES_FIELD in name}
    for owner in sorted(owners):
        if (data := by_name.get(f"{owner}.data")) and data.rank > 1:
            variables = [item for item in variables if not item.name.startswith(f"{owner}.")]
            variables.append(_described(data, owner, by_name, texts))
    return variables


def _described(
    data: Variable, owner: str, by_name: Mapping[str, Variable], texts: Mapping[str, str]
) -> Variable:
    def vector(field: str) -> np.ndarray:
        found = by_name.get(f"{owner}.{field}")
        return numbers(found.values() if found and found.size <= MAX_BANDS else None)

    # The bands are the last mode. Cells are numbered down the columns, with a row for each mode.
    modes, bands = len(data.shape), data.shape[-1]
    attributes: dict[str, Any] = {"signal": 1}
    if (axis := vector(f"axisscale{{{modes}}}")).size:
        unit = names.unit_in(texts.get(f"{owner}{AXES_FIELD}{2 * modes}}}", ""))
        attributes |= {"wavelength": axis, "wavelength_units": unit}
    if 0 < (included := vector(f"include{{{modes}}}")).size < bands:
        attributes["good_bands"] = np.isin(np.arange(1, bands + 1), included)
    size, positions = vector("imagesize"), {}
    if modes == 2 and size.size in (2, 3) and size.min() > 0 and size.prod() == data.shape[0]:
        # The first of the image's axes runs fastest.
        places = np.unravel_index(np.arange(data.shape[0]), size.astype(int).tolist(), order="F")
        positions = dict(zip("xyz", places, strict=False))
    dimensions = ("",) * (modes - 1) + ("band",)
    return replace(data, attributes=attributes, dimensions=dimensions, positions=positions)
