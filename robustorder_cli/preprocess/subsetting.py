"""The bands, the window and the mask that the user chose, applied to one cube."""

import numpy as np

from robustorder_cli.errors import InputError, RobustOrderError
from robustorder_cli.io.cube import Cube
from robustorder_cli.io.reading import open_mask
from robustorder_cli.messages import Kind, Note, flag
from robustorder_cli.options.selection import (
    BandRange,
    MarkedBands,
    Selection,
    parse_bands,
    parse_window,
)

# Wavelengths in single precision or in micrometres can differ from a round bound by this share.
WAVELENGTH_SLACK = 1e-6


def listed_bands(cube: Cube, text: str) -> np.ndarray:
    """Return True for each band that the list names."""
    if isinstance(text, MarkedBands) and text.length != cube.bands:
        raise InputError(
            f"{text.length} booleans cannot choose among {cube.bands} bands; give one for each"
        )
    listed = np.zeros(cube.bands, bool)
    for part in parse_bands(text):
        if part.unit:
            listed |= _by_wavelength(cube, part)
        elif part.high > cube.bands:
            raise InputError(
                f"there is no band {part.high:.0f}, as the cube has {cube.bands}; "
                "if the number is a wavelength, add its unit, as in 1340-1445nm or 600-1700cm-1"
            )
        else:
            listed[int(part.low) - 1 : int(part.high)] = True
    return listed


def unmatched_ranges(cube: Cube, selection: Selection) -> list[Note]:
    """Return a note for each range of wavelengths that holds no band, as after a slip in units."""
    lists = filter(None, (selection.bands, selection.drop_bands))
    return [
        Note(Kind.IGNORED, f"no band lies in {part.low:g}-{part.high:g} {part.unit}")
        for text in lists
        for part in parse_bands(text)
        if part.unit and not _by_wavelength(cube, part).any()
    ]


def _by_wavelength(cube: Cube, part: BandRange) -> np.ndarray:
    wavelengths, unit = cube.wavelengths, cube.wavelength_unit
    if wavelengths is None:
        raise InputError(
            f"the cube has no wavelengths in {part.unit}; "
            f"give band numbers instead, or its axis with {flag('wavelengths')}"
        )
    if {unit, part.unit} == {"eV", "keV"}:
        wavelengths = wavelengths * (1000 if unit == "keV" else 0.001)
    elif unit not in (part.unit, ""):  # An axis without a unit is taken in that of the range.
        raise InputError(
            f"the cube has no wavelengths in {part.unit}, as its axis is in {unit}; give the "
            f"range in that or as band numbers, or correct the axis with {flag('unit')}"
        )
    low = part.low - abs(part.low) * WAVELENGTH_SLACK
    high = part.high + abs(part.high) * WAVELENGTH_SLACK
    inside = (wavelengths >= low) & (wavelengths <= high)
    if part.low == part.high and np.nanmin(wavelengths) <= low <= np.nanmax(wavelengths):
        inside[np.nanargmin(np.abs(wavelengths - low))] = True
    return inside


def requested_window(cube: Cube, selection: Selection) -> tuple[slice, slice]:
    spans = parse_window(selection.window or ":,:")
    bounds = []
    for (start, stop), size in zip(spans, (cube.rows, cube.columns), strict=True):
        start, stop = (end + size if end < 0 else end for end in (start, stop or size))
        if not 0 <= start < stop <= size:
            raise InputError(
                f"the window {selection.window} reaches outside the cube's {cube.rows} rows × "
                f"{cube.columns} columns; choose one inside"
            )
        bounds.append(slice(start, stop))
    return bounds[0], bounds[1]


def requested_mask(cube: Cube, selection: Selection) -> np.ndarray | None:
    """Return True for the pixels to use, over the whole cube."""
    if selection.mask is None:
        return None
    if isinstance(selection.mask, str):
        try:
            mask = open_mask(selection.mask, cube.georeference)
        except RobustOrderError as error:
            raise InputError(
                f"the mask {selection.mask} cannot be used: {error.message}"
            ) from error
    else:
        values = np.ma.filled(selection.mask, 0)
        if values.dtype.kind not in "buif":
            raise InputError("the mask must be a file name, or an array of numbers or booleans")
        mask = (values != 0) & ~np.isnan(values)
    if not cube.is_image and mask.size == cube.rows:
        mask = mask.reshape(-1, 1)
    if mask.shape in ((1, cube.rows, cube.columns), (cube.rows, cube.columns, 1)):
        mask = mask.reshape(cube.rows, cube.columns)
    if mask.shape != (cube.rows, cube.columns):
        raise InputError(
            f"the mask is {' × '.join(map(str, mask.shape))} but the cube is {cube.rows} × "
            f"{cube.columns}; give a mask of the cube's full size"
        )
    return mask
