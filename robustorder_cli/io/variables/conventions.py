"""What the attributes and the small variables beside a cube say about it, by common custom."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from robustorder_cli.errors import InputError
from robustorder_cli.io.cube import Cube
from robustorder_cli.io.limits import MAX_BANDS
from robustorder_cli.io.variables.variable import Variable, fold
from robustorder_cli.io.wavelengths import names_wavenumbers, with_wavelengths
from robustorder_cli.messages import Kind

_WAVELENGTH = re.compile(
    r"(band_?)?(cent(er|re|ral)_?)?(wave_?(length|number)s?|wvls?|wls?|wav|waves?|lambdas?)"
    r"(_3d|_?nm|_?um)?|band_?cent(er|re)s?|dimensionscalec|raman_?shifts?"
)
# Only axes with these names are taken to be in nanometres if they state no unit.
_IN_NANOMETRES = re.compile(r"band|wave|spectral|channel|lambda")
_WIDTH = re.compile(r"(band_?)?fwhms?(_?nm|_?um)?|band_?widths?")
_GOOD_BANDS = ("good_wavelengths", "good_bands", "bbl")
FILLS = ("_fillvalue", "missing_value", "data_ignore_value", "nodata", "fill_value")
RANGES = ("valid_range", "valid_min", "valid_max")
# Band numbers start below this, and wavelengths in nanometres above it.
SHORTEST_WAVELENGTH = 250
_SPECTRAL = re.compile(
    r"band|wave|spectral|channel|lambda|energy|raman|freq|^(wv?l|c|e|ev|m.?z|mass|shift)$"
)
_SPATIAL = re.compile(
    r"(.*[_ ])?([xy]|lat|lon|latitude|longitude|rows?|cols?|columns?|lines?|samples?|height|width)"
    r"|northing|easting|(down|cross|along|across)_?track|scans?|pixels?"
)
DOWN, ACROSS = ("y", "lat", "latitude", "northing"), ("x", "lon", "longitude", "easting")
_SIZES = (
    *(("nrow", "ncol"), ("nrows", "ncols"), ("n_rows", "n_cols"), ("h", "w"), ("nl", "nc")),
    *(("rows", "cols"), ("rows", "columns"), ("height", "width"), ("lines", "samples")),
)
# How many lines of the image decide in which order a matrix lists its pixels.
ORDER_LINES = 8
# The unusual order is taken if it shrinks the differences between neighbours to this share.
ORDER_EVIDENCE = 0.9


def numbers(value: Any) -> np.ndarray:
    """Return an attribute as a vector, which is empty if it is absent or not numeric."""
    try:
        with np.errstate(invalid="ignore"):
            return np.asarray([] if value is None else value).astype(float, copy=False).ravel()
    except (TypeError, ValueError):
        return np.empty(0)


def text(value: Any) -> str:
    """Return an attribute as text, be it bytes or an array of one string."""
    if isinstance(value, np.ndarray):
        value = value.flat[0] if value.size == 1 else None
    if isinstance(value, bytes):
        return value.decode("utf-8", "replace")
    return value if isinstance(value, str) else ""


def names_bands(dimension: str) -> bool:
    return _SPECTRAL.search(dimension.lower()) is not None


def named_band_axis(variable: Variable) -> int | None:
    """Return the one axis with a spectral name, or the one of three without a spatial name."""
    shape = variable.shape
    names = {axis: name for axis, name in enumerate(variable.dimensions) if shape[axis] > 1}
    found = [axis for axis, name in names.items() if names_bands(name)]
    if not found and len(names) == 3:
        found = [axis for axis, name in names.items() if not _SPATIAL.fullmatch(name.lower())]
    return found[0] if len(found) == 1 else None


def is_map(variable: Variable) -> bool:
    """Tell whether both axes of a matrix are named as directions on the ground."""
    names = [name.lower() for name in variable.dimensions]
    long = [name for name, size in zip(names, variable.shape, strict=False) if size > 1]
    return len(long) == 2 and long[0] in DOWN and long[1] in ACROSS


def unpacked(variable: Variable) -> np.ndarray:
    """Return a small variable's values, after its own scale and offset."""
    scale, offset = (numbers(variable.attributes.get(k)) for k in ("scale_factor", "add_offset"))
    return numbers(variable.values()) * (*scale, 1)[0] + (*offset, 0)[0]


