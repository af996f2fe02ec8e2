"""Screening a cube for a stored model, which has already chosen the bands."""

import numpy as np

from robustorder_cli.errors import InputError
from robustorder_cli.messages import flag
from robustorder_cli.options.selection import format_bands
from robustorder_cli.preprocess.pixel_scan import scan_pixels
from robustorder_cli.preprocess.screening import Screening

# Fewer pixels than this do not show that a band is empty, or that a valid range is wrong.
TELLING_PIXELS = 30


class PixelScreening(Screening):
    """Drops pixels only, and may leave any number of them."""

    def run(self) -> None:
        while True:
            self.found = scan_pixels(self.reader, self.rules, self.mask, self.progress)
            enough = self.found.pixels_with_data >= TELLING_PIXELS
            if enough and self._waive_range():
                continue
            if enough and len(empty := self.rules.bands[self._fill_bands()]):
                raise unusable_bands(empty, "hold no data")
            steps = (self._learn_fill, self._limit_values, self._accept_sparse)
            if not (self.pixels and any(step() for step in steps)):
                return


def unusable_bands(bands: np.ndarray, why: str) -> InputError:
    refit = flag("drop_bands", format_bands(bands))
    return InputError(f"the model needs bands that here {why}; fit it again with {refit}")
