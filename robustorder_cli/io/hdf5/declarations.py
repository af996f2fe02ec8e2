"""What NeXus and HyperSpy say about a dataset in the groups around it."""

import re
from collections import ChainMap
from dataclasses import replace
from typing import Any

import numpy as np

from robustorder_cli.io.hdf5.tree import Tree
from robustorder_cli.io.limits import MAX_BANDS
from robustorder_cli.io.variables.conventions import named_band_axis, numbers, text
from robustorder_cli.io.variables.variable import Variable


def with_declarations(variables: list[Variable], tree: Tree) -> list[Variable]:
    """Return the variables, with the axes of each signal named and its spectral one listed."""
    by_name = {item.name: item for item in variables}
    for group, attributes in tree.groups.items():
        name = tree.resolve(f"{group}/{text(attributes.get('signal')) or 'data'}")
        if (signal := by_name.get(name)) and signal.rank > 1:
            if f"{group}/axis-0" in tree.groups:
                by_name[name] = _hyperspy(signal, group, tree, by_name)
            elif "signal" in attributes or "signal" in signal.attributes:
                by_name[name] = _nexus(signal, group, tree, by_name)
    return list(by_name.values())


def _declared(signal: Variable, names: list[str], **attributes: Any) -> Variable:
    # A chain, so that the dataset's own attributes are still read only when asked for.
    merged = ChainMap({"signal": 1, **attributes}, signal.attributes)  # type: ignore[arg-type]
    axes = tuple(names) if any(names) and len(names) == len(signal.shape) else signal.dimensions
    return replace(signal, dimensions=axes, attributes=merged)


def _nexus(signal: Variable, group: str, tree: Tree, by_name: dict[str, Variable]) -> Variable:
    # Older files put the list on the dataset, as one text.
    listed = np.atleast_1d(tree.groups[group].get("axes", signal.attributes.get("axes", "")))
    names = [name.strip() for item in listed for name in re.split("[:,]", text(item))]
    named = _declared(signal, names)
    if (axis := named_band_axis(named)) is None:
        is_spectrum = text(signal.attributes.get("interpretation")) == "spectrum"
        return _declared(named, [""] * (len(signal.shape) - 1) + ["channel"] * is_spectrum)
    scale = by_name.get(tree.resolve(f"{group}/{named.dimensions[axis]}"))
    unit = scale and text(scale.attributes.get("units"))
    if scale and unit and scale.size == signal.shape[axis] <= MAX_BANDS:
        return _declared(named, names, wavelength=scale.values().ravel(), wavelength_units=unit)
    return named


def _hyperspy(signal: Variable, group: str, tree: Tree, by_name: dict[str, Variable]) -> Variable:
    axes: list[Any] = [
        tree.groups.get(f"{group}/axis-{axis}", {}) for axis in range(len(signal.shape))
    ]
    spectral = [at for at, axis in enumerate(axes) if not numbers(axis.get("navigate", 1)).all()]
    if len(spectral) != 1 or signal.shape[spectral[0]] > MAX_BANDS:
        return _declared(signal, [text(axis.get("name")) for axis in axes])
    names = ["channel" if at in spectral else "" for at in range(len(axes))]
    axis, bands = axes[spectral[0]], signal.shape[spectral[0]]
    unit = text(axis.get("units"))
    if unit in ("", "_None_", "<undefined>"):
        return _declared(signal, names)
    step, first = (numbers(axis.get(key)) for key in ("scale", "offset"))
    # An uneven axis is listed, as a dataset or in older files as an attribute.
    listed = by_name.get(f"{group}/axis-{spectral[0]}/axis")
    if listed and listed.size <= MAX_BANDS:
        centres = numbers(listed.values())
    elif "axis" in axis:
        centres = numbers(axis["axis"])
    elif step.size and first.size and "expression" not in axis:
        centres = first[0] + step[0] * np.arange(bands)
    else:
        # An axis given as a formula is never evaluated. This leads to a note that it was ignored.
        centres = np.full(bands, np.nan)
    return _declared(signal, names, wavelength=centres, wavelength_units=unit)
