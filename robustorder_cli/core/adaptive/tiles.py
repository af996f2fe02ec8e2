"""The count in a part of the scene, started from the scene's own model."""

from dataclasses import replace

import numpy as np

from robustorder_cli.core.adaptive.model import SignalModel
from robustorder_cli.core.adaptive.weights import Weigher
from robustorder_cli.core.algebra import gram
from robustorder_cli.core.noise.choice import choose_noise
from robustorder_cli.core.noise.fit import NoiseFit, whiten_and_count
from robustorder_cli.core.noise.sample import Sample
from robustorder_cli.core.weighting import weight

# The scene's noise model is kept for a tile whose eigenvalues it leaves with less misfit.
CLOSE_MISFIT = 0.1
# The weights even out the noise. Noise this much weaker than the scene's is only rounding: the
# tile's pixels were interpolated from fewer than there are bands.
LARGEST_NOISE_RATIO = 10


class TileFitter:
    """A pixel keeps the weight that the scene's Tyler scatter gives it, so no tile iterates."""

    def __init__(self, scene: SignalModel, weigh: Weigher) -> None:
        self.scene, self._weigh = scene, weigh
        self._weighting = scene.pixels.weighting

    def fit(self, pixels: np.ndarray, center: bool) -> NoiseFit | None:
        """Count in pixels × bands that have the scene's corrections; None if that is in doubt."""
        weights = weight(self._weighting.whiten(pixels)[1].astype(float), 0)[:, None]
        if center:
            pixels = pixels - (pixels * weights).sum(axis=0) / weights.sum()
        if self.scene.bins is not None:
            pixels = pixels @ self.scene.bins
        rows, count = pixels * np.sqrt(weights), len(pixels)
        mean = None if center else np.mean(pixels * weights, axis=0)
        sample = Sample(gram(rows) / count, count, mean, rows)
        known, false_alarm = self.scene.fit, self._weigh.settings.false_alarm
        fit = whiten_and_count(
            known.model, sample, replace(known.predictor, parameters=0), false_alarm
        )
        if fit.test.misfit >= CLOSE_MISFIT or fit.test.is_capped:
            fit = choose_noise(sample, false_alarm, self._weigh.models).fit
        ratio = np.median(np.abs(fit.predictor.taps[:, 0] / known.predictor.taps[:, 0]))
        is_sound = fit.converged and not fit.test.is_capped and ratio < LARGEST_NOISE_RATIO
        return fit if is_sound else None
