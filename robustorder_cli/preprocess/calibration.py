"""The arithmetic from stored values to samples: gain and offset, binning, independent bands."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from robustorder_cli.io.cube import Cube
from robustorder_cli.preprocess.windows import subset, working_type

# Gains beyond this could take single-precision values out of their range.
LARGEST_SINGLE_GAIN = 1e15


@dataclass(frozen=True, eq=False)
class Calibration:
    """`bands` indexes the cube's bands, and `kept` the averages of `bin` adjacent ones."""

    cube: Cube
    bands: np.ndarray
    bin: int
    kept: np.ndarray

    @classmethod
    def binned(cls, cube: Cube, bands: np.ndarray, factor: int) -> Self:
        return cls(cube, bands, factor, np.arange(-(-len(bands) // factor)))

    def scaled(self, stored: np.ndarray) -> np.ndarray:
        """Return stored × gain + offset, for pixels × `bands`."""
        gain, offset = self.cube.gain, self.cube.offset
        dtype = working_type(stored.dtype)
        if gain is None and offset is None:
            return stored.astype(dtype, copy=False)
        gain = np.ones(len(self.bands)) if gain is None else gain[self.bands]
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
            starts = np.arange(0, len(self.bands), self.bin)
            sizes = np.diff(starts, append=len(self.bands)).astype(values.dtype)
            values = np.add.reduceat(values, starts, axis=1) / sizes
        return subset(values, self.kept, 1)

    @property
    def band_numbers(self) -> np.ndarray:
        """The number, from 1, of each sample band in the cube; of its first band if binned."""
        return self.bands[:: self.bin][self.kept] + 1

    @property
    def wavelengths(self) -> np.ndarray | None:
        if self.cube.wavelengths is None:
            return None
        return self.combined(np.asarray(self.cube.wavelengths, float)[None, self.bands])[0]
