"""What the name of a column or of a variable, or a comment, says about a quantity."""

import re
from collections.abc import Sequence

from robustorder_cli.io.wavelengths import names_wavenumbers


def _words(pattern: str) -> re.Pattern[str]:
    """Match whole words, which digits and underscores may adjoin."""
    return re.compile(rf"(?<![^\W\d_])({pattern})(?![^\W\d_])", re.IGNORECASE)


_WAVELENGTH = _words(r"wave[ _.]?len(gth)?s?|wv?l|lambda|λ|wellenlänge|longueur d.onde")
_SPECTRAL = _words(
    r"wave|wn|(raman[ _.]?)?shifts?|wellenzahl|energy|freq(uency)?|m/z|mz|ppm|2.?theta"
    r"|x.axis|spectral|bands?|channels?"
)
_NUMBERING = _words("bands?|channels?|pixels?")
_OTHER_QUANTITY = _words(
    r"time(stamp)?|t|rt|s|secs?|seconds?|[mnpf]s|min(utes?)?|hours?|days?|date|delay|zeit"
    r"|temp(erature)?|°c|ph|conc(entration)?|pos(ition)?|distance|depth|samples?|id|scans?"
    r"|frames?|spectrum|spectra|class|label|name"
)
_UNITS = {
    "nm": _words("nm|nanomet(er|re)s?"),
    "um": _words("[uµμ]m|microns?|micromet(er|re)s?"),
    "keV": _words("kev"),
    "meV": _words("mev"),
    "eV": _words("ev"),
}
_POSITIONS = {
    "x": _words("x|xpos|posx|col(umn)?|lon(gitude)?|easting"),
    "y": _words("y|ypos|posy|row|line|lat(itude)?|northing"),
    "z": _words("z|zpos|posz|depth|slice"),
}
_SUMMARY = re.compile(r"((grand )?totals?|sum|mean|average|median|std?\.? ?dev):?", re.IGNORECASE)
_EXCITATION = re.compile("laser|excit|resol|slit|grating|step|width|size", re.IGNORECASE)
_ABOUT_THE_AXIS = re.compile("unit|axis|range|shift|wave", re.IGNORECASE)


def unit_in(name: str) -> str:
    """Return the spectral unit that a name gives or implies, or "".

    >>> [unit_in(name) for name in ("Raman Shift", "wl_nm", "X (µm)", "Wavelength [µm]")]
    ['cm-1', 'nm', '', 'um']
    """
    stated = next((unit for unit, pattern in _UNITS.items() if pattern.search(name)), "")
    # A length is a position, unless nothing else is named.
    if stated in ("nm", "um") and position_in(name) and not re.search("(?i)wave|axis|unit", name):
        return ""
    implied = names_wavenumbers(name) or re.search(r"(?i)raman.?shift|wellenzahl|cm\.1", name)
    return stated or ("cm-1" if implied else "")


def names_wavelengths(name: str) -> bool:
    return _WAVELENGTH.search(name) is not None


def names_band_numbers(name: str) -> bool:
    return _NUMBERING.search(name) is not None and not (unit_in(name) or names_wavelengths(name))


def names_spectral_axis(name: str) -> bool:
    """Tell whether a name is that of a spectral axis. µm alone is more often a position."""
    by_unit = unit_in(name) not in ("", "um")
    named = by_unit or names_wavelengths(name) or _SPECTRAL.search(name)
    return bool(named) and not _EXCITATION.search(name)


def names_other_quantity(name: str) -> bool:
    """Tell whether a name is that of something that differs between spectra, such as time."""
    return _OTHER_QUANTITY.search(name) is not None


def names_summary(name: str) -> bool:
    """Tell whether a label is that of a row which a spreadsheet computed from the others."""
    return _SUMMARY.fullmatch(name) is not None


def position_in(name: str) -> str | None:
    """Return "x", "y" or "z" if the name is that of a coordinate."""
    return next((axis for axis, pattern in _POSITIONS.items() if pattern.search(name)), None)


def unit_in_comments(comments: Sequence[str]) -> str:
    """Return the unit of the spectral axis, if the lines above the table agree on one."""
    text = "\n".join(comments)
    # LabSpec numbers the axes: the intensity, the spectral axis, and then the positions.
    spectral = re.search(r"AxisType\[(\d)\]\W+Spectr", text)
    if stated := re.search(rf"AxisUnit\[{spectral[1] if spectral else 1}\](.*)", text):
        return unit_in(stated[1])
    lines = [x for x in comments if _ABOUT_THE_AXIS.search(x) and not _EXCITATION.search(x)]
    for chosen in ([line for line in lines if re.search("(?i)unit|axis", line)], lines):
        units = {unit_in(line) for line in chosen if names_spectral_axis(line)} - {""}
        if units:
            return units.pop() if len(units) == 1 else ""
    return ""
