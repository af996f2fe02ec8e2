"""Dropping dead bands, then spoiled pixels. It repeats, as one finding can lead to more."""

from dataclasses import dataclass, field, replace

import numpy as np

from robustorder_cli.errors import InputError
from robustorder_cli.messages import Kind, Note, counted, flag
from robustorder_cli.options.request import Progress
from robustorder_cli.options.selection import format_bands
from robustorder_cli.preprocess.pixel_scan import (
    FLAT,
    MASKED,
    NO_DATA,
    PixelRules,
    PixelScan,
    scan_pixels,
)
from robustorder_cli.preprocess.saturation import pile, stuck_bands
from robustorder_cli.preprocess.sparse import are_sparse_counts, mostly_zero
from robustorder_cli.preprocess.windows import WindowReader

# One source, and two dimensions in which to compare the noise with itself.
FEWEST_BANDS = 3
FEWEST_PIXELS = 5
# A band that is fill in more of the pixels than this is not worth losing them for.
MOSTLY_FILL = 0.9
# Values that commonly mark "no data". Beyond HUGE, so does any value far from all the others.
SENTINELS = (-999, -9999, -99999, -999999, -32767, -32768, -(2**31), 32767, 65535, 2**32 - 1)
HUGE = 1e30
# A pixel this far above the 99th percentile would drown all the others in the rounding of R.
ABSURD_RATIO = 1e4
# Squares of values beyond this leave double precision.
WIDEST_RANGE = 1e140

MARKED_BAD = "marked bad in the file"


