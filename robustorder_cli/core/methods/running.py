"""Running methods by name on shared statistics."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module

import numpy as np

from robustorder_cli.core.methods.dominant import fewest_holding
from robustorder_cli.core.methods.registry import METHODS
from robustorder_cli.core.result import NOT_CONVERGED, Estimate
from robustorder_cli.core.statistics import Statistics
from robustorder_cli.core.threads import single_threaded_blas, threaded_algebra
from robustorder_cli.errors import MethodError, NotApplicableError
from robustorder_cli.messages import flag
from robustorder_cli.options.settings import Settings


def alphas_of(names: Iterable[str], settings: Settings) -> set[float]:
    """Return the α of every scatter that these methods use."""
    uses = {use for name in names for use in METHODS[name].scatters}
    return {0.0 if use == "tyler" else getattr(settings, use) for use in uses}


@contextmanager
def guarded() -> Iterator[None]:
    """Turn a numerical breakdown into a MethodError, in place of a wrong number."""
    try:
        with single_threaded_blas(), np.errstate(divide="raise", invalid="raise", over="raise"):
            yield
    except (np.linalg.LinAlgError, FloatingPointError) as error:
        raise MethodError(
            "the bands are so nearly dependent that their matrix cannot be inverted; "
            f"average them with {flag('bin', 2)}, or drop a few with {flag('drop_bands')}"
        ) from error


def run_method(name: str, statistics: Statistics) -> Estimate:
    """Return the method's estimate, or raise MethodError with the reason that it cannot run."""
    function = getattr(import_module(f"{__package__}.{METHODS[name].module}"), name)
    if name == "spatial" and statistics.grid is None:
        raise NotApplicableError("a list of spectra has no neighbours; give it rows and columns")
    # Materials are told apart by their angles, which needs no noise.
    rank = None if name == "materials" else statistics.noise_free_rank
    with guarded(), threaded_algebra(statistics.bands):
        estimate = function(statistics) if rank is None else _noise_free(name, statistics, rank)
    if not estimate.converged:
        estimate = replace(estimate, _notes=(*estimate._notes, NOT_CONVERGED))
    return replace(estimate, method=name, bands=statistics.bands, pixels=statistics.pixels)


def _noise_free(name: str, statistics: Statistics, rank: int) -> Estimate:
    """Without noise there is nothing to whiten or to test against, and the rank is the answer."""
    values = statistics.second_eigenvalues
    if name == "dominant":
        order = fewest_holding(values[:rank], statistics.settings.energy)
        return Estimate(order=order, eigenvalues=values)
    level = np.sqrt(values[rank - 1]) * np.sqrt(max(values[rank], values[0] * np.finfo(float).eps))
    estimate = Estimate(order=rank, eigenvalues=values, threshold=float(level))
    return (
        replace(estimate, ending="gap", order_range=(rank, rank))
        if name == "adaptive"
        else estimate
    )
