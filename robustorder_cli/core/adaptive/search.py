"""Splitting a scatter matrix into sources and noise: the search for a rank that confirms itself.

A fit at one rank gives a count, which is the next rank to fit. That has several fixed points: a
counted component is hidden from the noise model and stays, and an uncounted one is swallowed and
stays away. So doubtful fixed points are challenged from the other side.
"""

from dataclasses import replace

import numpy as np

from robustorder_cli.core.adaptive.factor_fit import CLEAR_RATIO, Problem, Separation
from robustorder_cli.core.adaptive.noise_model import Predictor
from robustorder_cli.core.adaptive.rank_test import LARGEST_MARGIN
from robustorder_cli.core.algebra import precision, rescaled

FEWEST_COUNTS, MOST_COUNTS = 3, 10
# Below this misfit, the noise is as theory has it.
GOOD_MISFIT = 0.03
# Past both of these, sources may be left in the noise.
POOR_MISFIT, POOR_DISPERSION = 0.15, 3.5
# Correlated noise can pass for components of up to this many times the threshold.
WEAK_RATIO = 4.0
# A noise model that takes the place of components may grow by this share of their parameters.
GROWTH_ALLOWED = 0.25
# One component moves the fit by about 1/m, so only those this near the threshold are in doubt.
DOUBT_ABOVE, DOUBT_BELOW = 30.0, 3.0
MOST_DOUBTS = 8
# A component looks stronger to a model fitted around it, so that view gets the smaller say.
OWN_SAY = 0.3
# With few bands that view can run away, so against a good fit it counts up to this share of the
# distance from the noise's mean to the threshold.
OWN_LIMIT = 0.25


def separate(scatter: np.ndarray, pixels: int, false_alarm: float) -> Separation:
    inverse = precision(scatter)
    gains = np.sqrt(inverse.diagonal().real)
    problem = Problem(rescaled(scatter, gains), pixels, false_alarm)
    start = problem.start(rescaled(inverse, 1 / gains))
    state = _settle(problem, _first_count(problem, problem.opened(start)))
    if state.misfit > POOR_MISFIT and state.dispersion > POOR_DISPERSION:
        state = _try_more(problem, state, problem.counted(start))
    while state.misfit < GOOD_MISFIT and (fewer := _try_fewer(problem, state)) is not state:
        state = fewer
    last = _resolve_doubts(problem, state)
    predictor = replace(last.predictor, whitener=last.predictor.whitener * gains)
    return replace(last, predictor=predictor, settled=state.settled)


def _first_count(problem: Problem, opened: Predictor) -> Separation:
    """Count after the opening, whose crude model can raise the threshold past clear components.

    Those would be swallowed for good, so whatever is 3 dB over the noise enters the first fit.
    """
    state = problem.counted(opened)
    nominal = (1 + np.sqrt(problem.bands / problem.pixels)) ** 2
    level = max(CLEAR_RATIO, (1 + LARGEST_MARGIN) * nominal)
    clear = min(int(np.sum(state.values > level)), state.count.cap)
    if state.misfit > POOR_MISFIT and clear > state.order:
        return replace(state, count=replace(state.count, order=clear))
    return state


def _settle(problem: Problem, state: Separation, hold: int | None = None) -> Separation:
    """Refit and recount until the count holds. The first fits are at rank `hold`, if given."""
    for done in range(1, MOST_COUNTS + 1):
        order = hold if hold is not None and done < FEWEST_COUNTS else state.order
        state = problem.refit(state, order)
        if done >= FEWEST_COUNTS and state.order == order:
            break
    # A count that only alternates with its neighbour is settled with the other doubts.
    return replace(state, settled=abs(state.order - order) <= 1)


def _try_more(problem: Problem, state: Separation, start: Separation) -> Separation:
    """Where sources are many for the bands, the opening swallows some. Begin again without it."""
    drops = start.values[:-1] / np.maximum(start.values[1:], np.finfo(float).tiny)
    beyond = drops[state.order : state.count.cap]
    ranks = {start.order, state.order + 1 + int(np.argmax(beyond))} if len(beyond) else set()
    others = [_settle(problem, start, rank) for rank in sorted(ranks) if rank > state.order]
    # More components always leave a tidier noise, so that alone proves little.
    better = [other for other in others if other.has_gap or 2 * other.misfit < state.misfit]
    return min([state, *better], key=lambda other: other.misfit)


def _try_fewer(problem: Problem, state: Separation) -> Separation:
    """Give the weak components back to the noise, if a model about as simple then fits as well."""
    strong = int(np.sum(state.values[: state.order] > WEAK_RATIO * state.threshold))
    if strong == state.order:
        return state
    other = _settle(problem, state, strong)
    saved = (state.order - other.order) * (problem.bands - state.order)
    growth = other.predictor.parameters - state.predictor.parameters
    simpler = saved > 0 and growth < GROWTH_ALLOWED * saved
    return other if simpler and other.misfit < GOOD_MISFIT else state


def _resolve_doubts(problem: Problem, state: Separation) -> Separation:
    """Judge each component near the threshold by the fits with and without it."""

    def holds(with_it: Separation, without_it: Separation, order: int) -> bool:
        own, other = with_it.clearance(order), without_it.clearance(order)
        if without_it.misfit < GOOD_MISFIT:
            own = min(own, OWN_LIMIT * np.log(without_it.threshold))
        return OWN_SAY * own + (1 - OWN_SAY) * other > 0

    first = state
    for _ in range(MOST_DOUBTS):
        order = state.order
        if not order or state.clearance(order) > np.log1p(DOUBT_ABOVE / problem.bands):
            break
        fewer = problem.refit(state, order - 1)
        if fewer.order >= order or holds(state, fewer, order):
            break
        state = fewer
    for _ in range(MOST_DOUBTS if state is first and state.order else 0):
        order = state.order + 1
        near = state.values[order - 1] > state.threshold * (1 - DOUBT_BELOW / problem.bands)
        if order > state.count.cap or not near:
            break
        more = problem.refit(state, order)
        if more.order < order or not holds(more, state, order):
            break
        state = more
    return state
