"""What robustorder stores beside an array in the formats that have no header of their own."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from robustorder_cli.io.cube import Cube, Georeference, Header
from robustorder_cli.io.formats import TAG_PREFIX
from robustorder_cli.io.variables.variable import Variable, arrange

SCHEMA = 1
# The name of the cube in the HDF5 and MAT files that we write.
CUBE_NAME = "cube"


def stored_shape(header: Header) -> tuple[int, ...]:
    """Return the shape that is written: the bands are always last."""
    pixels = (header.rows, header.columns) if header.is_image else (header.rows * header.columns,)
    return (*pixels, header.bands)


def record_text(header: Header, **more: int) -> str:
    """Return the header as strict JSON, in which a fill value is text because it may be NaN."""
    place = header.georeference
    lists = {key: values.tolist() for key, values in header.band_lists.items()}
    record = {
        "schema": SCHEMA,
        "shape": [int(size) for size in stored_shape(header)],
        "band_axis": len(stored_shape(header)) - 1,
        "wavelengths": lists.get("wavelength"),
        "fwhm": lists.get("fwhm"),
        "wavelength_unit": header.wavelength_unit,
        "transform": place and [float(value) for value in place.transform],
        "crs": place and place.crs,
        "fill": [repr(float(value)) for value in header.fill[:1]],
        "band_names": header.band_names,
        **more,
    }
    return json.dumps(record | {TAG_PREFIX + key: value for key, value in header.tags.items()})


def recorded_cube(variable: Variable, text: str, format: str, **more: int) -> Cube | None:
    """Return the variable as the record describes it, or None if the record is about another."""
    try:
        record = json.loads(text)
        expected = {"schema": SCHEMA, "shape": list(variable.shape), **more}
        if any(record[key] != value for key, value in expected.items()):
            return None
        return _restored(arrange(variable, len(variable.shape) - 1, format), record)
    except (ValueError, KeyError, TypeError, RecursionError):
        return None


def _restored(cube: Cube, record: dict[str, Any]) -> Cube:
    wavelengths, names, place = record["wavelengths"], record["band_names"], None
    fwhm = record.get("fwhm")
    if any(each is not None and len(each) != cube.bands for each in (wavelengths, fwhm, names)):
        raise ValueError("not one entry per band")
    if record["transform"]:
        a, b, c, d, e, f = map(float, record["transform"])
        place = Georeference((a, b, c, d, e, f), record["crs"] and str(record["crs"]))
    return replace(
        cube,
        wavelengths=None if wavelengths is None else np.array([float(w) for w in wavelengths]),
        wavelength_unit=str(record["wavelength_unit"]),
        fwhm=None if fwhm is None else np.array([float(width) for width in fwhm]),
        georeference=place,
        fill=tuple(map(float, record["fill"])),
        band_names=None if names is None else tuple(map(str, names)),
        tags=own_tags(record),
        is_ours=True,
    )


def own_tags(entries: dict[str, Any]) -> dict[str, str]:
    """Return the entries that carry our prefix, without it."""
    ours = (key for key in entries if key.startswith(TAG_PREFIX))
    return {key.removeprefix(TAG_PREFIX): str(entries[key]) for key in ours}