@dataclass(eq=False)
class Screening:
    """The rules as they stand, what they found, and the bands dropped, by reason."""

    reader: WindowReader
    rules: PixelRules
    mask: np.ndarray | None
    progress: Progress | None
    dropped_bands: dict[str, np.ndarray]
    notes: list[Note] = field(default_factory=list)
    # False for the methods that must invert a scatter matrix, which mostly-zero bands prevent.
    keeps_sparse: bool = True
    found: PixelScan = field(init=False)

    @property
    def pixels(self) -> int:
        return int(np.count_nonzero(self.found.valid))

    def run(self) -> None:
        while True:
            require_bands(len(self.rules.bands), self.dropped_bands)
            self.found = scan_pixels(self.reader, self.rules, self.mask, self.progress)
            if self._waive_range() or self._drop("all or nearly all fill", self._fill_bands()):
                continue
            self._require_pixels()
            steps = (
                self._drop_constant,
                self._learn_fill,
                self._limit_values,
                self._accept_sparse,
                self._drop_nearly_constant,
            )
            if not any(step() for step in steps):
                return

    def remarks(self) -> list[Note]:
        """Return the notes, with what the last scan dropped."""
        notes = list(self.notes)
        for reason, count in self.found.dropped.items():
            if reason == FLAT:
                values = [f"{value:g}" for value, _ in self.found.flat_values.most_common(3)]
                more = ", …" if len(self.found.flat_values) > len(values) else ""
                reason += f" ({', '.join(values)}{more})"
            notes.append(Note(Kind.DROPPED, f"dropped {counted(count, 'pixel')}: {reason}"))
        if 2 * self.pixels < self.found.pixels_with_data:
            lost = f"most pixels with data were lost to fill; {self._gap_advice()}"
            notes.append(Note(Kind.CAUTION, lost))
        return notes

    def _drop(self, reason: str, dead: np.ndarray) -> bool:
        if dead.any():
            before = self.dropped_bands.get(reason, np.empty(0, int))
            self.dropped_bands[reason] = np.union1d(before, self.rules.bands[dead])
            repeated = tuple(spectrum[~dead] for spectrum in self.rules.repeated)
            self.rules = replace(self.rules, bands=self.rules.bands[~dead], repeated=repeated)
        return bool(dead.any())

    def _fill_bands(self) -> np.ndarray:
        return self.found.gaps > MOSTLY_FILL * self.found.pixels_with_data

    def _waive_range(self) -> bool:
        """Give up a valid range that most of the cube exceeds, as when it is in other units."""
        lost = self._fill_bands()
        few = not lost.any() and 2 * self.pixels <= self.found.pixels_with_data
        if not self.rules.valid_range or not (few or lost.mean() > 0.5):
            return False
        self.rules = replace(self.rules, valid_range=None)
        waived = "ignored the file's valid range, as most pixels have values outside it"
        self.notes.append(Note(Kind.IGNORED, waived))
        return True

    def _drop_constant(self) -> bool:
        return self._drop("constant", self.found.lowest == self.found.highest)

    def _accept_sparse(self) -> bool:
        """In sparse counts, a pixel or a band with few photons or none is a measurement."""
        if self.rules.is_sparse or not self.keeps_sparse:
            return False
        sample = np.concatenate(self.found.sample)
        if self.reader.cube.dtype.kind == "c" or not are_sparse_counts(sample):
            return False
        self.rules = replace(self.rules, is_sparse=True)
        return True

    def _drop_nearly_constant(self) -> bool:
        if self.rules.is_sparse:
            return False
        zero = self.found.zeros > mostly_zero(len(self.rules.bands)) * self.pixels
        return self._drop("nearly all zero", zero) or self._drop(
            "nearly constant", stuck_bands(np.concatenate(self.found.sample))
        )

    def _learn_fill(self) -> bool:
        """Take an undeclared extreme value as fill, if it fills whole pixels or lies far apart."""
        extremes, low = self.found.extremes, pile(self.found.bottoms, self.pixels, highest=False)
        for value, neighbour in ((extremes[0], extremes[1]), (extremes[-1], extremes[-2])):
            apart = abs(value - neighbour) > abs(value) / 2
            whole = value < 0 and value in self.found.flat_values
            if value in SENTINELS:
                is_fill = apart or whole
            elif low and low[0] == value < 0:
                is_fill = apart
            else:
                is_fill = abs(value) > HUGE and abs(neighbour) * ABSURD_RATIO < abs(value)
            if is_fill and value not in self.rules.fill:
                self.rules = replace(self.rules, fill=(*self.rules.fill, value))
                taken = f"took {value:g} as fill, though the file does not declare it"
                self.notes.append(Note(Kind.GUESSED, taken))
                return True
        return False

    def _limit_values(self) -> bool:
        usual = float(np.quantile(np.concatenate(self.found.peaks), 0.99, method="lower"))
        if not 1 / WIDEST_RANGE < usual < WIDEST_RANGE:
            raise InputError(
                f"values of about {usual:.0e} are beyond what can be squared; check the file's "
                "data type and byte order, or rescale the cube"
            )
        if max(map(abs, self.found.extremes)) <= usual * ABSURD_RATIO:
            return False
        self.rules = replace(self.rules, largest=usual * ABSURD_RATIO)
        return True

    def _gap_advice(self) -> str:
        worst = self.rules.bands[2 * self.found.gaps >= self.found.gaps.max()]
        if 2 * len(worst) > len(self.rules.bands):
            return "check that the fill value is not also a real value"
        return f"to keep them, use {flag('drop_bands', format_bands(worst))}"

    def _require_pixels(self) -> None:
        if self.pixels >= FEWEST_PIXELS:
            return
        losses = "; ".join(f"{count:,}: {why}" for why, count in self.found.dropped.items())
        remedy = "use a larger cube, window or mask"
        if not self.found.pixels_with_data and not self.found.dropped[MASKED]:
            remedy = "the cube holds no data here, so check how the file was made or copied"
        if self.found.dropped[NO_DATA] and self.found.pixels_with_data >= FEWEST_PIXELS:
            remedy = self._gap_advice()
        raise InputError(
            f"{self.pixels} usable pixels{f' (dropped {losses})' if losses else ''}, "
            f"and an estimate needs at least {FEWEST_PIXELS}; {remedy}"
        )


def require_bands(count: int, dropped: dict[str, np.ndarray]) -> None:
    if count < FEWEST_BANDS:
        losses = "; ".join(f"{len(bands)}: {why}" for why, bands in dropped.items())
        remedy = flag("keep_bad_bands", True) if MARKED_BAD in dropped else "a cube with more"
        raise InputError(
            f"only {counted(count, 'usable band')}"
            f"{f' (dropped {losses})' if losses else ''}, and an estimate needs at least "
            f"{FEWEST_BANDS}; use {remedy}, or check {flag('bands')} and {flag('band_axis')}"
        )


def in_stored_type(values: tuple[float, ...], dtype: np.dtype) -> tuple[float, ...]:
    """Round fill values as the file did, and leave out those that its type cannot hold."""
    if dtype.kind in "iu":
        bounds = np.iinfo(dtype)
        return tuple(int(v) for v in values if bounds.min <= v <= bounds.max and v == int(v))
    with np.errstate(over="ignore"):
        rounded = np.array(values, float).astype(np.finfo(dtype).dtype)
    return tuple(float(value) for value in rounded if np.isfinite(value))
