"""What a method answers."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from robustorder_cli.messages import Kind, Note

NOT_CONVERGED = Note(
    Kind.UNRELIABLE,
    "the iteration did not converge, so the count may be off; many pixels may be alike",
)


@dataclass(frozen=True, kw_only=True, eq=False)
class NoiseModel:
    """The noise that `adaptive` found.

    Attributes:
        model: the noise model that was used: "white", "correlated" or "counts".
        level: its standard deviation in each band used, in the cube's units, for a typical pixel.
        lags: how many earlier bands help to predict a band's noise; 0 if it is uncorrelated.
        correlations: the typical partial correlation at lags 1, 2, …
        dispersion: the variance of the noise eigenvalues over the theoretical one. Near 1, the
            model fits and the pixels' noise is independent.
    """

    level: np.ndarray = field(repr=False)
    lags: int
    correlations: np.ndarray = field(repr=False)
    dispersion: float
    model: str = "correlated"


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimate:
    """One method's count, and the evidence for it.

    Attributes:
        method: the method's main name.
        order: the number of sources.
        eigenvalues: all the eigenvalues that the method examines, descending.
        threshold: the level above which they count; None for a method that has no single level.
        converged: False if an iteration stopped before it settled.
        reliable: for "adaptive", "dominant", "spatial" and "materials": True only if the count
            has been confirmed. Otherwise it may be off by two or more, and a note says why.
        ending: for `adaptive`, whether the count ends at a clear "gap", or "fade"s into the noise,
            or stops at the "cap" that the bands allow and is a lower bound.
        order_range: for `adaptive` and `materials`, the least and the greatest plausible count.
        probabilities: for `materials`, the chance of each count, from 1 up.
        strengths_db: for `adaptive`, each counted component's power over the noise.
        noise: for `adaptive`, the noise that it found.
        bands, pixels: how many were used.
        band_numbers: each used band's number in the cube, from 1; the first of each bin.
        wavelengths: of the bands used, if the file has them.
        notes: whatever was dropped or guessed, and any caution about the count.
    """

    method: str = ""
    order: int
    eigenvalues: np.ndarray = field(repr=False)
    threshold: float | None = None
    converged: bool = True
    reliable: bool | None = None
    ending: Literal["gap", "fade", "cap"] | None = None
    order_range: tuple[int, int] | None = None
    probabilities: np.ndarray | None = field(default=None, repr=False)
    strengths_db: np.ndarray | None = field(default=None, repr=False)
    noise: NoiseModel | None = field(default=None, repr=False)
    bands: int = 0
    pixels: int = 0
    band_numbers: np.ndarray | None = field(default=None, repr=False)
    wavelengths: np.ndarray | None = field(default=None, repr=False)
    notes: tuple[str, ...] = ()
    # The method's own notes, before they become text.
    _notes: tuple[Note, ...] = field(default=(), repr=False)
