"""The model of a part of the scene, started from the scene's own."""

import numpy as np

from robustorder_cli.core.adaptive.factor_fit import FactorFit, fit_factors
from robustorder_cli.core.adaptive.model import SignalModel, averaging
from robustorder_cli.core.algebra import gram
from robustorder_cli.core.weighting import Weighting, in_working_precision, weight


class TileFitter:
    """A pixel keeps the weight that the scene's scatter gives it, so no tile iterates."""

    def __init__(self, scene: SignalModel, false_alarm: float) -> None:
        self.scene, self.false_alarm = scene, false_alarm
        amplitudes = np.sqrt(scene.pixels.matrix.diagonal().real)
        self._weighting = Weighting(
            in_working_precision(scene.pixels.whitener, amplitudes, 1e-4), 0
        )
        self._bins = averaging(len(amplitudes), scene.corrections.bin)

    def fit(self, pixels: np.ndarray, center: bool) -> FactorFit:
        """`pixels` have had the scene's corrections."""
        weights = weight(self._weighting.whiten(pixels)[1].astype(float), 0)[:, None]
        if center:
            pixels = pixels - (pixels * weights).sum(axis=0) / weights.sum()
        weighted = pixels * np.sqrt(weights)
        if self.scene.corrections.bin > 1:
            weighted = weighted @ self._bins
        start = self.scene.fit.predictor if self.scene.has_floor else None
        return fit_factors(gram(weighted) / len(pixels), len(pixels), self.false_alarm, None, start)
