"""The declared options as types, for editors and mypy, which read only source code.

`python -m tests.options.write_keywords` writes this file. Change the declarations, not this.
"""

from collections.abc import Callable, Iterable
from os import PathLike
from typing import Any, TypedDict


class InputKeywords(TypedDict, total=False):
    variable: str | None
    """The array to read, in a file of several."""
    band_axis: int | str | None
    """0, 1, 2 or first, middle, last, as stored."""
    wavelengths: str | PathLike[str] | Iterable[float] | None
    """The spectral axis: START:STOP, or a text file."""
    unit: str | None
    """The unit of the spectral axis: nm, um, cm-1, eV, keV."""
    absorbance: bool
    """Take -log10 of a transmittance or reflectance."""
    bands: str | int | Iterable[int] | Iterable[str] | None
    """Use only these: 5-100,120 (from 1) or 400-1300nm."""
    drop_bands: str | int | Iterable[int] | Iterable[str] | None
    """Leave out these: 104-108,220 or 1340-1445nm."""
    keep_bad_bands: bool
    """Use the bands that the file marks as bad."""
    window: str | slice | Iterable[Any] | None
    """0:50,10:60 (as in Python) or 1-50,11-60."""
    mask: Any
    """Use only the pixels where this is not zero."""
    nodata: float | None
    """A stored value that also means no data."""
    bin: int | None
    """Average N adjacent bands; 1 never averages."""
    progress: Callable[[int, int], object] | None
    """A function that is called with (done, total) as the work goes on."""


class Keywords(InputKeywords, total=False):
    alpha: float
    """Maronna's α in M1 to M3; 0 is Tyler's estimator."""
    whitening_alpha: float
    """Maronna's α in M2's whitening."""
    unit_texture: bool
    """Leave M2's whitening unscaled, as the paper does."""
    false_alarm: float
    """The test's level in adaptive, spatial, hfc and nwhfc."""
    energy: float
    """The share of the signal that dominant keeps."""
    min_angle: float
    """The smallest angle that makes a material distinct."""
    center: bool
    """Remove the mean spectrum first."""
    noise: str
    """The noise model of adaptive: auto, white, correlated or counts."""
