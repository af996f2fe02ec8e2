"""`materials`: the distinct spectra that the scene is mixed from."""

from robustorder_cli.core.materials.search import search_materials
from robustorder_cli.core.result import Estimate
from robustorder_cli.core.statistics import Statistics


def materials(statistics: Statistics) -> Estimate:
    """Count the spectra that no non-negative mixture of the others gives."""
    search = search_materials(statistics)
    return Estimate(
        order=search.order,
        eigenvalues=search.eigenvalues,
        converged=search.converged,
        order_range=search.order_range,
        probabilities=search.probabilities,
        _notes=search.notes,
    )
