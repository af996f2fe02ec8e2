"""The arithmetic from stored values to samples: gain and offset, binning, independent bands."""

from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from robustorder_cli.io.cube import Cube
from robustorder_cli.preprocess.screening import FEWEST_BANDS
from robustorder_cli.preprocess.windows import subset, working_type

# Gains beyond this could take single-precision values out of their range.
LARGEST_SINGLE_GAIN = 1e15
# A step between bands is a gap if it is GAP times the usual one among the nearby steps.
# So two missing bands are no gap, and three are.
GAP, NEARBY_STEPS = 3.5, 9


def _bin_starts(cube: Cube, bands: np.ndarray, factor: int) -> np.ndarray:
    """Return where each bin starts in `bands`. No bin spans a gap, and all are full.

    A bin of fewer bands would be noisier, and methods that assume equal noise in all bands would
    count it as a source.
    """
    plain = np.arange(0, len(bands) - factor + 1, factor)
    if factor == 1 or len(bands) < NEARBY_STEPS:
        return plain
    steps = np.abs(np.diff(bands if cube.wavelengths is None else cube.wavelengths[bands]))
    nearby = sliding_window_view(np.pad(steps, NEARBY_STEPS // 2, "reflect"), NEARBY_STEPS)
    # The upper quartile, as the bands of overlapping detectors come in close pairs.
    gaps = np.flatnonzero(steps > GAP * np.quantile(nearby, 0.75, axis=1, method="lower")) + 1
    runs = pairwise([0, *gaps, len(bands)])
    starts = np.concatenate([np.arange(first, end - factor + 1, factor) for first, end in runs])
    # If keeping to the gaps would lose most of the bins, let the bins span them.
    return starts if len(starts) >= max(FEWEST_BANDS, len(plain) / 2) else plain


@dataclass(frozen=True, eq=False)
class Calibration:
    """`bands` indexes the cube's bands, and `kept` the averages of `bin` adjacent ones."""

    cube: Cube
    bands: np.ndarray
    bin: int
    kept: np.ndarray

    @classmethod
    def binned(cls, cube: Cube, bands: np.ndarray, factor: int) -> Self:
        return cls(cube, bands, factor, np.arange(len(_bin_starts(cube, bands, factor))))

    @cached_property
    def members(self) -> np.ndarray:
        """Each bin's places in `bands`, as bins × `bin`."""
        return _bin_starts(self.cube, self.bands, self.bin)[:, None] + np.arange(self.bin)

    @property
    def groups(self) -> np.ndarray:
        """For each of `bands`, its bin, or −1 if it is left over."""
        groups = np.full(len(self.bands), -1)
        groups[self.members] = np.arange(len(self.members))[:, None]
        return groups

    @property
    def gain(self) -> np.ndarray:
        return np.ones(len(self.bands)) if self.cube.gain is None else self.cube.gain[self.bands]

    def applied(self, stored: np.ndarray) -> np.ndarray:
        return self.combined(self.scaled(stored))

    def scaled(self, stored: np.ndarray) -> np.ndarray:
        """Return stored × gain + offset, for pixels × `bands`."""
        gain, offset = self.gain, self.cube.offset
        dtype = working_type(stored.dtype)
        if self.cube.gain is None and offset is None:
            return stored.astype(dtype, copy=False)
        sizes = np.abs(gain)
        if sizes.max() > LARGEST_SINGLE_GAIN or sizes.min() < 1 / LARGEST_SINGLE_GAIN:
            dtype = np.result_type(dtype, np.float64)
        values = stored * gain.astype(dtype)
        if offset is not None:
            values += offset[self.bands].astype(dtype)
        return values.astype(dtype, copy=False)

    def combined(self, values: np.ndarray) -> np.ndarray:
        """Bin the last axis of pixels × `bands`, and keep the independent bands."""
        if self.bin > 1:
            values = reduce(np.add, (values[:, places] for places in self.members.T)) / self.bin
        return subset(values, self.kept, 1)

    @property
    def band_numbers(self) -> np.ndarray:
        """The number, from 1, of each sample band in the cube; of its first band if binned."""
        return self.bands[self.members[self.kept, 0]] + 1

    @property
    def axis_label(self) -> str:
        return self.cube.axis_label

    @property
    def wavelengths(self) -> np.ndarray | None:
        if self.cube.wavelengths is None:
            return None
        return self.combined(np.asarray(self.cube.wavelengths, float)[None, self.bands])[0]
