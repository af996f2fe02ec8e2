"""The model of a part of the scene, started from the scene's own."""

import numpy as np

from robustorder_cli.core.adaptive.factor_fit import FactorFit, fit_factors
from robustorder_cli.core.adaptive.model import SignalModel
from robustorder_cli.core.algebra import averaging, gram
from robustorder_cli.core.weighting import weight

# The weights even out the noise. One this much weaker than the scene's is rounding: the tile's
# pixels were interpolated from fewer than there are bands.
LARGEST_NOISE_RATIO = 10


class TileFitter:
    """A pixel keeps the weight that the scene's scatter gives it, so no tile iterates."""

    def __init__(self, scene: SignalModel, false_alarm: float) -> None:
        self.scene, self.false_alarm = scene, false_alarm
        self._weighting = scene.pixels.weighting
        self._bins = averaging(scene.pixels.blocks.bands, scene.corrections.bin)

    def fit(self, pixels: np.ndarray, center: bool) -> FactorFit | None:
        """Return None if the fit is not to be trusted. `pixels` have the scene's corrections."""
        weights = weight(self._weighting.whiten(pixels)[1].astype(float), 0)[:, None]
        if center:
            pixels = pixels - (pixels * weights).sum(axis=0) / weights.sum()
        weighted = pixels * np.sqrt(weights)
        if self.scene.corrections.bin > 1:
            weighted = weighted @ self._bins
        known, count = self.scene.fit.predictor, len(pixels)
        fit = fit_factors(gram(weighted) / count, count, self.false_alarm, known=known)
        ratio = np.median(np.abs(fit.predictor.taps[:, 0] / known.taps[:, 0]))
        return fit if fit.converged and not fit.is_capped and ratio < LARGEST_NOISE_RATIO else None
