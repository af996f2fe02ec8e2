"""Cubes stored as one variable per band: GDAL's `Band1`, `Band2`, …, or `Rrs_443`, `Rrs_447`, …"""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from robustorder_cli.io.raw import Slices
from robustorder_cli.io.variables.conventions import (
    FILLS,
    RANGES,
    are_wavelengths,
    names_bands,
    numbers,
)
from robustorder_cli.io.variables.variable import Variable

_NUMBERED = re.compile(r"(.*?\D)(\d{1,9}(?:\.\d{1,9})?)(?:_?nm)?")
# Fewer numbered images are more often layers of other kinds, such as masks or levels.
FEWEST_LAYERS = 8


def band_stacks(variables: Sequence[Variable]) -> list[Variable]:
    """Return a variable of bands × rows × columns, named `prefix*`, for each numbered series."""
    series: dict[tuple[Any, ...], list[tuple[float, Variable]]] = defaultdict(list)
    for item in variables:
        match = _NUMBERED.fullmatch(item.name)
        if match and len(item.shape) == item.rank == 2 and _is_band(item):
            series[match[1], item.shape, item.dtype].append((float(match[2]), item))
    stacks = []
    for (prefix, *_), members in series.items():
        if len(members) >= FEWEST_LAYERS:
            labels, layers = zip(*sorted(members, key=lambda member: member[0]), strict=True)
            stacks.append(_stack(f"{prefix}*", layers, np.array(labels)))
    return stacks


def _is_band(item: Variable) -> bool:
    """Tell an image of one band from a numbered matrix of spectra, by its axes or its name."""
    if any(item.dimensions):
        return not any(map(names_bands, item.dimensions))
    return item.leaf.startswith("band")


def _stack(name: str, layers: Sequence[Variable], labels: np.ndarray) -> Variable:
    first = layers[0]

    def each(key: str, default: float) -> np.ndarray:
        return np.array([(*numbers(layer.attributes.get(key)), default)[0] for layer in layers])

    attributes = {
        key: first.attributes[key] for key in ("grid_mapping", *RANGES) if key in first.attributes
    }
    for key, default in (("scale_factor", 1), ("add_offset", 0)):
        if ((values := each(key, default)) != default).any():
            attributes[key] = values
    for key in FILLS:
        attributes[key] = np.concatenate([numbers(layer.attributes.get(key)) for layer in layers])
    if np.isfinite(stated := each("wavelength", np.nan)).all():
        attributes["wavelength"] = stated
        attributes["wavelength_units"] = first.attributes.get("wavelength_units")
        attributes["fwhm"] = each("fwhm", np.nan)
    elif are_wavelengths(labels):
        attributes["wavelength"] = labels

    def get(window: Slices) -> np.ndarray:
        return np.stack([layer.get(window[1:]) for layer in layers[window[0]]])

    shape, grain = (len(layers), *first.shape), first.grain and (1, *first.grain)
    dimensions = ("band", *(first.dimensions or ("", "")))
    return Variable(name, shape, first.dtype, get, grain, attributes, dimensions)
