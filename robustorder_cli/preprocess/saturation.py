"""Values that many pixels share, as noise never makes them: fill, saturation and stuck bands."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from robustorder_cli.messages import Kind, Note, flag
from robustorder_cli.preprocess.pixel_scan import PixelScan

# In noisy data the most extreme value is the rarest. If it is this many times commoner than the
# next, values have piled up there, by saturation or clipping.
PILE_RATIO = 5
# The robust scatter ignores a smaller share of the pixels.
LEAST_SHARE = 0.002
FEWEST = 10
# A zero is no dark measurement if the next lowest value exceeds this share of the highest.
ZERO_GAP = 0.02
# Tyler's scatter does not exist once a band is fixed by the others in all but 1/m of the pixels.
MOSTLY = 0.9
# The share of a type's range that a step covers where the values wrap around.
LEAP = 7 / 8


def pile(ends: Counter[float], pixels: int, *, highest: bool) -> tuple[float, float] | None:
    """Return the extreme of the pixels' maxima or minima and its neighbour, if it is a pile."""
    if len(ends) < 2:
        return None
    (value, count), (neighbour, next_count) = sorted(ends.items(), reverse=highest)[:2]
    # If most pixels reach it, each spectrum was scaled to it.
    piled = max(FEWEST, LEAST_SHARE * pixels, PILE_RATIO * next_count) <= count < pixels / 2
    return (value, neighbour) if piled else None


def cautions(found: PixelScan, pixels: int, is_sparse: bool) -> Iterator[Note]:
    """Point out the piles that are kept, as they may be real, but that can pass for sources."""
    if top := pile(found.tops, pixels, highest=True):
        yield Note(
            Kind.CAUTION,
            f"{found.tops[top[0]]:,} pixels reach {top[0]:g} and none passes it; saturation can "
            f"raise the count, and {flag('nodata', _short(top[0]))} leaves them out",
        )
    zeros, bottom = found.partly_zero, pile(found.bottoms, pixels, highest=False)
    if bottom and bottom[0] == 0 and bottom[1] > ZERO_GAP * max(found.tops):
        zeros = found.bottoms[0]
    if not is_sparse and zeros >= max(FEWEST, LEAST_SHARE * pixels) and _zeros_stand_apart(found):
        yield Note(
            Kind.CAUTION,
            f"{zeros:,} pixels are zero in some bands, which can raise the count; "
            f"if zero means no data, use {flag('nodata', 0)}",
        )


def _zeros_stand_apart(found: PixelScan) -> bool:
    """Tell zeros that are no data from dark values or photon counts, which reach down to zero."""
    apart = np.zeros(len(found.zeros), bool)
    sample = np.abs(np.concatenate(found.sample))
    step = 1 if sample.dtype.kind in "iu" else 0
    for band in np.flatnonzero(found.zeros):
        lowest = np.unique(sample[sample[:, band] > 0, band])[:FEWEST]
        apart[band] = len(lowest) > 0 and lowest[0] > max(step, np.ptp(lowest))
    return bool(found.zeros[apart].sum() > found.zeros.sum() / 2)


def wrapped(found: PixelScan, dtype: np.dtype) -> Iterator[Note]:
    """Point out whole numbers that leap between the two ends of their type, from band to band."""
    if dtype.kind not in "iu":
        return
    bounds, sample = np.iinfo(dtype), np.concatenate(found.sample).astype(float)
    # The ends themselves are also where fill and saturation lie.
    sample[np.isin(sample, (bounds.max, bounds.min or np.nan, sample.max()))] = np.nan
    steps = np.abs(np.diff(sample, axis=1)) / (bounds.max - bounds.min)
    # Spikes and edges make steps of any size, and wrapping only those of nearly the whole range.
    if np.sum(steps > LEAP) >= max(FEWEST, MOSTLY * np.sum(steps > 0.5)):
        other = f"{'' if dtype.kind == 'u' else 'u'}int{bounds.bits}"
        yield Note(
            Kind.UNRELIABLE,
            f"some values wrap around between {bounds.min} and {bounds.max}, and make sense "
            f"only as {other}; check the file's data type, or read the values as {other}",
        )


def _short(value: float) -> float:
    """Return the shortest number that single precision still rounds to the value."""
    return int(value) if value.is_integer() else float(f"{value:.9g}")


def stuck_bands(sample: np.ndarray) -> np.ndarray:
    """Return True for the bands that nearly always hold one value."""
    constant = _mostly_one_value(sample)
    # If most bands do, it is the pixels that repeat.
    return constant & (constant.mean() <= 0.5)


def copied_bands(sample: np.ndarray) -> np.ndarray:
    """Return True for the bands that vary, yet nearly always equal the band before."""
    copies = np.pad(np.mean(sample[:, 1:] == sample[:, :-1], axis=0) > MOSTLY, (1, 0))
    return copies & ~_mostly_one_value(sample) if copies.any() else copies


def _mostly_one_value(sample: np.ndarray) -> np.ndarray:
    middle = np.partition(sample, len(sample) // 2, axis=0)[len(sample) // 2]
    return np.mean(sample == middle, axis=0) > MOSTLY
