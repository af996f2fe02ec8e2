"""Naming materials by the nearest spectra of a library."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robustorder_cli.errors import InputError
from robustorder_cli.io.library import Library
from robustorder_cli.messages import Kind, Note, counted, flag
from robustorder_cli.preprocess.calibration import Calibration

# With fewer bands, nearly any two spectra lie at a small angle.
FEWEST_SHARED_BANDS = 3
# The angle of a spectrum that lacks more of the shared bands cannot be compared with the others'.
MOST_MISSING = 0.5
NANOMETRES_PER_CENTIMETRE = 1e7


class LibraryMatch(NamedTuple):
    """A library's nearest spectrum, and its spectral angle to the material, in degrees."""

    name: str
    angle: float


def aligned(library: Library, calibration: Calibration) -> tuple[Library, tuple[Note, ...]]:
    """Return the library in the bands of `calibration`, with NaN in those that it lacks."""
    if library.wavelengths is None or calibration.cube.wavelengths is None:
        spectra = _by_position(library, calibration)
        notes = [Note(Kind.GUESSED, "paired the library's bands with the cube's by number")]
    else:
        axis, notes = _in_the_cubes_unit(library, calibration)
        spectra = _resampled(library.spectra, axis, calibration)
    spectra = calibration.combined(spectra)
    known = np.isfinite(spectra)
    shared, bands = int(known.any(axis=0).sum()), spectra.shape[1]
    usable = (known.sum(axis=1) >= max(FEWEST_SHARED_BANDS, (1 - MOST_MISSING) * shared)) & (
        np.nansum(spectra**2, axis=1) > 0
    )
    if not usable.any():
        raise _no_overlap(library, calibration)
    if shared < bands:
        covered = f"the library covers {shared} of the {bands} bands, and only those are compared"
        notes.append(Note(Kind.CAUTION, covered))
    if not usable.all():
        lost = f"left out {counted(int(np.sum(~usable)), 'library item')} with too few values"
        notes.append(Note(Kind.DROPPED, f"{lost} in the cube's bands"))
    names = tuple(name for name, kept in zip(library.names, usable, strict=True) if kept)
    return replace(library, names=names, spectra=spectra[usable]), tuple(notes)


def nearest_names(
    spectra: np.ndarray, library: Library, weights: np.ndarray
) -> tuple[LibraryMatch, ...]:
    """Match materials × bands with an aligned library, after multiplying both by band weights."""
    from spectral import spectral_angles

    angles = np.empty((len(spectra), len(library.names)))
    for index, known in enumerate(library.spectra * weights):
        shared = np.isfinite(known)
        # A material that is zero in all the shared bands has no angle, and gets 90°.
        with np.errstate(invalid="ignore"):
            found = spectral_angles((spectra * weights)[None, :, shared], known[None, shared])
        angles[:, index] = np.nan_to_num(np.degrees(found[0, :, 0]), nan=90)
    return tuple(LibraryMatch(library.names[row.argmin()], float(row.min())) for row in angles)


def _by_position(library: Library, calibration: Calibration) -> np.ndarray:
    bands, numbers = calibration.cube.bands, library.band_numbers
    if numbers is None and library.spectra.shape[1] == bands:
        return library.spectra[:, calibration.bands]
    if numbers is None or numbers.min() < 1 or numbers.max() > bands:
        lacks = "the library" if library.wavelengths is None else "the cube"
        remedy = "add them to it" if library.wavelengths is None else f"give {flag('wavelengths')}"
        raise InputError(
            f"{lacks} has no wavelengths, and the library's {library.spectra.shape[1]} bands are "
            f"not the cube's {bands}; {remedy}"
        )
    spectra = np.full((len(library.spectra), bands), np.nan)
    spectra[:, numbers - 1] = library.spectra
    return spectra[:, calibration.bands]


def _in_the_cubes_unit(library: Library, calibration: Calibration) -> tuple[np.ndarray, list[Note]]:
    axis = np.asarray(library.wavelengths)
    own, wanted = library.wavelength_unit, calibration.cube.wavelength_unit
    if own == wanted:
        return axis, []
    if not (own and wanted):
        return axis, [
            Note(Kind.GUESSED, f"took the library's axis and the cube's as {own or wanted}")
        ]
    if {own, wanted} == {"eV", "keV"}:
        return axis * (1e3 if own == "keV" else 1e-3), []
    if {own, wanted} == {"nm", "cm-1"} and axis.min() > 0:
        converted = f"converted the library's axis to {wanted}, which is wrong for Raman shifts"
        return NANOMETRES_PER_CENTIMETRE / axis, [Note(Kind.GUESSED, converted)]
    raise _no_overlap(library, calibration)


def _resampled(spectra: np.ndarray, axis: np.ndarray, calibration: Calibration) -> np.ndarray:
    """Average the library over each band that is wider than its steps, and interpolate the rest."""
    from spectral import BandResampler

    cube = calibration.cube
    centres = np.asarray(cube.wavelengths, float)
    widths = _spacing(centres) if cube.fwhm is None else cube.fwhm
    centres, widths = centres[calibration.bands], widths[calibration.bands]
    axis, first = np.unique(axis, return_index=True)
    spectra, steps = spectra[:, first], _spacing(axis)
    nearest = np.abs(centres[:, None] - axis).argmin(axis=1)
    values = np.array([np.interp(centres, axis, spectrum) for spectrum in spectra])
    # The others lie beyond the library's ends, or in its gaps.
    covered = np.abs(centres - axis[nearest]) <= steps[nearest]
    # A library at the cube's own wavelengths already has the cube's resolution.
    is_wide = covered & (np.minimum(widths, _spacing(centres)) > 2 * steps[nearest])
    if is_wide.any():
        shares = BandResampler(axis, centres[is_wide], steps, widths[is_wide]).matrix.T
        lacking = np.isnan(spectra) @ shares > 0
        values[:, is_wide] = np.where(lacking, np.nan, np.nan_to_num(spectra) @ shares)
    return np.where(covered, values, np.nan)


def _spacing(axis: np.ndarray) -> np.ndarray:
    """Return each band's step to its nearer neighbour in the list, which a gap does not widen."""
    steps = np.abs(np.diff(axis, prepend=np.inf, append=np.inf))
    return np.nan_to_num(np.minimum(steps[:-1], steps[1:]), posinf=0)


def _no_overlap(library: Library, calibration: Calibration) -> InputError:
    own, used = library.wavelengths, calibration.wavelengths
    if own is None or used is None:
        return InputError("the library has too few values in the cube's bands; give another one")
    return InputError(
        f"the library ({own.min():g} to {own.max():g} {library.wavelength_unit}) and the cube "
        f"({used.min():g} to {used.max():g} {calibration.cube.wavelength_unit}) do not overlap in "
        f"{FEWEST_SHARED_BANDS} bands with values; check both units, or give another library"
    )
