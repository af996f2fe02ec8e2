"""From a cube's statistics to its materials: sample, group, build ladders, and cut."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from robustorder_cli.core.adaptive.diagnostics import model_notes
from robustorder_cli.core.materials.cut import BEYOND_VARIATION, Cut, cut_ladders
from robustorder_cli.core.materials.directions import Directions, sample_directions
from robustorder_cli.core.materials.ladder import SPARE, Rung, build_ladder
from robustorder_cli.core.materials.neighbourhoods import Groups, neighbourhoods
from robustorder_cli.core.materials.spectra import material_spectra
from robustorder_cli.core.result import NOT_CONVERGED
from robustorder_cli.core.statistics import Statistics
from robustorder_cli.errors import MethodError, NotApplicableError
from robustorder_cli.messages import Kind, Note, flag

# The time grows as the fourth power of this, and the neighbourhoods resolve no more.
MOST_MATERIALS = 30
# One ladder's count moves with its seed on a real scene; that of three seldom does.
LADDERS = 3
# If all pixels lie within so many degrees, an offset may hide them, so look at finer angles too.
ALIKE, FINER = 5.0, 10


@dataclass(frozen=True, eq=False)
class MaterialSearch:
    """A cube of noise alone has no `directions`, `groups` or `ladders`."""

    cut: Cut
    notes: tuple[Note, ...]
    directions: Directions | None = None
    groups: tuple[Groups, ...] = ()
    ladders: tuple[list[Rung], ...] = ()

    def spectra(self, count: int) -> np.ndarray:
        """Return count × bands, the commonest first."""
        reaching = [ladder for ladder in self.ladders if len(ladder) >= count]
        if not reaching or self.directions is None:
            raise MethodError(
                f"only {len(self.cut.angles)} spectra can be told apart here; "
                f"give a smaller {flag('order')}"
            )
        return material_spectra(self.directions, self.groups[0], reaching, count)


def search_materials(statistics: Statistics, least: int = 0) -> MaterialSearch:
    """The ladders reach at least `least` spectra, if the pixels hold so many."""
    if np.iscomplexobj(statistics.moments.second):
        raise NotApplicableError(
            "the values are complex, and materials mix with real, non-negative shares; "
            "use adaptive, or give the magnitudes"
        )
    rank, settings = statistics.noise_free_rank, statistics.settings
    if settings.center:
        # Mixtures are about zero. The mean may be one more dimension.
        rank, settings = rank and rank + 1, replace(settings, center=False)
        statistics = replace(statistics, settings=settings, noise_free_rank=rank, _scatters={})
    sources = rank or statistics.model.order
    notes = () if rank else model_notes(statistics.model)
    notes += () if rank or statistics.model.converged else (NOT_CONVERGED,)
    if not sources:
        return MaterialSearch(Cut(0, (0, 0), np.empty(0)), notes)

    most = min(sources, MOST_MATERIALS)
    dimensions = min(max(most + SPARE, least), rank or statistics.bands, statistics.bands)
    directions = sample_directions(statistics, dimensions)
    groups = tuple(neighbourhoods(directions.points, seed) for seed in range(LADDERS))
    ladders = tuple(build_ladder(*group, settings.min_angle, least) for group in groups)
    cut = cut_ladders(ladders, settings.min_angle, most)
    if cut.order < sources:
        # Doubts about the last dimensions do not reach a count that ends before them.
        notes = tuple(note for note in notes if note.kind is not Kind.UNRELIABLE)
    finer = cut
    # An offset evens out the brightness too, and the light on one material seldom is so even.
    if np.degrees(directions.scales.std() / directions.scales.mean()) < cut.angles[0] < ALIKE:
        angle = cut.angles[0] / FINER
        finer = cut_ladders([build_ladder(*group, angle, 0) for group in groups], angle, most)
    doubts = (Note(Kind.UNRELIABLE, doubt) for doubt in _doubts(cut, finer, most))
    return MaterialSearch(cut, (*notes, *doubts), directions, groups, ladders)


def _doubts(cut: Cut, finer: Cut, most: int) -> Iterator[str]:
    miss = cut.angles[cut.order - 1]
    if cut.order == most and (miss > BEYOND_VARIATION or most == MOST_MATERIALS):
        yield (
            f"the count is at its limit, and still misses some pixels by {miss:.0f}°, so there may "
            f"be more; use more bands, or a smaller {flag('window')}"
        )
    elif finer.order == most and finer.order_range[0] > cut.order + 1:
        yield (
            f"the pixels lie within {cut.angles[0]:.1f}° of their mean, yet mix {finer.order} "
            f"spectra; subtract any offset, such as a dark level, or lower {flag('min_angle')}"
        )
    elif cut.rival:
        yield (
            f"the materials vary as much as they differ, so {cut.rival} fits as well as "
            f"{cut.order}; compare the figures that `materials` draws for each {flag('order')}"
        )
