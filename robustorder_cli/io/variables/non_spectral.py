"""Images of a few bands that hold no spectra: photographs, labels, coordinates and fractions."""

import re

import numpy as np

from robustorder_cli.errors import NotACubeError
from robustorder_cli.io.cube import Cube
from robustorder_cli.io.variables.candidates import COLOURS, MANY_LABELS, lie_in_patches
from robustorder_cli.messages import flag

FEWEST_BANDS = 3
# From this many bands on, the values are not examined.
MANY_BANDS = 8
# The side of the central square that is examined.
SIDE = 256
# A plane explains at least this share of a coordinate's variance over the image.
PLANAR = 0.99
_GEOMETRY = re.compile(
    r"path length|l(ong|at)itude|easting|northing|elevation|zenith|azimuth|glt", re.IGNORECASE
)
_OTHER_FILE = "give the file with the spectra"


def check_spectral(cube: Cube, *, has_axis: bool) -> None:
    """Raise NotACubeError if the bands are not those of a spectrum or of a sensor array.

    With `has_axis`, the caller has given wavelengths, so the values are not examined.
    """
    if cube.bands == 1:
        raise NotACubeError(
            "this is an image of one band, not a cube; give the file with all bands, or stack a "
            "file per band with `gdalbuildvrt -separate cube.vrt FILES` and give that VRT"
        )
    if cube.band_names and _GEOMETRY.match(cube.band_names[0]) and not has_axis:
        raise NotACubeError(f"this is a scene's viewing geometry or location; {_OTHER_FILE}")
    if cube.bands < FEWEST_BANDS:
        raise NotACubeError(
            f"only {cube.bands} bands, and an estimate needs at least {FEWEST_BANDS}; "
            f"give a cube with more, or check {flag('variable')} and {flag('band_axis')}"
        )
    examined = cube.wavelengths is None and cube.bands < MANY_BANDS and cube.dtype.kind != "c"
    if examined and cube.is_image and not has_axis and (contents := _contents(cube)):
        raise not_spectra(contents)


def not_spectra(contents: str) -> NotACubeError:
    return NotACubeError(
        f"this is {contents}, not a cube; {_OTHER_FILE}, "
        f"or if these are spectral bands, give their {flag('wavelengths')}"
    )


def _contents(cube: Cube) -> str | None:
    """Name what the values show the image to be, if that is not spectra."""
    rows, columns = (
        slice(max(0, size - SIDE) // 2, min(size, (size + SIDE) // 2))
        for size in (cube.rows, cube.columns)
    )
    with np.errstate(all="ignore"):
        values = cube.read(rows, columns).astype(float)
        values[~np.isfinite(values) | np.isin(values, cube.fill)] = 0
        if cube.bands in COLOURS and _has_8_bits(values, cube.dtype):
            return "a colour picture"
        if _are_labels(values):
            return "a map of labels or a mask"
        if sum(map(_is_planar, np.moveaxis(values, 2, 0))) == 2:
            return "a map of coordinates"
        sums = values.sum(axis=2)[values.any(axis=2)]
        if sums.size and values.min() >= 0 and np.allclose(sums, 1, atol=1e-4):
            return "a set of fractions that sum to one"
    return None


def _has_8_bits(values: np.ndarray, dtype: np.dtype) -> bool:
    """Tell a picture's 256 levels, also where they were scaled to lie from 0 to 1."""
    levels = 255 * values
    scaled = dtype.kind == "f" and 0 <= values.min() < values.max() <= 1
    return dtype == np.uint8 or (scaled and np.allclose(levels, levels.round(), rtol=0, atol=1e-3))


def _are_labels(values: np.ndarray) -> bool:
    if (values != values.round()).any() or min(values.shape[:2]) < 2:
        return False
    pixels = values.reshape(-1, values.shape[2])
    distinct, classes = np.unique(pixels, axis=0, return_inverse=True)
    return 1 < len(distinct) <= MANY_LABELS and lie_in_patches(classes.reshape(values.shape[:2]))


def _is_planar(image: np.ndarray) -> bool:
    """Tell whether a band is nearly a linear function of the row and the column."""
    centred = image - image.mean()
    explained = 0.0
    for position in np.indices(image.shape):
        if (ramp := position - position.mean()).any():
            explained += np.sum(centred * ramp) ** 2 / np.sum(ramp**2)
    return bool(explained > PLANAR * np.sum(centred**2) > 0)
