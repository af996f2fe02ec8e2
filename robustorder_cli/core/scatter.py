"""Maronna's and Tyler's scatter: Σ = (1/N) Σᵢ u(qᵢ) yᵢyᵢᴴ, with qᵢ = yᵢᴴΣ⁻¹yᵢ/m.

The iterates live in the basis that whitens R, where they are well conditioned and where a step's
size does not depend on the units.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from robustorder_cli.core.algebra import (
    lower_congruence,
    lower_inverse,
    lower_product,
    norm_bound,
    single,
    whitener,
)
from robustorder_cli.core.blocks import Blocks
from robustorder_cli.core.weighting import Weighting, in_working_precision, weight, weighted_moments

# The largest relative error left in any direction of Σ, and so in any whitened eigenvalue.
TOLERANCE = 1e-3
# A scatter that is only averaged along its diagonals needs less: measured on real and simulated
# cubes, the average divides its error by more than this.
AVERAGING_GAIN = 10
MOST_ROUNDS = 100
# Anderson's acceleration takes over below this step, where the iteration is nearly linear, and
# mixes this many iterates.
LINEAR_STEP, HISTORY = 0.7, 5
# Once it mixes four iterates and the steps shrink fast, the error that is left is this many times
# below the estimate from the steps alone; on the real scenes, 8 times or more. That needs m/N below
# FEW_BANDS_RATIO, as with fewer pixels some directions converge slowly and unseen.
ANDERSON_GAIN, FEW_BANDS_RATIO = 5, 0.05
# Steps are assumed to shrink at least by this factor.
SLOWEST_RATE = 0.9
# The error is estimated from how fast the steps shrink. One small step can hide a slow direction,
# so the error is taken to be at least this share of the last step. The second share holds after
# the slow directions have been solved on the subsample.
LEAST_ERROR, LEAST_ERROR_SOLVED = 0.5, 0.1
# Rounds on a subsample, the pilot, save time only if the cube is this many times larger.
PILOT_RATIO = 6
PILOT_ROUNDS = 12
# After this many passes over the cube, the error that is left comes from pixels outside the pilot.
PILOTED_ROUNDS = 4
# The pilot's solution is off by this share of a step anyway, so solving it more closely is wasted.
PILOT_ACCURACY = 0.01


@dataclass(frozen=True, eq=False)
class Scatter:
    """Σ as bands × bands, and the qᵢ in the order of the pixels."""

    matrix: np.ndarray
    distances: np.ndarray
    alpha: float
    converged: bool
    rounds: int

    @property
    def gamma(self) -> float:
        """The paper's leave-one-out γ̂: mean(qᵢ / (1 − c qᵢ u(qᵢ))), by Sherman–Morrison."""
        distances = self.distances.astype(np.float64)
        ratio = len(self.matrix) / len(distances)
        return float(np.mean(distances / (1 - ratio * distances * weight(distances, self.alpha))))


def solve_scale(distances: np.ndarray, alpha: float) -> float:
    """Return the s with mean(ψ(q/s)) = 1, where ψ(x) = x u(x), by Newton's method on log s."""
    scale = float(np.exp(np.mean(np.log(distances), dtype=np.float64)))
    for _ in range(MOST_ROUNDS):
        rest = alpha / (distances / np.float64(scale) + alpha)
        step = (alpha / (1 + alpha) - rest.mean()) / np.mean(rest * (1 - rest))
        scale *= float(np.exp(np.clip(step, -2, 2)))
        if abs(step) < TOLERANCE:
            break
    return scale


class _Basis:
    """The change of basis that whitens R."""

    def __init__(self, second: np.ndarray, pixels: int) -> None:
        self.ratio = len(second) / pixels
        self.root = np.linalg.cholesky(second)
        self.inverse = lower_inverse(self.root)
        self.amplitudes = np.sqrt(second.diagonal().real)


