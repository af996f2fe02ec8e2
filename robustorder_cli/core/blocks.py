"""Pixels as the core sees them: blocks of pixels × bands, from memory or from a file."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self, TypeVar

import numpy as np

from robustorder_cli.core.threads import ordered_map
from robustorder_cli.options.request import Progress

Result = TypeVar("Result")

# Measured: shorter slices slow BLAS down, and longer ones leave the cache.
SLICE_PIXELS = 3072


@dataclass(frozen=True, kw_only=True)
class Blocks:
    """`load(i)` gives block i of `count`, in any memory order. Callers must not change it."""

    load: Callable[[int], np.ndarray]
    count: int
    bands: int
    pixels: int
    in_memory: bool
    progress: Progress | None = None

    @classmethod
    def of(cls, arrays: Sequence[np.ndarray], progress: Progress | None = None) -> Self:
        """Wrap floating-point arrays of pixels × bands, without a copy."""
        parts = [part for array in arrays for part in slices(array)]
        return cls(
            load=parts.__getitem__,
            count=len(parts),
            bands=arrays[0].shape[1],
            pixels=sum(map(len, parts)),
            in_memory=True,
            progress=progress,
        )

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
