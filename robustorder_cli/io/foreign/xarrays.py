"""xarray's arrays and datasets as a cube.

Coordinates follow an array through sorting, selection and arithmetic. Attributes do not: they stay
as the file gave them. So an attribute counts only while it still describes the values.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from robustorder_cli.io.cube import Cube, ReadOptions
from robustorder_cli.io.foreign.arrays import array_variable
from robustorder_cli.io.foreign.files import is_instance
from robustorder_cli.io.foreign.matching import sample_pixels
from robustorder_cli.io.foreign.metadata import noted_if_lacking, origin_of, with_origin
from robustorder_cli.io.variables.band_stacks import band_stacks
from robustorder_cli.io.variables.conventions import FILLS, RANGES, numbers, wavelength_attributes
from robustorder_cli.io.variables.interpretation import cube_among
from robustorder_cli.io.variables.variable import Variable
from robustorder_cli.io.wavelengths import with_band_names
from robustorder_cli.messages import Kind

# xarray moves these from the attributes to the encoding when it applies them.
_PACKING = {"scale_factor", "add_offset", "scales", "offsets"}


def xarray_cube(item: Any, paths: Sequence[Path], options: ReadOptions) -> Cube:
    """`paths` are the files that the object may come from."""
    cube = listed = _interpreted(item, options, with_lists=True)
    origin = origin_of(cube, paths, cube.variable)
    array = item if is_instance(item, "xarray", "DataArray") else item.get(cube.variable)
    match = origin.match if origin else None
    places, in_order = _places_by_labels(array, cube)
    if origin and match:
        places, in_order = match.bands, np.array_equal(match.bands, range(origin.file.bands))
    if not in_order:
        cube = _interpreted(item, options, with_lists=False)
    if array is not None:
        cube = _with_rioxarray_lists(cube, array, places, in_order)
    if not (match and match.is_stored):
        cube = _without_outdated_scale(cube, array, is_rescaled=match is not None)
    cube = with_origin(cube, origin, options)
    reason = "in the attributes, as the bands may have been reordered; give them as coordinates"
    return noted_if_lacking(cube, replace(listed, gain=None), reason)


def _interpreted(item: Any, options: ReadOptions, *, with_lists: bool) -> Cube:
    """Interpret the object as we would a file. `with_lists` keeps the attributes' lists."""
    is_array = is_instance(item, "xarray", "DataArray")
    name = str(item.name or "array") if is_array else options.variable
    stored = {**item.coords.variables, name: item.variable} if is_array else item.variables
    variables = [
        _variable(str(key), each, with_lists or each.ndim < 2)
        for key, each in stored.items()
        if each.dtype.kind in "iufc"
    ]
    # rioxarray makes a coordinate of an ENVI header's wavelengths, and leaves their unit behind.
    unit = {"units": item.attrs["wavelength_units"]} if "wavelength_units" in item.attrs else {}
    variables = [
        replace(each, attributes={**unit, **each.attributes}) if each.name == "wavelength" else each
        for each in variables
    ]
    if not is_array:
        variables += band_stacks(variables)
        variables += wavelength_attributes(_attributes(item, with_lists))
    return cube_among(variables, Path(), replace(options, variable=name), "xarray")


def _attributes(item: Any, with_lists: bool) -> dict[str, Any]:
    attributes = {str(key).lower(): value for key, value in item.attrs.items()}
    return {
        key: value
        for key, value in attributes.items()
        if with_lists or key in (*FILLS, *RANGES) or numbers(value).size < 2
    }


def _variable(name: str, stored: Any, with_lists: bool) -> Variable:
    attributes = _attributes(stored, with_lists)
    attributes.setdefault("grid_mapping", stored.encoding.get("grid_mapping", "spatial_ref"))
    if stored.encoding.keys() & _PACKING:
        # The values are unpacked, and these still describe the packed ones.
        attributes = {key: value for key, value in attributes.items() if key not in RANGES}
    grain = stored.chunks and tuple(max(sizes) for sizes in stored.chunks)
    variable = array_variable(stored, lambda window: stored[window].values)
    dimensions = tuple(map(str, stored.dims))
    return replace(variable, name=name, grain=grain, attributes=attributes, dimensions=dimensions)


def _places_by_labels(array: Any, cube: Cube) -> tuple[np.ndarray | None, bool]:
    """Return the bands' indices in the file, if numbered, and whether their labels ascend."""
    if array is None or cube.band_axis is None or array.dims[cube.band_axis] not in array.coords:
        return None, True
    labels = array[array.dims[cube.band_axis]].values
    if labels.dtype.kind not in "iuf":
        return None, True
    is_numbered = array.dims[cube.band_axis] == "band" and labels.dtype.kind in "iu"
    places = labels - 1 if is_numbered and labels.min() > 0 else None
    return places, bool((labels[1:] > labels[:-1]).all())


def _with_rioxarray_lists(
    cube: Cube, array: Any, places: np.ndarray | None, in_order: bool
) -> Cube:
    """Apply the names, scales and offsets that rioxarray lists for all the bands of its file."""
    for key, field in (("long_name", "band_names"), ("scales", "gain"), ("offsets", "offset")):
        if np.ndim(array.attrs.get(key)) != 1:
            continue
        values = np.array(array.attrs[key], object)
        if places is not None and places.max() < len(values):
            values = values[places]
        elif not in_order or len(values) != cube.bands:
            message = f"left out the attribute `{key}`, as the bands have lost their numbers"
            cube = cube if field == "band_names" else cube.noted(Kind.CAUTION, message)
            continue
        if field == "band_names":
            cube = with_band_names(cube, [str(name or "") for name in values])
        elif len(factors := numbers(values)):
            cube = replace(cube, gain=factors) if field == "gain" else replace(cube, offset=factors)
    return cube


def _without_outdated_scale(cube: Cube, array: Any, *, is_rescaled: bool) -> Cube:
    """Leave out a scale that has been applied already, as by `array * array.scale_factor`.

    A scale belongs to packed values. Those are whole numbers, unless the file stores floats.
    """
    gain = np.ones(cube.bands) if cube.gain is None else cube.gain
    offset = np.zeros(cube.bands) if cube.offset is None else cube.offset
    if (gain == 1).all() and not offset.any():
        return cube
    if not is_rescaled:
        encoding = {} if array is None else array.encoding
        stored = str(encoding.get("rasterio_dtype", encoding.get("dtype", "")))
        sample = sample_pixels(cube)
        if "float" in stored or sample is None or not (np.abs(np.modf(sample[2])[0]) > 0).any():
            return cube
    # The values that mean "no data" were scaled with the rest.
    fill = (*cube.fill, *np.unique(np.outer(cube.fill, gain) + offset).tolist())
    cube = replace(cube, gain=None, offset=None, valid_range=None, fill=tuple(dict.fromkeys(fill)))
    message = "left out the scale and offset in the attributes, as the values are no longer packed"
    return cube.noted(Kind.IGNORED, message)
