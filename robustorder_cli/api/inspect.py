"""What was read, chosen and dropped, and why."""

import math
from typing import Any, Unpack

from robustorder_cli.api.opening import naming, opened, path_of
from robustorder_cli.errors import InputError
from robustorder_cli.io.cube import Cube
from robustorder_cli.messages import Note, worded
from robustorder_cli.options.keywords import InputKeywords
from robustorder_cli.options.request import Request, Source
from robustorder_cli.options.signature import lists_keywords
from robustorder_cli.preprocess.prepare import Samples, prepare
from robustorder_cli.report.json_entries import numbers
from robustorder_cli.report.text import note_texts


@lists_keywords
def inspect(cube: Source, **options: Unpack[InputKeywords]) -> dict[str, Any]:
    """Describe a cube and the samples that an estimate would use, as `inspect --format json` does.

    A cube that can be read but not estimated has the status "unusable", and its "problem".

    >>> from robustorder_cli import inspect, simulate
    >>> cube = simulate(bands=32).cube
    >>> cube[:, :, 4] = 0
    >>> found = inspect(cube)
    >>> found["bands"], found["dropped_bands"]
    (31, {'constant': [5]})
    """
    return describe(cube, Request.of(options))[0]


def describe(source: Source, request: Request) -> tuple[dict[str, Any], tuple[Note, ...]]:
    in_terminal = request.caller.in_terminal
    with naming(source), opened(source, request) as cube:
        found = {"path": path_of(source), "status": "ok", **_stored(cube.before_absorbance or cube)}
        try:
            samples = prepare(cube, request)
            found, notes = found | _used(samples), samples.notes
        except InputError as error:
            problem = worded(error.message, in_terminal=in_terminal)
            found, notes = found | {"status": "unusable", "problem": problem}, cube.notes
    return found | {"notes": list(note_texts(notes, in_terminal))}, notes


def _stored(cube: Cube) -> dict[str, Any]:
    place = cube.georeference
    return {
        "format": cube.format,
        "files": [str(file) for file in cube.files],
        "variable": cube.variable,
        "candidates": {name: list(map(int, shape)) for name, shape in cube.candidates.items()},
        "band_axis": cube.band_axis,
        "shape": [cube.rows, cube.columns, cube.bands]
        if cube.is_image
        else [cube.rows, cube.bands],
        "dtype": cube.dtype.name,
        "wavelengths": numbers(cube.wavelengths),
        "wavelength_unit": None if cube.wavelengths is None else cube.wavelength_unit or None,
        "fwhm": numbers(cube.fwhm),
        "georeference": place and {"transform": list(place.transform), "crs": place.crs},
        "fill": [float(value) for value in cube.fill if math.isfinite(value)],
        "gain": numbers(cube.gain),
        "offset": numbers(cube.offset),
        "recorded": dict(cube.tags),
    }


def _used(samples: Samples) -> dict[str, Any]:
    return {
        "bands": samples.blocks.bands,
        "pixels": samples.blocks.pixels,
        "bin": samples.calibration.bin,
        "band_numbers": samples.calibration.band_numbers.tolist(),
        "dropped_bands": {why: (lost + 1).tolist() for why, lost in samples.dropped_bands.items()},
        "dropped_pixels": samples.dropped_pixels,
    }
