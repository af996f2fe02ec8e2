"""What an object's file says about it, and the object's library has left behind."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from robustorder_cli.errors import InputError
from robustorder_cli.io.cube import Cube, ReadOptions
from robustorder_cli.io.foreign.matching import Match, match_bands
from robustorder_cli.io.raw import CutShortError
from robustorder_cli.io.reading import open_cube
from robustorder_cli.messages import Kind, flag

# GDAL's drivers that misread ordinary labels, and our names for their formats.
MISREAD_BY_GDAL = {"PDS": "PDS3", "ISIS2": "ISIS2", "EHdr": "ESRI BIL"}
# An array that is joined from many files is none of them, so only the first few are tried.
MOST_FILES = 3
_LISTS = {"wavelengths": "wavelengths", "bad_bands": "bad bands", "gain": "gains"}


class Origin(NamedTuple):
    """The closed file behind an object. `match` is None if the object's values are not its."""

    path: Path
    file: Cube
    match: Match | None


def origin_of(cube: Cube, paths: Sequence[Path], variable: str | None = None) -> Origin | None:
    """Return the first of these files that holds the object's values, or else the first cube."""
    origins = []
    for path in paths[:MOST_FILES]:
        for name in dict.fromkeys((variable, None)):
            try:
                with open_cube(path, variable=name) as file:
                    origins.append(Origin(path, file, match_bands(cube, file)))
            except CutShortError:
                raise
            except InputError:
                continue
            if origins[-1].match:
                return origins[-1]
            break
    return next(iter(origins), None)


def with_origin(cube: Cube, origin: Origin | None, options: ReadOptions) -> Cube:
    """Return the cube with what it lacks and its file provably has, or else with a note."""
    if origin is None:
        return cube
    path, file, match = origin
    if match is None:
        if file.format in MISREAD_BY_GDAL.values():
            message = f"the values are not those of {path.name}, whose label GDAL may have misread"
            return cube.noted(Kind.UNRELIABLE, f"{message}; give its path")
        return noted_if_lacking(cube, file, f"of {path.name}, as the values are not that file's")
    taken: dict[str, Any] = {}
    if cube.wavelengths is None and file.wavelengths is not None:
        taken |= {"wavelengths": file.wavelengths[match.bands], "fwhm": file.fwhm_of(match.bands)}
        taken["wavelength_unit"] = file.wavelength_unit
    elif cube.fwhm is None and cube.wavelength_unit == file.wavelength_unit:
        taken["fwhm"] = None if cube.wavelengths is None else file.fwhm_of(match.bands)
    if cube.bad_bands is None and file.bad_bands is not None:
        taken["bad_bands"] = file.bad_bands[match.bands]
    if cube.band_names is None and file.band_names:
        taken["band_names"] = tuple(file.band_names[band] for band in match.bands)
    if match.is_stored:
        taken["fill"] = tuple(dict.fromkeys((*cube.fill, *file.fill)))
        for name, neutral in (("gain", 1), ("offset", 0)):
            own, stated = getattr(cube, name), getattr(file, name)
            if stated is not None and (own is None or (own == neutral).all()):
                taken[name] = stated[match.bands]
    # The file's notes hold for the same values. An explicit band axis overrules those on layout.
    notes = [
        note
        for note in file.notes
        if flag("variable") not in note.message
        and not (note.kind is Kind.UNRELIABLE and options.band_axis is not None)
    ]
    return replace(cube, notes=tuple(dict.fromkeys((*notes, *cube.notes))), **taken)


def noted_if_lacking(cube: Cube, other: Cube, reason: str) -> Cube:
    """Return the cube with a note on the lists that it lacks and `other` has."""
    lacking = [
        words
        for name, words in _LISTS.items()
        if getattr(cube, name) is None and getattr(other, name) is not None
    ]
    message = f"left out the {' and '.join(lacking)} {reason}"
    return cube.noted(Kind.IGNORED, message) if lacking else cube
