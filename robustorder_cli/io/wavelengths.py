"""Wavelengths, from any unit that a file gives or leaves out."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from robustorder_cli.io.cube import Cube
from robustorder_cli.messages import Kind

# As ENVI spells them, and GDAL after it.
UNIT_NAMES = {"nm": "Nanometers", "cm-1": "Wavenumber"}
_METRE = "met(er|re)s?"
_NANOMETRES_IN = {
    f"nm|nano{_METRE}": 1.0,
    f"[uµμ]m|microns?|micro{_METRE}": 1e3,
    f"mm|milli{_METRE}": 1e6,
    f"cm|centi{_METRE}": 1e7,
    f"m|{_METRE}": 1e9,
    "å|angstroms?": 0.1,
}
_CENTIMETRE = f"(cm|centi{_METRE})"
_WAVENUMBER = re.compile(
    rf"wave_?number|kayser|{_CENTIMETRE}-1(?!\d)|(1|^)/{_CENTIMETRE}"
    rf"|(inv(erse)?|reciprocal|per)_?{_CENTIMETRE}"
)
# What LaTeX, HTML, Python and Origin put around an exponent.
_MARKUP = re.compile(r"</?sup>|\\(mathrm|text|rm)|\\\+|[\s^*${}()\[\]]")
_NO_UNIT = ("", "unknown", "none", "<unspecified>")
# Optical sensors span 0.2 to 20 µm, so values without a unit show which one is meant.
_LARGEST_IN_METRES = 1e-4
_LARGEST_IN_MICROMETRES = 100.0
# As GDAL and ENVI name bands: "376.44 Nanometers", "band 1 (418.24 Nanometers)".
_IN_NAME = re.compile(
    r"(\d{1,9}(?:\.\d{0,20})?)\s?(nm|nanomet\w+|[uµμ]m|micro\w+)\b", re.IGNORECASE
)


def names_wavenumbers(text: str) -> bool:
    """Tell whether a unit or a name means cm⁻¹, however the exponent is written.

    >>> [names_wavenumbers(unit) for unit in ("cm$^{-1}$", "1 / centimeter", "cm")]
    [True, True, False]
    """
    # NFKC turns superscripts into plain digits and a minus sign.
    plain = re.sub("[−–‐]", "-", unicodedata.normalize("NFKC", text).lower())
    return _WAVENUMBER.search(_MARKUP.sub("", plain)) is not None


def with_wavelengths(cube: Cube, values: ArrayLike, unit: str = "", fwhm: ArrayLike = ()) -> Cube:
    """Return the cube with these wavelengths and widths, or a note on why they are of no use."""
    numbers = np.asarray(values, dtype=float).ravel()
    if numbers.size != cube.bands or not np.isfinite(numbers).all():
        return cube.noted(
            Kind.IGNORED, f"ignored the wavelengths, which are not {cube.bands} numbers"
        )
    unit = unit.strip().strip("\"'")
    if unit.lower() in _NO_UNIT:
        if not numbers.any() or (numbers[0] in (0, 1) and (np.diff(numbers) == 1).all()):
            return cube  # Mere band numbers.
        top = numbers.max()
        unit = "m" if top < _LARGEST_IN_METRES else "µm" if top < _LARGEST_IN_MICROMETRES else "nm"
        cube = cube.noted(Kind.GUESSED, f"the wavelengths have no unit; took them as {unit}")
    unit, factor = "cm-1" if names_wavenumbers(unit) else unit, 1.0
    for pattern, nanometres in _NANOMETRES_IN.items():
        if re.fullmatch(rf"({pattern})( ?\(.*\))?", unit.lower()):
            unit, factor = "nm", nanometres
            break
    widths = np.asarray(fwhm, dtype=float).ravel() * factor
    usable = widths.size in (1, cube.bands) and np.isfinite(widths).all()
    return replace(
        cube,
        wavelengths=numbers * factor,
        wavelength_unit=unit,
        fwhm=np.resize(widths, cube.bands) if usable else None,
    )


def with_band_names(cube: Cube, names: Sequence[str]) -> Cube:
    """Return the cube with these names, and with the wavelengths in them if it has none."""
    if len(names) != cube.bands or not any(names):
        return cube
    cube = replace(cube, band_names=tuple(names))
    if cube.wavelengths is None and not cube.is_ours:
        found = [match for name in names if (match := _IN_NAME.search(name))]
        if len(found) == cube.bands:
            return with_wavelengths(cube, [float(match[1]) for match in found], found[0][2])
    return cube