class _Iteration:
    """One fit, advanced a round at a time so that several can share a read of the pixels."""

    def __init__(self, basis: _Basis, alpha: float, start: np.ndarray, tolerance: float) -> None:
        self.basis, self.alpha, self.tolerance = basis, alpha, tolerance
        self.distances = np.empty(0)
        self.rounds, self.step, self.error = 0, np.inf, np.inf
        self.broken = self._stalled = False
        self._history: list[tuple[np.ndarray, np.ndarray]] = []
        self.move_to(start)

    def move_to(self, matrix: np.ndarray) -> None:
        self._whitener = whitener(matrix)
        self.matrix = matrix

    def weighting(self) -> Weighting:
        operator = lower_product(self._whitener, self.basis.inverse, half=True)
        if not self._stalled:
            operator = in_working_precision(operator, self.basis.amplitudes, self.basis.ratio)
        # An outlier inflates R in its own direction, and so hides. The first round, which starts
        # from R, therefore gives each pixel the distance that it has when left out.
        is_first = np.array_equal(self.matrix, np.eye(len(operator)))
        return Weighting(operator, self.alpha, self.basis.ratio if is_first else 0.0)

    def image(self, weighting: Weighting, moment: np.ndarray, distances: np.ndarray) -> np.ndarray:
        """Return the right-hand side of the fixed-point equation, with its scale solved.

        `moment` and `distances` are what a pass over the pixels gave with this `weighting`.
        """
        # Inverting the W that the pass used, rounded as it was, keeps the rounding out of Σ.
        rounded = weighting.whitener.astype(moment.dtype)
        back = lower_inverse(lower_product(rounded, self.basis.root, half=True))
        matrix = lower_congruence(back, moment)
        if self.alpha:
            scale = solve_scale(distances, self.alpha)
            matrix *= scale * len(moment) / np.trace(moment).real
        else:
            scale = float(np.mean(distances, dtype=np.float64))
            matrix *= scale
        self.distances = distances / distances.dtype.type(scale)
        return matrix

    def advance(self, image: np.ndarray, solved: bool = False) -> None:
        """Move to `image`, and estimate the error. Extrapolate, unless it is `solved` already."""
        self.rounds += 1
        residual = lower_congruence(single(self._whitener), single(image - self.matrix))
        step = max(norm_bound(residual), np.finfo(float).tiny)
        # With steps that shrink by `rate`, those still to come sum to step × rate/(1 − rate).
        rate = min(step / self.step, SLOWEST_RATE) if self.rounds > 1 else SLOWEST_RATE
        self.error = step * max(rate / (1 - rate), LEAST_ERROR_SOLVED if solved else LEAST_ERROR)
        # Small steps that stop shrinking are rounding, so go on in double precision.
        self._stalled |= self.rounds > 1 and rate == SLOWEST_RATE and step < 5 * TOLERANCE
        if step > min(2 * self.step, LINEAR_STEP) or solved:
            self._history = []
        self.step = step
        is_fast = rate < LEAST_ERROR and self.basis.ratio < FEW_BANDS_RATIO
        if is_fast and len(self._history) >= HISTORY - 2:
            self.error /= ANDERSON_GAIN
        for candidate in (self._extrapolate(image, residual), image):
            with suppress(np.linalg.LinAlgError):
                return self.move_to(candidate)
            self._history = []
        # Too many pixels lie in one subspace, and the fixed point is at infinity.
        self.broken, self.error = True, np.inf

    def _extrapolate(self, image: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """Return Anderson's extrapolation: the mix of recent images whose residuals cancel best."""
        residual = residual.ravel()
        self._history = [*self._history[1 - HISTORY :], (image, residual)]
        if len(self._history) == 1:
            return image
        changes = np.array([past - residual for _, past in self._history[:-1]], image.dtype)
        normal = (changes.conj() @ changes.T).real
        mix = np.linalg.lstsq(normal, -(changes.conj() @ residual).real, rcond=1e-10)[0]
        return image + sum(
            w * (old - image) for w, (old, _) in zip(mix, self._history, strict=False)
        )

    def running(self, rounds: int) -> bool:
        return self.error > self.tolerance and self.rounds < rounds and not self.broken


def _images(blocks: Blocks, fits: Sequence[_Iteration], step: str) -> list[np.ndarray]:
    weightings = [fit.weighting() for fit in fits]
    measured = weighted_moments(blocks, weightings, step)
    return [fit.image(w, *found) for fit, w, found in zip(fits, weightings, measured, strict=True)]


def _solve_on_pilot(pilot: Blocks, fit: _Iteration, image: np.ndarray | None) -> np.ndarray:
    """Return the subsample's fixed point, corrected to agree with the cube's `image` of `fit`.

    The subsample then supplies only the slope of the iteration. The fixed point is that of all
    the pixels, and two or three passes over them reach it.
    """
    trial = _Iteration(fit.basis, fit.alpha, fit.matrix, PILOT_ACCURACY)
    correction: np.ndarray | float = 0.0
    if image is not None:
        correction = image - _images(pilot, [trial], "subsample")[0]
        trial.advance(image)
        trial.tolerance = max(fit.tolerance / 4, PILOT_ACCURACY * trial.step / 10)
    while trial.running(PILOT_ROUNDS):
        trial.advance(_images(pilot, [trial], "subsample")[0] + correction)
    if trial.error < 1:
        return trial.matrix
    return fit.matrix if image is None else image


def _iterate(blocks: Blocks, fits: Sequence[_Iteration], pilot: Blocks | None) -> None:
    if pilot:
        for fit in fits:
            fit.move_to(_solve_on_pilot(pilot, fit, None))
    while active := [fit for fit in fits if fit.running(MOST_ROUNDS)]:
        step = f"robust scatter, round {active[0].rounds + 1}"
        for fit, image in zip(active, _images(blocks, active, step), strict=True):
            if pilot and fit.rounds < PILOTED_ROUNDS:
                fit.advance(_solve_on_pilot(pilot, fit, image), solved=True)
            else:
                fit.advance(image)


def fit_scatters(
    blocks: Blocks,
    second: np.ndarray,
    alphas: Sequence[float],
    pilot: Blocks | None = None,
    averaged: float | None = None,
) -> list[Scatter]:
    """Solve Σ = (1/N) Σᵢ u(qᵢ) yᵢyᵢᴴ, with qᵢ = yᵢᴴΣ⁻¹yᵢ/m and u(q) = (1+α)/(q+α), for each α.

    This is the estimator of Maronna (1976). α = 0 is that of Tyler (1987), whose scale is set so
    that mean(q) = 1. See "The robust scatter" in docs/mathematics.md.

    Args:
        blocks: the N pixels of m bands. Each α needs (1+α) m/N < 1.
        second: R = YYᴴ/N, m × m, from which the iteration starts.
        alphas: the α to solve for; they share each read of the pixels.
        pilot: a random subsample of the pixels, which speeds up a large cube.
        averaged: an α whose Σ will only be averaged along its diagonals, and so may be less exact.
    """
    basis = _Basis(second, blocks.pixels)
    identity = np.eye(blocks.bands, dtype=second.dtype)
    if pilot and pilot.pixels * PILOT_RATIO > blocks.pixels:
        pilot = None
    fits = [
        _Iteration(basis, alpha, identity, TOLERANCE * (AVERAGING_GAIN if alpha == averaged else 1))
        for alpha in alphas
    ]
    if pilot or not blocks.in_memory:
        _iterate(blocks, fits, pilot)
    else:
        for before, fit in zip([None, *fits], fits, strict=False):
            if before and not before.broken:
                scale = solve_scale(before.distances, fit.alpha) if fit.alpha else 1
                fit.move_to(before.matrix * scale)
            _iterate(blocks, [fit], None)
    return [_finish(fit) for fit in fits]


def _finish(fit: _Iteration) -> Scatter:
    matrix = fit.matrix
    if not fit.alpha:
        # mean(q) = tr(Σ⁻¹R)/m exactly, and R is the identity here.
        matrix = matrix * np.linalg.norm(whitener(matrix)) ** 2 / len(matrix)
    converged = bool(fit.error <= fit.tolerance)
    return Scatter(
        lower_congruence(fit.basis.root, matrix), fit.distances, fit.alpha, converged, fit.rounds
    )
