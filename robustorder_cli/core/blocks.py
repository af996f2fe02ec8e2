"""Pixels as the core sees them: blocks of pixels × bands, from memory or from a file."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Self, TypeVar

import numpy as np

from robustorder_cli.core.threads import ordered_map
from robustorder_cli.options.request import Progress

Result = TypeVar("Result")

# Measured: shorter slices slow BLAS down, and longer ones leave the cache.
SLICE_PIXELS = 3072


@dataclass(frozen=True, kw_only=True)
class Blocks:
    """`load(i)` gives block i, of `sizes[i]` pixels, in any memory order, and read-only."""

    load: Callable[[int], np.ndarray]
    sizes: Sequence[int]
    bands: int
    in_memory: bool
    progress: Progress | None = None

    @classmethod
    def of(cls, arrays: Sequence[np.ndarray], progress: Progress | None = None) -> Self:
        """Wrap floating-point arrays of pixels × bands, without a copy."""
        parts = [part for array in arrays for part in slices(array)]
        return cls(
            load=parts.__getitem__,
            sizes=[len(part) for part in parts],
            bands=arrays[0].shape[1],
            in_memory=True,
            progress=progress,
        )

    @property
    def count(self) -> int:
        return len(self.sizes)

    @property
    def pixels(self) -> int:
        return sum(self.sizes)

    @cached_property
    def spans(self) -> list[slice]:
        """Each block's place among all the pixels."""
        return [slice(*ends) for ends in pairwise([0, *accumulate(self.sizes)])]

    def changed(self, change: Callable[[np.ndarray, slice], np.ndarray]) -> Self:
        """Return blocks that are change(block, span), with as many pixels."""
        return replace(self, load=lambda index: change(self.load(index), self.spans[index]))

    def times(self, matrix: np.ndarray) -> Self:
        """Return the pixels multiplied by a matrix of bands × new bands."""
        return replace(self.changed(lambda block, _: block @ matrix), bands=matrix.shape[1])

    def subset(self, keep: np.ndarray) -> Self:
        """Return the pixels for which `keep` is true. A block with none of them is not read."""
        used = [index for index, span in enumerate(self.spans) if keep[span].any()]

        def load(index: int) -> np.ndarray:
            block, wanted = self.load(used[index]), keep[self.spans[used[index]]]
            return block if wanted.all() else block[wanted]

        return replace(self, load=load, sizes=[int(keep[self.spans[i]].sum()) for i in used])

    def sweep(self, step: str, function: Callable[[int, np.ndarray], Result]) -> Iterator[Result]:
        """Yield function(index, block) for every block, in order."""
        results = ordered_map(lambda index: function(index, self.load(index)), range(self.count))
        for done, result in enumerate(results, 1):
            if self.progress:
                self.progress(step, done, self.count)
            yield result


def slices(block: np.ndarray) -> list[np.ndarray]:
    """Cut a block into equal, cache-sized views."""
    return np.array_split(block, -(-len(block) // SLICE_PIXELS)) if len(block) else []
