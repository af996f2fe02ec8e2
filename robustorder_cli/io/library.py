"""A library of named spectra: an ENVI spectral library, or a text table."""

from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from robustorder_cli.errors import InputError
from robustorder_cli.io.cube import Cube
from robustorder_cli.io.envi.pairs import pair_of
from robustorder_cli.io.formats import TEXT, identify
from robustorder_cli.io.reading import open_cube
from robustorder_cli.io.signatures import read_head
from robustorder_cli.io.text.reader import read_spectra

# The USGS libraries mark a missing value with −1.23e34, and their copies seldom declare it.
LARGEST_VALUE = 1e30


@dataclass(frozen=True, eq=False)
class Library:
    """`spectra` is names × bands, with NaN where a value is missing."""

    names: tuple[str, ...]
    spectra: np.ndarray
    wavelengths: np.ndarray | None
    # As in a Cube, and "" if the file names none.
    wavelength_unit: str
    # From 1, if the file places its values by the bands of a cube and not by wavelengths.
    band_numbers: np.ndarray | None
    files: tuple[Path, ...]


def read_library(path: Path) -> Library:
    # Unlike a cube, a table may hold a single spectrum.
    if TEXT.recognises(path, head := read_head(path)) and not identify(path, head):
        names, values, wavelengths, unit, numbers = read_spectra(path)
        values = np.where(np.abs(values) < LARGEST_VALUE, values, np.nan)
        return Library(names, values, wavelengths, unit, numbers, (path,))
    with open_cube(path) as cube:
        if cube.is_image:
            raise InputError(
                "this is an image, not a library; give an ENVI spectral library (.sli), or a "
                "table of named spectra"
            )
        names, band_numbers = _envi_labels(path, cube) if cube.format == "ENVI" else ((), None)
        spectra = _values(cube)
    if names and len(names) != len(spectra):
        raise InputError(
            f"the library has {len(spectra)} spectra and {len(names)} names; give each one name, "
            "with no comma in it"
        )
    names = names or tuple(f"spectrum {number + 1}" for number in range(len(spectra)))
    return Library(names, spectra, cube.wavelengths, cube.wavelength_unit, band_numbers, cube.files)


def _envi_labels(path: Path, cube: Cube) -> tuple[tuple[str, ...], np.ndarray | None]:
    """Return the names of the spectra, and the band numbers if the header lists such."""
    header = pair_of(path)[0]
    names, numbers = header.items("spectra names"), header.numbers("wavelength", cube.bands)
    is_index = header.word("wavelength units") == "index" and len(numbers) == cube.bands
    # ENVI's own indices may start at 0.
    band_numbers = np.array(numbers, int) + (0 in numbers) if is_index else None
    return tuple(map(unquote, names) if cube.is_ours else names), band_numbers


def _values(cube: Cube) -> np.ndarray:
    stored = cube.read(slice(0, cube.rows), slice(0, cube.columns)).reshape(-1, cube.bands)
    if np.iscomplexobj(stored):
        raise InputError("the library's values are complex; give their magnitudes")
    values, (low, high) = stored.astype(float), cube.valid_range or (-LARGEST_VALUE, LARGEST_VALUE)
    missing = ~((low <= values) & (values <= high))
    for fill in cube.fill:
        # A header gives the fill in more digits than single precision stores.
        missing |= np.isclose(values, fill, rtol=1e-7, atol=0)
    if cube.bad_bands is not None:
        missing |= cube.bad_bands
    values[missing] = np.nan
    gain, offset = (1 if cube.gain is None else cube.gain), cube.offset
    return values * gain if offset is None else values * gain + offset
