"""Wavelengths, from any unit that a file gives or leaves out."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from robustorder_cli.io.cube import Cube
from robustorder_cli.messages import Kind, flag

# As ENVI spells them, and GDAL after it.
UNIT_NAMES = {"nm": "Nanometers", "cm-1": "Wavenumber", "": "Unknown"}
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
_ENERGIES = {"ev": "eV", "kev": "keV"}
# At least this share of an axis's steps go forward, and those back cover less than OVERLAP of it.
FORWARD, OVERLAP = 0.9, 0.3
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


def are_band_numbers(values: np.ndarray) -> bool:
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def runs_one_way(values: np.ndarray) -> bool:
    """Tell whether values rise or fall as an axis does. Detectors may overlap a little.

    >>> runs_one_way(np.r_[400:700:10, 680:1000:10]), runs_one_way(np.r_[0:50, 0:50])
    (True, False)
    """
    if len(values) < 2 or not np.isfinite(values).all():
        return False
    steps = np.diff(values) * np.sign(values[-1] - values[0])
    return bool(
        np.mean(steps > 0) >= FORWARD and -steps[steps < 0].sum() < OVERLAP * np.ptp(values)
    )


def with_wavelengths(cube: Cube, values: ArrayLike, unit: str = "", fwhm: ArrayLike = ()) -> Cube:
    """Return the cube with what its file calls wavelengths. Without a unit, their size gives it."""
    numbers, unit = np.asarray(values, dtype=float).ravel(), unit.strip().strip("\"'")
    fit = numbers.size == cube.bands and np.isfinite(numbers).all() and numbers.any()
    if fit and unit.lower() in _NO_UNIT and not (cube.is_ours or are_band_numbers(numbers)):
        low, top = numbers[numbers != 0].min(), numbers.max()
        # Negative numbers, or those on both sides of the limit, are Raman shifts or the like.
        if low > 0 and not low < _LARGEST_IN_MICROMETRES <= top:
            unit = (
                "m" if top < _LARGEST_IN_METRES else "µm" if top < _LARGEST_IN_MICROMETRES else "nm"
            )
            guess = f"the wavelengths have no unit; took them as {unit}"
            cube = cube.noted(Kind.GUESSED, f"{guess} ({flag('unit')} gives another)")
    return with_spectral_axis(cube, numbers, unit, fwhm)


def with_spectral_axis(cube: Cube, values: ArrayLike, unit: str = "", fwhm: ArrayLike = ()) -> Cube:
    """Return the cube with this axis and these widths, or with a note on why they are of no use."""
    numbers = np.asarray(values, dtype=float).ravel()
    if numbers.size != cube.bands or not np.isfinite(numbers).all():
        return cube.noted(
            Kind.IGNORED, f"ignored the wavelengths, which are not {cube.bands} numbers"
        )
    if unit.lower() in _NO_UNIT:
        if not numbers.any() or are_band_numbers(numbers):
            return cube
        unit = ""
    unit, factor = "cm-1" if names_wavenumbers(unit) else _ENERGIES.get(unit.lower(), unit), 1.0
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
        wavelength_factor=factor,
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
