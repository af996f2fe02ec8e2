"""`materials`: the distinct spectra that the scene is mixed from."""

from robustorder_cli.core.materials.search import search_materials
from robustorder_cli.core.result import Estimate
from robustorder_cli.core.statistics import Statistics


def materials(statistics: Statistics) -> Estimate:
    """Count the spectra that no non-negative mixture of the others gives."""
    search = search_materials(statistics)
    noisy = statistics.noise_free_rank is None
    return Estimate(
        order=search.order,
        eigenvalues=statistics.model.values if noisy else statistics.second_eigenvalues,
        order_range=search.order_range,
        probabilities=search.probabilities,
        _notes=search.notes,
    )
