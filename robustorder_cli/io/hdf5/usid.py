"""The USID layout of pycroscopy, which Photothermal's .ptir files also have."""

from collections import ChainMap
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from robustorder_cli.io.limits import MAX_BANDS
from robustorder_cli.io.variables.conventions import text
from robustorder_cli.io.variables.variable import Variable

AXIS, POSITIONS = "Spectroscopic_Values", "Position_Values"
ANCILLARY = (AXIS, POSITIONS, "Spectroscopic_Indices", "Position_Indices")


def with_usid(variables: list[Variable]) -> list[Variable]:
    """Return the variables, with each matrix of positions × bands described by its ancillaries."""
    by_name = {item.name: item for item in variables}
    if not any(name.endswith(AXIS) for name in by_name):
        return variables
    return [_described(item, by_name) for item in variables if not item.name.endswith(ANCILLARY)]


def _described(main: Variable, by_name: Mapping[str, Variable]) -> Variable:
    axis, places = (_nearest(main.name, name, by_name) for name in (AXIS, POSITIONS))
    if axis is None or not (
        len(main.shape) == main.rank == 2 and axis.shape[-1:] == main.shape[1:]
    ):
        return main
    attributes: dict[str, Any] = {"signal": 1}
    # Where several quantities were swept, the bands have no single axis.
    if axis.rank == 1 and axis.size <= MAX_BANDS:
        units = [text(each) for each in np.ravel(axis.attributes.get("units", ""))]
        # Photothermal's software stores the unit letter by letter.
        attributes |= {"wavelength": axis.values().ravel(), "wavelength_units": "".join(units)}
    positions = {}
    if places and len(places.shape) == 2 and places.shape[0] == main.shape[0]:
        labels = [text(each).lower() for each in np.ravel(places.attributes.get("labels", ""))]
        columns = places.values().T
        is_named = len(set(labels) & set("xyz")) == len(columns)
        positions = dict(zip(labels if is_named else map(str, range(9)), columns, strict=False))
    merged = ChainMap(attributes, main.attributes)  # type: ignore[arg-type]
    return replace(main, attributes=merged, dimensions=("", "band"), positions=positions)


def _nearest(path: str, name: str, by_name: Mapping[str, Variable]) -> Variable | None:
    """Return the dataset of this name in the same group as `path`, or else in one above it."""
    groups = path.split("/")[:-1]
    paths = ("/".join([*groups[:depth], name]) for depth in range(len(groups), -1, -1))
    return next(filter(None, map(by_name.get, paths)), None)
