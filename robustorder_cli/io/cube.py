"""What every reader gives and every writer takes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np

from robustorder_cli.messages import Kind, Note

_QUANTITIES = {
    "nm": "wavelength",
    "cm-1": "wavenumber",
    **dict.fromkeys(("meV", "eV", "keV"), "energy"),
    **dict.fromkeys(("Hz", "kHz", "MHz", "GHz", "THz"), "frequency"),
}


@dataclass(frozen=True)
class ReadOptions:
    variable: str | None = None
    band_axis: int | None = None
    # A one-band image is wanted, not a cube.
    mask: bool = False
    # How many wavelengths the caller has, which shows the band axis.
    bands: int | None = None
    # The caller has given a spectral axis, so a few bands are not taken for a picture's colours.
    spectral: bool = False


@dataclass(frozen=True)
class Georeference:
    """Where the pixels lie on the ground.

    `transform` is (a, b, c, d, e, f) with x = a·column + b·row + c and y = d·column + e·row + f,
    from the outer corner of the first pixel. `crs` is WKT or "EPSG:n".
    """

    transform: tuple[float, float, float, float, float, float]
    crs: str | None = None

    def regrid(self, row: int, column: int, step: int = 1) -> Self:
        """Return the place of a grid that starts at (row, column), with cells of `step` pixels."""
        a, b, c, d, e, f = self.transform
        x, y = a * column + b * row + c, d * column + e * row + f
        return type(self)((a * step, b * step, x, d * step, e * step, y), self.crs)

    def pixels_from(self, other: Self, rows: int, columns: int) -> float:
        """Return how far apart the two put the corners of an image, in pixels of this one."""
        corners = np.array([[0, columns, 0, columns], [0, 0, rows, rows], [1, 1, 1, 1]])
        own, others = np.reshape(self.transform, (2, 3)), np.reshape(other.transform, (2, 3))
        return float(np.abs(np.linalg.pinv(own[:, :2]) @ (others - own) @ corners).max())


@dataclass(frozen=True, kw_only=True, eq=False)
class Header:
    """A cube without its values."""

    rows: int
    columns: int
    bands: int
    dtype: np.dtype
    # False for a matrix of spectra, which has one row per pixel and a single column.
    is_image: bool = True
    # One per band, in the file's order, in `wavelength_unit`.
    wavelengths: np.ndarray | None = None
    # "nm" for every length, however the file gave it; otherwise "cm-1", "eV", the file's own word,
    # or "" if the unit is not known.
    wavelength_unit: str = "nm"
    # Each band's full width at half maximum, in the same unit.
    fwhm: np.ndarray | None = None
    georeference: Georeference | None = None
    # Stored values that mean "no data". A writer declares the first.
    fill: tuple[float, ...] = ()
    band_names: tuple[str, ...] | None = None
    # What robustorder itself recorded, such as a simulated cube's number of sources.
    tags: Mapping[str, str] = field(default_factory=dict)

    @property
    def band_lists(self) -> dict[str, np.ndarray]:
        """The wavelengths and widths that are known, under the names that files give them."""
        lists = {"wavelength": self.wavelengths, "fwhm": self.fwhm}
        return {key: np.asarray(each, float) for key, each in lists.items() if each is not None}

    @property
    def axis_label(self) -> str:
        """The spectral axis as figures and tables name it, such as "energy (keV)"."""
        unit = self.wavelength_unit
        quantity = _QUANTITIES.get(unit, "spectral axis")
        if unit == "cm-1" and self.wavelengths is not None and (self.wavelengths < 0).any():
            quantity = "Raman shift"
        return f"{quantity} ({unit})" if unit else quantity

    def fwhm_of(self, bands: np.ndarray) -> np.ndarray | None:
        return None if self.fwhm is None else self.fwhm[bands]


@dataclass(frozen=True, kw_only=True, eq=False)
class Cube(Header):
    """An open cube, whose stored values are read on demand.

    `read(rows, columns)` takes two slices with explicit bounds and no step, and returns a
    rows × columns × bands array of `dtype`, in native byte order. The array may be a transposed
    view in the file's own layout, and callers must not change it. Threads may call it at once.
    """

    read: Callable[[slice, slice], np.ndarray]
    close: Callable[[], None] = lambda: None
    # Windows aligned to this many rows and columns are the cheapest to read; None is full rows.
    chunk: tuple[int, int] | None = None
    format: str
    # Every file that belongs to the cube, so that no writer replaces one.
    files: tuple[Path, ...] = ()
    variable: str | None = None
    # Name and shape of every variable that could be the cube.
    candidates: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    # The stored array's band axis, from 0. GDAL's rasters have their bands first.
    band_axis: int | None = None
    # What the file's own numbers were multiplied by to give `wavelengths`.
    wavelength_factor: float = 1.0
    # True for each band that the file marks as bad.
    bad_bands: np.ndarray | None = None
    # Stored values outside these bounds are no data.
    valid_range: tuple[float, float] | None = None
    # Per band: value = stored × gain + offset.
    gain: np.ndarray | None = None
    offset: np.ndarray | None = None
    notes: tuple[Note, ...] = ()
    # The transmittances or reflectances that these absorbances were computed from.
    before_absorbance: "Cube | None" = None
    # True if robustorder wrote the file, so that nothing about it is a guess.
    is_ours: bool = False

    def noted(self, kind: Kind, message: str) -> Self:
        return replace(self, notes=(*self.notes, Note(kind, message)))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
