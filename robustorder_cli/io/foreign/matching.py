"""Which band of a file each band of an object is, as their values prove it.

Names and labels prove nothing: the working directory may have changed, and the bands may have been
sorted, renumbered or rescaled since the file was opened.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from robustorder_cli.io.cube import Cube
from robustorder_cli.io.limits import MIB

# So many pixels are compared, and at least so many of them must hold data.
PIXELS, FEWEST_PIXELS = 256, 8
# Two values are the same within this share, which allows for rounding to single precision.
ROUNDING = 1e-6
# Two bands are the same but for scale and offset if their correlation is this near to 1.
CORRELATION_SLACK = 1e-9
# A crop without coordinates is sought in this much of the file, a strip at a time.
SEARCHED_BYTES, STRIP_BYTES = 1024 * MIB, 16 * MIB


class Match(NamedTuple):
    # The file's index for each band of the object.
    bands: np.ndarray
    # True if the object holds the values as they are stored, so that the file's scale applies.
    is_stored: bool


def match_bands(cube: Cube, file: Cube) -> Match | None:
    """Return how an object's `cube` was taken from `file`, or None if its values are not there."""
    if (sample := sample_pixels(cube)) is None:
        return None
    rows, columns, values = sample
    for stored in _at_the_same_place(cube, file, rows, columns):
        if match := _compared(values, stored, file):
            return match
    return _searched(cube, file, values[len(values) // 2])


def sample_pixels(cube: Cube) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """Return the rows, columns and spectra of some pixels, from the first strip that has data."""
    height = min(cube.rows, -(-PIXELS // cube.columns))
    for share in (0.5, 0.25, 0.75, 0, 1, 0.125, 0.375, 0.625, 0.875):
        top = round(share * (cube.rows - height))
        strip = cube.read(slice(top, top + height), slice(0, cube.columns)).real
        # A pixel without data has one value in all its bands.
        rows, columns = np.nonzero(np.fmax.reduce(strip, axis=2) > np.fmin.reduce(strip, axis=2))
        if len(rows) >= min(FEWEST_PIXELS, cube.rows * cube.columns):
            step = -(-len(rows) // PIXELS)
            rows, columns = rows[::step], columns[::step]
            return top + rows, columns, strip[rows, columns].astype(float)
    return None


def _at_the_same_place(
    cube: Cube, file: Cube, rows: np.ndarray, columns: np.ndarray
) -> Iterator[np.ndarray]:
    """Yield the file's spectra at the same coordinates, and then at the same indices."""
    places = [(rows, columns)]
    if cube.georeference and file.georeference:
        own = np.reshape(cube.georeference.transform, (2, 3))
        other = np.reshape(file.georeference.transform, (2, 3))
        ground = own @ [columns + 0.5, rows + 0.5, np.ones(len(rows))]
        x, y = np.floor(np.linalg.pinv(other[:, :2]) @ (ground - other[:, 2:])).astype(int)
        places.insert(0, (y, x))
    if (cube.rows, cube.columns) == (file.columns, file.rows):
        places.append((columns, rows))
    for y, x in places:
        if min(y.min(), x.min()) >= 0 and y.max() < file.rows and x.max() < file.columns:
            spectra = np.empty((len(y), file.bands))
            for row in np.unique(y).tolist():
                wanted = x[y == row]
                line = file.read(slice(row, row + 1), slice(wanted.min(), wanted.max() + 1))
                spectra[y == row] = line[0, wanted - wanted.min()].real
            yield spectra


def _compared(values: np.ndarray, stored: np.ndarray, file: Cube) -> Match | None:
    """Match the columns of two arrays of pixels × bands."""
    if values.shape == stored.shape and _are_equal(values, stored):
        return Match(np.arange(file.bands), is_stored=True)
    with np.errstate(over="ignore"):
        is_fill = np.isin(stored, np.array(file.fill).astype(np.result_type(file.dtype, "f4")).real)
    gaps = np.hstack([~np.isfinite(values), is_fill | ~np.isfinite(stored)])
    # A band that is mostly gaps cannot be compared, and must not cost the others their pixels.
    complete = ~gaps[:, gaps.mean(axis=0) < 0.5].any(axis=1)
    if complete.sum() < FEWEST_PIXELS:
        return None
    standard = _standardised(np.where(gaps, np.nan, np.hstack([values, stored]))[complete])
    own, theirs = np.hsplit(standard, [values.shape[1]])
    # A constant or blanked band could be any.
    candidates = [
        np.flatnonzero((band @ theirs > 1 - CORRELATION_SLACK) | ~band.any()) for band in own.T
    ]
    if (bands := _chosen(candidates)) is None:
        return None
    varies = own.any(axis=0)
    return Match(bands, _are_equal(values[complete][:, varies], stored[complete][:, bands[varies]]))


def _standardised(pixels: np.ndarray) -> np.ndarray:
    """Return each column centred and of length 1, or as zeros if it is constant or has a NaN."""
    with np.errstate(all="ignore"):
        centred = pixels - pixels.mean(axis=0)
        varies = np.ptp(pixels, axis=0) > 0
        return np.where(varies, centred / np.linalg.norm(centred, axis=0), 0)


def _chosen(candidates: list[np.ndarray]) -> np.ndarray | None:
    """Choose among equal bands, such as those of fill, by counting on from the nearest sure one."""
    sure = np.flatnonzero([len(each) == 1 for each in candidates])
    if not all(map(len, candidates)) or 2 * len(sure) < len(candidates):
        return None
    bands = np.array([each[0] for each in candidates])
    step = np.median(np.diff(bands[sure]) / np.diff(sure)) if len(sure) > 1 else 1
    for number, each in enumerate(candidates):
        nearest = sure[np.abs(sure - number).argmin()]
        bands[number] = each[np.abs(each - bands[nearest] - step * (number - nearest)).argmin()]
    return bands


def _searched(cube: Cube, file: Cube, spectrum: np.ndarray) -> Match | None:
    """Seek one spectrum in the file, in the bands that the wavelengths suggest, or else in all."""
    if cube.wavelengths is not None and file.wavelengths is not None:
        bands = np.array([np.abs(file.wavelengths - each).argmin() for each in cube.wavelengths])
    elif cube.bands == file.bands:
        bands = np.arange(file.bands)
    else:
        return None
    gain = np.ones(file.bands) if file.gain is None else file.gain
    offset = np.zeros(file.bands) if file.offset is None else file.offset
    known = np.flatnonzero(np.isfinite(spectrum))
    row_bytes = file.columns * file.bands * file.dtype.itemsize
    height = max(1, STRIP_BYTES // row_bytes)
    for top in range(0, min(file.rows, SEARCHED_BYTES // row_bytes), height):
        strip = file.read(slice(top, min(top + height, file.rows)), slice(0, file.columns)).real
        for is_stored in (True, False):
            rows, columns = np.indices(strip.shape[:2]).reshape(2, -1)
            for band, value in zip(bands[known], spectrum[known], strict=True):
                found = strip[rows, columns, band].astype(float)
                found = found if is_stored else found * gain[band] + offset[band]
                same = np.isclose(found, value, ROUNDING, ROUNDING * abs(offset[band]))
                rows, columns = rows[same], columns[same]
            if len(rows):
                return Match(bands, is_stored)
    return None


def _are_equal(values: np.ndarray, stored: np.ndarray) -> bool:
    """The object may have NaN where the file has fill, or where the user has masked it."""
    return bool((np.isclose(values, stored, ROUNDING, 0) | np.isnan(values)).all())