def are_wavelengths(labels: np.ndarray) -> bool:
    """Tell nanometres from band numbers, among the labels of bands."""
    return bool(labels.min() >= SHORTEST_WAVELENGTH)


def with_declared_sign(variable: Variable) -> Variable:
    """Apply `_Unsigned`, with which classic NetCDF marks the unsigned types that it lacks."""
    attributes, signed = variable.attributes, variable.dtype
    if signed.kind != "i" or text(attributes.get("_unsigned")).lower() != "true":
        return variable
    dtype = np.dtype(f"u{signed.itemsize}")
    limits = {key: numbers(attributes[key]) for key in (*FILLS, *RANGES) if key in attributes}
    wrapped = {key: values % 2.0 ** (8 * dtype.itemsize) for key, values in limits.items()}
    return replace(
        variable,
        dtype=dtype,
        get=lambda window: variable.get(window).view(dtype),
        attributes={**attributes, **wrapped},
    )


def wavelength_attributes(attributes: Mapping[str, Any], group: str = "") -> Iterator[Variable]:
    """Yield a file's or a group's own lists of wavelengths, as if they were variables in it."""
    for key in (key for key in attributes if _WAVELENGTH.fullmatch(key) or _WIDTH.fullmatch(key)):
        with suppress(OSError, TypeError):
            values, name = numbers(attributes[key]), f"{group}/{key}".lstrip("/")
            unit = {"units": attributes.get(f"{key}_units", attributes.get("wavelength_units"))}
            yield Variable.of(name, values, attributes=unit)


def nearby(cube: Variable, variables: Sequence[Variable]) -> list[Variable]:
    """Return the other variables that are vectors or numbers, those in the cube's group first."""
    small = [item for item in variables if item.rank <= 1 and 0 < item.size <= MAX_BANDS]
    small = [item for item in small if item.dtype.kind in "biuf"]
    group = set(enumerate(re.split(r"[./]", cube.name)[:-1]))
    return sorted(
        small, key=lambda item: -len(group & set(enumerate(re.split(r"[./]", item.name))))
    )


def wavelength_lists(
    cube: Variable, others: Sequence[Variable]
) -> Iterator[tuple[np.ndarray, str]]:
    """Yield each list of wavelengths with its unit, the most trusted first."""
    attributes = cube.attributes
    for key in filter(_WAVELENGTH.fullmatch, attributes):
        unit = text(attributes.get(f"{key}_units", attributes.get("wavelength_units")))
        if (values := numbers(attributes[key])).size > 1:
            yield values, unit or _unit_in(key)
    scales = [*(name.lower() for name in cube.dimensions if names_bands(name)), "band", "bands"]
    named = [item for item in others if _WAVELENGTH.fullmatch(item.leaf)]
    named.sort(key=lambda item: item.leaf not in (*scales, "wavelength_3d"))
    for item in named + [item for item in others if item.leaf in scales]:
        unit = text(item.attributes.get("units", item.attributes.get("unit")))
        values = unpacked(item)
        plausible = _IN_NANOMETRES.search(item.leaf) and are_wavelengths(values)
        if item.size > 1 and (item in named or unit or plausible):
            yield values, unit or _unit_in(item.leaf)


def _unit_in(name: str) -> str:
    if names_wavenumbers(name) or name.startswith("raman"):
        return "cm-1"
    return name[-2:] if name[-2:] in ("nm", "um") else ""


def image_size(matrix: Variable, others: Sequence[Variable]) -> tuple[int, int, str] | None:
    """Return the rows and columns of the image that a matrix holds, and the name of the first."""
    scalars = {item.leaf: item for item in reversed(others) if item.size == 1}
    for names in _SIZES:
        if all(name in scalars for name in names):
            # As floats: MATLAB stores 100 as uint8, in which 100 × 100 overflows.
            rows, columns = (float(scalars[name].values().item()) for name in names)
            whole = rows > 0 and rows.is_integer() and columns.is_integer()
            if whole and rows * columns in matrix.shape:
                return int(rows), int(columns), names[0]
    return None


