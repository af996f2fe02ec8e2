"""Choosing the simplest noise model that fits."""

from dataclasses import dataclass

from robustorder_cli.core.noise.correlated import KnownSources, fit_correlated
from robustorder_cli.core.noise.counts import can_be_counts, fit_counts
from robustorder_cli.core.noise.fit import NoiseFit, cost
from robustorder_cli.core.noise.rank_test import MANY_EIGENVALUES
from robustorder_cli.core.noise.sample import Sample
from robustorder_cli.core.noise.white import fit_white

# From the simplest to the most flexible.
MODELS = ("white", "counts", "correlated")
# Twice the log of the odds, 100 to 1, at which the data are taken to tell two models apart.
DECISIVE = 9.2
# A model that leaves the noise uneven has heavier tails than the best one, by more than this.
SAME_TAILS = 1.05


@dataclass(frozen=True, eq=False)
class Choice:
    """The chosen fit, and its `rivals`: those that explain the data about as well, or better."""

    fit: NoiseFit
    rivals: tuple[NoiseFit, ...]
    white: NoiseFit
    correlated: NoiseFit


def choose_noise(
    sample: Sample,
    false_alarm: float,
    allowed: tuple[str, ...] = MODELS,
    known: KnownSources | None = None,
) -> Choice:
    """Fit every noise model, and of the `allowed` ones take that of the least `cost`.

    A simpler model that fits exactly is taken in its place, unless the data decide against it.
    See "The choice" in docs/mathematics.md.

    Args:
        sample: the m × m scatter Σ, and the number of pixels that it rests on.
        false_alarm: the level of each model's test.
        allowed: the models that may be chosen. The others are fitted only as a check.
        known: sources that were found by other means, for `fit_correlated` to start from.
    """
    fits = [fit_white(sample, false_alarm)]
    if can_be_counts(sample):
        fits.append(fit_counts(sample, false_alarm))
    fits.append(flexible := fit_correlated(sample, false_alarm, known))
    # What even the most flexible model leaves unexplained is no evidence for any source.
    reference = flexible.test if flexible.test.is_covered else None
    # In units of −2 log likelihood.
    scale = sample.pixels * (1 + sample.is_complex)
    costs = {fit: scale * cost(fit, sample, false_alarm, reference) for fit in fits}
    candidates = [fit for fit in fits if fit.model in allowed]
    # With many bands, a simple model can reach a low cost merely by counting most of them.
    has_many = len(flexible.values) >= 2 * MANY_EIGENVALUES

    def is_sound(fit: NoiseFit) -> bool:
        is_excessive = has_many and fit.order > flexible.order and not fit.test.is_spherical
        return not (fit.test.is_capped or is_excessive)

    sound = list(filter(is_sound, candidates))
    # If none fits, the count is a lower bound. With a positive mean, a bound of 0 is ignored.
    least = 1 if can_be_counts(sample) else 0
    bounds = [fit for fit in candidates if fit.order >= least]
    bounds = candidates[-1:] if has_many or not bounds else bounds
    best = min(sound or bounds, key=costs.__getitem__)

    # With very few samples, the right model can miss a floor by chance and still be far likelier.
    is_likelier = flexible.test.is_testable and costs[flexible] < costs[best] - DECISIVE
    if is_likelier and flexible in candidates:
        best = flexible

    assumes_counts = "white" not in allowed

    def will_do(fit: NoiseFit) -> bool:
        # Variance above Poisson's is signal, even in a few bands that correlations could explain.
        if fit.model == "counts" and fit.test.is_spherical and fit.certain > best.order:
            return assumes_counts
        is_exact = fit.test.is_spherical and fit.test.kurtosis < SAME_TAILS * best.test.kurtosis
        return is_exact and (fit.order == best.order or costs[fit] < costs[best] + DECISIVE)

    chosen = next((fit for fit in sound if fit is best or will_do(fit)), best)
    rivals = [fit for fit in fits if is_sound(fit) and costs[fit] < costs[best] + DECISIVE]
    if is_likelier:
        rivals.append(flexible)
    return Choice(chosen, tuple(fit for fit in rivals if fit is not chosen), fits[0], flexible)
