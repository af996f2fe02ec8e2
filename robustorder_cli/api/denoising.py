"""Denoising a cube strip by strip."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from robustorder_cli.api.applying import Reading
from robustorder_cli.core.blocks import slices
from robustorder_cli.core.reduction.denoising import Denoiser
from robustorder_cli.core.reduction.spikes import SpikeFilter
from robustorder_cli.core.threads import ordered_map
from robustorder_cli.options.request import Progress
from robustorder_cli.preprocess.windows import Window


@dataclass(kw_only=True)
class Denoising:
    """One pass over a cube. The counts are complete once its last strip has been taken."""

    reading: Reading
    denoiser: Denoiser
    keep_spikes: bool
    # Give what is removed, in place of what is kept.
    residual: bool
    # The spectrum of the output where there is no data.
    blank: np.ndarray
    unchanged_pixels: int = 0
    spikes: int = 0

    def strips(self, progress: Progress | None) -> Iterator[np.ndarray]:
        """Yield the output as rows × columns × bands, from the top."""
        windows = self.reading.reader.strips()
        for done, (values, unchanged, spikes) in enumerate(ordered_map(self._strip, windows), 1):
            self.unchanged_pixels += unchanged
            self.spikes += spikes
            if progress:
                progress("projecting", done, len(windows))
            yield values

    def _strip(self, window: Window) -> tuple[np.ndarray, int, int]:
        strip = self._with_adjacent_rows(window)
        original = repaired = strip[1:-1]
        unchanged = spikes = 0
        if not self.keep_spikes:
            repaired, spikes = SpikeFilter.of(self.denoiser).repaired(strip)
        before, pixels = (each.reshape(-1, len(self.blank)) for each in (original, repaired))
        values = np.tile(self.blank, (len(pixels), 1))
        for part in slices(np.flatnonzero(~np.isnan(pixels[:, 0]))):
            denoised, has_feature = self.denoiser.denoised(pixels[part])
            values[part] = before[part] - denoised if self.residual else denoised
            kept = part[has_feature]
            unchanged += int((pixels[kept] == before[kept]).all(axis=1).sum())
        return values.reshape(original.shape), unchanged, spikes

    def _with_adjacent_rows(self, window: Window) -> np.ndarray:
        """Return a strip between the rows above and below it, with NaN where there is no data."""
        reader, (rows, columns) = self.reading.reader, window
        top = max(rows.start - 1, reader.area[0].start)
        bottom = min(rows.stop + 1, reader.area[0].stop)
        shape = (rows.stop - rows.start + 2, reader.shape[1], len(self.blank))
        strip = np.full(shape, np.nan, self.blank.dtype)
        wider = (slice(top, bottom), columns)
        if (valid := self.reading.valid[reader.local(wider)]).any():
            strip[top - rows.start + 1 :][: len(valid)][valid] = self.reading.scaled(wider)
        return strip