def as_image(matrix: Cube, rows: int, columns: int, *, by_column: bool, certain: bool) -> Cube:
    """Fold a matrix in the customary order, unless the other gives a clearly smoother image."""
    if certain:
        return fold(matrix, rows, columns, by_column=by_column)
    count = min(matrix.rows, ORDER_LINES * max(rows, columns), MAX_BANDS)
    start = (matrix.rows - count) // 2
    if count > max(rows, columns):
        pixels = matrix.read(slice(start, start + count), slice(0, 1))[:, 0].real.astype(float)
        with np.errstate(all="ignore"):
            pixels = np.nan_to_num(pixels)
            lags = (rows, columns) if by_column else (columns, rows)
            usual, other = (np.abs(pixels[lag:] - pixels[:-lag]).mean() for lag in lags)
        by_column ^= bool(other < ORDER_EVIDENCE * usual)
    note = f"took the pixels as a {rows} × {columns} image, by {'column' if by_column else 'row'}"
    return fold(matrix, rows, columns, by_column=by_column).noted(Kind.GUESSED, note)


def described(cube: Cube, variable: Variable, others: Sequence[Variable]) -> Cube:
    """Return the cube with its wavelengths, bad bands, fill and scale."""
    attributes, lists = variable.attributes, list(wavelength_lists(variable, others))
    fitting = [(values, unit) for values, unit in lists if len(values) == cube.bands]
    selected = _selected_bands(others)
    if not fitting and len(selected) == cube.bands:
        fitting = [(full[selected], unit) for full, unit in lists if len(full) > selected.max()]
    if fitting or lists:
        widths = [numbers(attributes[key]) for key in filter(_WIDTH.fullmatch, attributes)]
        widths += [unpacked(item) for item in others if _WIDTH.fullmatch(item.leaf)]
        fwhm = next((values for values in widths if len(values) == cube.bands), ())
        cube = with_wavelengths(cube, *(fitting or lists)[0], fwhm)

    flags = [numbers(attributes.get(name)) for name in _GOOD_BANDS]
    flags += [numbers(item.values()) for item in others if item.leaf in _GOOD_BANDS]
    if 0 < len(selected) < cube.bands and selected.max() < cube.bands:
        flags.append(np.isin(np.arange(cube.bands), selected))
    fill = [float(value) for key in FILLS for value in numbers(attributes.get(key))]
    return replace(
        cube,
        bad_bands=next((good == 0 for good in flags if len(good) == cube.bands), None),
        fill=tuple(dict.fromkeys(fill)),
        valid_range=_valid_range(attributes),
        gain=_per_band(attributes, "scale_factor", cube.bands),
        offset=_per_band(attributes, "add_offset", cube.bands),
    )


def _valid_range(attributes: Mapping[str, Any]) -> tuple[float, float] | None:
    both, low, high = (numbers(attributes.get(key)).tolist() for key in RANGES)
    least, most = both if len(both) == 2 else ((*low, -np.inf)[0], (*high, np.inf)[0])
    return (least, most) if least < most and (both or low or high) else None


def _selected_bands(others: Sequence[Variable]) -> np.ndarray:
    """Return the bands that an unmixing set keeps, counted from 0."""
    for item in others:
        if item.leaf in ("slectbands", "selectbands"):
            values = numbers(item.values())
            if ((values >= 1) & (values <= MAX_BANDS)).all():
                return values.astype(int) - 1
    return np.empty(0, int)


def _per_band(attributes: Mapping[str, Any], key: str, bands: int) -> np.ndarray | None:
    if key not in attributes:
        return None
    values = numbers(attributes[key])
    if len(values) not in (1, bands) or not np.isfinite(values).all():
        raise InputError(f"the attribute {key} is neither one number nor {bands}; correct it")
    return np.resize(values, bands)
