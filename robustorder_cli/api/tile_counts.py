"""Counting in one tile of a cube."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from robustorder_cli.api.analysis import Analysis
from robustorder_cli.api.opening import opened
from robustorder_cli.core.adaptive.diagnostics import spatial_disagreement
from robustorder_cli.core.adaptive.tiles import TileFitter
from robustorder_cli.core.methods.running import guarded
from robustorder_cli.core.weighted_pixels import FEWEST_PIXELS_PER_BAND
from robustorder_cli.errors import InputError, MethodError
from robustorder_cli.messages import Kind
from robustorder_cli.options.request import Request
from robustorder_cli.options.selection import Selection
from robustorder_cli.options.settings import Settings
from robustorder_cli.preprocess.copies import fingerprints
from robustorder_cli.preprocess.windows import Window

NO_ORDER = -1
# The counts of smaller tiles differ by chance more than by what the tiles hold.
FEWEST_TILE_PIXELS = 30
TOO_FEW = "they have too few valid pixels"
ENLARGED = "their pixels are copies or blends of too few"


class TileCount(NamedTuple):
    """`reason` says why there is no order, or why it cannot be trusted."""

    order: int
    reason: str | None = None


class TileCounter:
    """`adaptive` starts from the scene's noise model; where that fails, a tile is taken alone."""

    def __init__(self, scene: Analysis, method: str, settings: Settings) -> None:
        self.samples, self.method, self.settings = scene.samples, method, settings
        self.noisy = scene.samples.noise_free_rank is None
        self.needed = max(FEWEST_TILE_PIXELS, FEWEST_PIXELS_PER_BAND * scene.statistics.bands)
        self.fitter = None
        if method == "adaptive" and self.noisy:
            with guarded():
                model = scene.statistics.model
                if model.pixels.weights == "tyler":
                    self.fitter = TileFitter(model, scene.statistics.weigher)

    def count(self, window: Window) -> TileCount:
        samples = self.samples
        pixels = samples.calibration.combined(samples.scaled(window))
        if len(pixels) < self.needed:
            return TileCount(NO_ORDER, TOO_FEW)
        originals = np.arange(len(pixels))
        if samples.originals is not None:
            originals = np.unique(fingerprints(pixels), return_index=True)[1]
        if self.noisy and len(originals) < self.needed:
            return TileCount(NO_ORDER, ENLARGED)
        rows, columns = samples.reader.local(window)
        valid = samples.valid[rows, columns]
        try:
            if self.fitter is None:
                image = np.full((*valid.shape, pixels.shape[1]), np.nan, pixels.dtype)
                image[valid] = pixels
                return self._alone(image)
            lines = np.argwhere(valid) + np.array([rows.start, columns.start])
            return self._within_scene(self.fitter, pixels[originals], lines[originals].T)
        except (InputError, MethodError):
            return TileCount(NO_ORDER, f"{self.method} cannot run on their pixels")

    def _within_scene(self, fitter: TileFitter, pixels: np.ndarray, lines: np.ndarray) -> TileCount:
        pixels = fitter.scene.corrections.applied(pixels, lines)
        if len(pixels) < self.needed:
            return TileCount(NO_ORDER, TOO_FEW)
        with suppress(MethodError), guarded():
            if fit := fitter.fit(pixels, self.settings.center):
                return TileCount(fit.order, spatial_disagreement(fitter.scene))
        return self._alone(pixels)

    def _alone(self, values: np.ndarray) -> TileCount:
        request = Request(Selection(band_axis=-1, bin=1), self.settings)
        with opened(values, request) as cube:
            analysis = Analysis.of(cube, request, [self.method])
            estimate = analysis.run(self.method)
        if self.noisy and analysis.samples.noise_free_rank is not None:
            return TileCount(NO_ORDER, ENLARGED)
        reasons = (note.message for note in estimate._notes if note.kind is Kind.UNRELIABLE)
        return TileCount(estimate.order, next(reasons, None))
