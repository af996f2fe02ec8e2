"""From a cube's statistics to its materials: sample, group, select endmembers, and count."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from robustorder_cli.core.adaptive.diagnostics import model_notes
from robustorder_cli.core.materials.count import (
    CLEAR_ANGLE,
    CLEAR_GAP,
    COVERAGE,
    NO_ANGLE,
    CountEvidence,
    count_evidence,
    count_probabilities,
    likely_range,
)
from robustorder_cli.core.materials.directions import Directions, sample_directions
from robustorder_cli.core.materials.endmembers import (
    ALIKE,
    FINEST_SHARE,
    SPARE,
    Endmembers,
    nested_sets,
)
from robustorder_cli.core.materials.neighbourhoods import Neighbourhoods, neighbourhoods
from robustorder_cli.core.statistics import Statistics
from robustorder_cli.errors import MethodError, NotApplicableError
from robustorder_cli.messages import Kind, Note, counted, flag

# The time grows as the fourth power of this, and the neighbourhoods resolve no more.
MOST_MATERIALS = 30
# On a real scene the endmembers depend on the neighbourhoods' seed, so several are averaged.
SEEDS = 3
# A reliable count is off by two or more with at most this probability. On the measured sets, a
# lower limit marks more right counts, and no further wrong one.
MOST_FAR = 0.2


@dataclass(frozen=True, eq=False)
class MaterialSearch:
    """The counts' probabilities, from 1 up, and each seed's nested sets of endmembers.

    A cube of noise alone has only the first three. `eigenvalues` and `converged` are those of
    `adaptive` on the uncentred pixels.
    """

    notes: tuple[Note, ...]
    eigenvalues: np.ndarray
    converged: bool
    probabilities: np.ndarray = field(default_factory=lambda: np.empty(0))
    evidence: CountEvidence | None = None
    directions: Directions | None = None
    runs: tuple[list[Endmembers], ...] = ()

    @property
    def order(self) -> int:
        return int(self.probabilities.argmax()) + 1 if self.runs else 0

    @property
    def order_range(self) -> tuple[int, int]:
        return likely_range(self.probabilities) if self.runs else (0, 0)

    @property
    def worst_angles(self) -> np.ndarray:
        """Item k − 1 is the largest residual, in degrees, of the best set of up to k endmembers."""
        counts = range(max(map(len, self.runs), default=0))
        best = [min(run[k].worst for run in self.runs if k < len(run)) for k in counts]
        return np.minimum.accumulate(best)

    def endmembers(self, count: int) -> np.ndarray:
        """Return the set that fits best, as count × the dimensions of `directions`."""
        sets = [run[count - 1] for run in self.runs if len(run) >= count]
        if not sets:
            raise MethodError(
                f"only {counted(len(self.worst_angles), 'material')} can be told apart here; "
                f"give a smaller {flag('order')}"
            )
        return min(sets, key=lambda each: each.typical).spectra


def search_materials(statistics: Statistics, least: int = 0) -> MaterialSearch:
    """Return P(k) for k = 1 … min(`adaptive`'s count, MOST_MATERIALS), and the endmembers.

    These are steps 1 to 4 of "The method" in docs/materials.md. The nested sets, each k ×
    dimensions, reach at least `least` endmembers if the pixels allow.
    """
    if np.iscomplexobj(statistics.moments.second):
        raise NotApplicableError(
            "the values are complex, and materials mix with real, non-negative shares; "
            "use adaptive, or give the magnitudes"
        )
    rank, settings = statistics.noise_free_rank, statistics.settings
    if settings.center:
        # Mixtures are about zero. The mean may be one more dimension.
        rank = rank and min(rank + 1, statistics.bands)
        statistics = replace(statistics.uncentred(), noise_free_rank=rank)
    sources = rank or statistics.model.order
    notes = () if rank else model_notes(statistics.model)
    values = statistics.second_eigenvalues if rank else statistics.model.values
    converged = bool(rank or statistics.model.converged)
    if not sources:
        return MaterialSearch(notes, values, converged)

    most = min(sources, MOST_MATERIALS)
    dimensions = min(max(most + SPARE, least), rank or statistics.bands, statistics.pixels)
    directions = sample_directions(statistics, dimensions)
    groups = [neighbourhoods(directions.points, seed) for seed in range(SEEDS)]
    runs = tuple(nested_sets(each, settings.min_angle, least) for each in groups)
    evidence = count_evidence(runs, signal_eigenvalues(statistics, directions, groups[0]), most)
    probabilities = count_probabilities(evidence, settings.min_angle)
    search = MaterialSearch(notes, values, converged, probabilities, evidence, directions, runs)
    if search.order < sources:
        # Warnings about the last dimensions do not reach a count that ends before them.
        notes = tuple(note for note in notes if note.kind is not Kind.UNRELIABLE)
    warning = next(_warnings(search, evidence, directions, most), None)
    return replace(search, notes=(*notes, Note(Kind.UNRELIABLE, warning)) if warning else notes)


def signal_eigenvalues(
    statistics: Statistics, directions: Directions, groups: Neighbourhoods
) -> np.ndarray:
    """Return the leading λ₁ ≥ λ₂ ≥ … after whitening, in units of the noise's.

    Each is the larger of `adaptive`'s and that of the neighbourhoods' second moment. The robust
    scatter takes a rare material for outliers, and puts it barely above the noise; the medians
    show its full power. Without noise, the unit lies far below the last eigenvalue.
    """
    if statistics.noise_free_rank is None:
        whitened = np.sqrt(groups.masses)[:, None] * groups.centres @ directions.components
        pairs = zip(statistics.model.values, np.linalg.svd(whitened)[1] ** 2, strict=False)
        return np.array([max(pair) for pair in pairs]) / statistics.model.fit.floor
    values = statistics.second_eigenvalues[: statistics.noise_free_rank]
    return np.asarray(CLEAR_GAP**2 * values / max(values[-1], values[0] * np.finfo(float).eps))


def _warnings(
    search: MaterialSearch, evidence: CountEvidence, directions: Directions, most: int
) -> Iterator[str]:
    """Yield each reason why the count may be off by two or more, the most specific first."""
    order, angles = search.order, search.worst_angles
    # With few photons, noise alone leaves such angles.
    unexplained = angles[order - 1] > CLEAR_ANGLE and evidence.eigenvalues[order - 1] > CLEAR_GAP**2
    if order == most and (unexplained or most == MOST_MATERIALS):
        yield (
            f"the count is at its limit, and some pixels still lie {angles[order - 1]:.0f}° from "
            f"all mixtures, so there may be more; use more bands, or a smaller {flag('window')}"
        )
    # A large offset makes the brightness vary even less than the direction. Shade on a single
    # material does the opposite.
    evenly_lit = np.degrees(directions.scales.std() / directions.scales.mean()) < angles[0]
    finer = count_probabilities(evidence, max(FINEST_SHARE * angles[0], NO_ANGLE))
    if evenly_lit and angles[0] < ALIKE and finer[order + 1 :].sum() > COVERAGE:
        yield (
            f"the pixels lie within {angles[0]:.1f}° of their mean, yet may mix more spectra; "
            f"subtract any offset, such as a dark level, or lower {flag('min_angle')}"
        )
    far = 1 - search.probabilities[max(order - 2, 0) : order + 1].sum()
    if far > MOST_FAR:
        yield (
            f"the data do not settle the count: it is off by two or more with a chance of "
            f"{far:.0%}; compare the figures that `materials` draws for each {flag('order')}"
        )
