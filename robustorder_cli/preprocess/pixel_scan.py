"""One pass over the stored values: which pixels are sound, and what each band holds."""

from collections import Counter
from dataclasses import dataclass, field
from operator import iadd
from typing import Self

import numpy as np

from robustorder_cli.core.threads import ordered_map
from robustorder_cli.options.request import Progress
from robustorder_cli.preprocess.windows import Window, WindowReader, subset

MASKED = "outside the mask"
NO_DATA = "fill, NaN or infinity"
ZERO = "zero in every band"
FLAT = "one value in every band, taken as fill"
ABSURD = "absurdly large values"
REPEATED = "one spectrum repeated, taken as fill"

# Enough of each window's peaks to place their 99th percentile.
PEAKS_KEPT = 2000
# Enough pixels to tell a share within a few per cent, also where a mask leaves few windows.
SAMPLE_PIXELS, FEWEST_DRAWS = 512, 64
# A pixel that is zero in more of its bands than this may lack one spectrometer.
MANY_ZEROS = 1 / 8
# In fewer bands than this, a measured pixel can have one value in all of them by chance.
NEVER_FLAT_BANDS = 8


@dataclass(frozen=True, eq=False)
class PixelRules:
    """The bands to look at, and what spoils a pixel. All values are stored values."""

    bands: np.ndarray
    fill: tuple[float, ...] = ()
    valid_range: tuple[float, float] | None = None
    largest: float = np.inf
    # Whole spectra, over `bands`.
    repeated: tuple[np.ndarray, ...] = ()
    # True for sparse counts, where a pixel that is zero or flat is merely dark.
    is_sparse: bool = False


@dataclass(eq=False)
class PixelScan:
    """`gaps` counts fill in the pixels that hold any data; the rest describe valid pixels."""

    valid: np.ndarray
    gaps: np.ndarray
    zeros: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray
    pixels_with_data: int = 0
    partly_zero: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    flat_values: Counter[float] = field(default_factory=Counter)
    # How many pixels have each of the two highest maxima and two lowest minima of their window.
    tops: Counter[float] = field(default_factory=Counter)
    bottoms: Counter[float] = field(default_factory=Counter)
    sample: list[np.ndarray] = field(default_factory=list)
    peaks: list[np.ndarray] = field(default_factory=list)

    @classmethod
    def empty(cls, shape: tuple[int, ...], bands: int) -> Self:
        counts, infinite = np.zeros(bands, np.int64), np.full(bands, np.inf)
        return cls(np.zeros(shape, bool), counts, counts.copy(), infinite, -infinite)

    @property
    def extremes(self) -> list[float]:
        return sorted({*self.tops, *self.bottoms})

    def add(self, place: Window, part: Self) -> None:
        self.valid[place] = part.valid.reshape(self.valid[place].shape)
        self.lowest = np.minimum(self.lowest, part.lowest)
        self.highest = np.maximum(self.highest, part.highest)
        # All else is a count or a list.
        for name in vars(self).keys() - {"valid", "lowest", "highest"}:
            setattr(self, name, iadd(getattr(self, name), getattr(part, name)))


def scan_pixels(
    reader: WindowReader, rules: PixelRules, mask: np.ndarray | None, progress: Progress | None
) -> PixelScan:
    def look(window: Window) -> PixelScan:
        stored = reader.stored(window, rules.bands)
        wanted = np.ones(len(stored), bool) if mask is None else mask[window].flatten()
        with np.errstate(invalid="ignore", over="ignore"):
            return _scan_window(stored, rules, wanted, draws)

    draws = max(SAMPLE_PIXELS // len(reader.windows), FEWEST_DRAWS)
    whole = PixelScan.empty(reader.shape, len(rules.bands))
    parts = zip(reader.windows, ordered_map(look, reader.windows), strict=True)
    for done, (window, part) in enumerate(parts, 1):
        whole.add(reader.local(window), part)
        if progress:
            progress("screening", done, len(reader.windows))
    return whole


def _as_real(stored: np.ndarray) -> np.ndarray:
    """Return one real number per value, which keeps fill, NaN and equality."""
    return stored.real + np.pi / 4 * stored.imag if np.iscomplexobj(stored) else stored


def _tally(values: np.ndarray, part: slice) -> Counter[float]:
    """Count the values in a part of their ascending list."""
    levels, counts = np.unique(values, return_counts=True)
    return Counter(dict(zip(map(float, levels[part]), counts[part].tolist(), strict=True)))


def _scan_window(stored: np.ndarray, rules: PixelRules, valid: np.ndarray, draws: int) -> PixelScan:
    found = PixelScan.empty((0,), stored.shape[1])
    found.valid, found.dropped[MASKED] = valid, int((~valid).sum())

    def drop(reason: str, spoiled: np.ndarray) -> None:
        found.dropped[reason] += int((valid & spoiled).sum())
        valid[spoiled] = False

    values = _as_real(stored)
    # A pixel's least and greatest value clear most pixels, without a test of every value.
    low, high = values.min(axis=1), values.max(axis=1)
    suspect = ~(np.isfinite(low) & np.isfinite(high))
    for fill in rules.fill:
        suspect |= (low <= fill) & (fill <= high)
    least, most = np.array(rules.valid_range or (-np.inf, np.inf))
    suspect |= (low < least) | (high > most)
    rows = np.flatnonzero(suspect & valid)
    if len(rows):
        candidates = subset(values, rows, 0)
        missing = ~np.isfinite(candidates)
        if rules.valid_range:
            missing |= (candidates < least) | (candidates > most)
        for fill in rules.fill:
            missing |= candidates == fill
        partial = missing.any(axis=1) & ~missing.all(axis=1)
        found.gaps += missing[partial].sum(axis=0)
        found.pixels_with_data += int(partial.sum())
        spoiled = np.zeros_like(valid)
        spoiled[rows] = missing.any(axis=1)
        drop(NO_DATA, spoiled)

    if not rules.is_sparse:
        drop(ZERO, (low == 0) & (high == 0))
        found.flat_values = _tally(low[valid & (low == high)], slice(None))
        if stored.shape[1] >= NEVER_FLAT_BANDS:
            drop(FLAT, low == high)
    peaks = np.maximum(np.abs(low, dtype=np.float64), np.abs(high, dtype=np.float64))
    drop(ABSURD, peaks > rules.largest)
    for spectrum in rules.repeated:
        drop(REPEATED, (stored == spectrum).all(axis=1))

    rows = np.flatnonzero(valid)
    found.pixels_with_data += len(rows)
    if len(rows):
        values, low, high = subset(values, rows, 0), low[rows], high[rows]
        found.lowest, found.highest = values.min(axis=0), values.max(axis=0)
        if ((found.lowest <= 0) & (found.highest >= 0)).any() and (zero := values == 0).any():
            found.zeros += zero.sum(axis=0)
            found.partly_zero = int(np.sum(zero.sum(axis=1) > MANY_ZEROS * zero.shape[1]))
        found.tops, found.bottoms = _tally(high, slice(-2, None)), _tally(low, slice(2))
        drawn = np.random.default_rng(0).choice(len(rows), min(len(rows), draws), replace=False)
        found.sample = [values[drawn]]
        lit = peaks[rows][peaks[rows] > 0]
        found.peaks = [lit[:: len(lit) // PEAKS_KEPT + 1].copy()]
    return found
