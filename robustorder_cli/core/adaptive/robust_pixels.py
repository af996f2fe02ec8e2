"""Pixels with their places and their Tyler scatter. Each correction makes a new such set."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robustorder_cli.core.algebra import whitener
from robustorder_cli.core.blocks import Blocks
from robustorder_cli.core.grid import Grid
from robustorder_cli.core.moments import measure_moments
from robustorder_cli.core.scatter import Scatter, fit_scatters
from robustorder_cli.core.weighting import Weighting, in_working_precision


@dataclass(frozen=True, eq=False)
class RobustPixels:
    """`grid` is None for a list of spectra."""

    blocks: Blocks
    grid: Grid | None
    scatter: Scatter

    @classmethod
    def fitted(cls, blocks: Blocks, grid: Grid | None) -> RobustPixels:
        moments = measure_moments(blocks)
        (scatter,) = fit_scatters(blocks, moments.second, [0.0], Blocks.of(moments.pilot))
        return cls(blocks, grid, scatter)

    @cached_property
    def typical(self) -> float:
        """The noise power of the median pixel. Spikes move Tyler's scale, which is a mean."""
        return float(np.median(self.scatter.distances))

    @cached_property
    def matrix(self) -> np.ndarray:
        """Σ, kept definite in spite of rounding: interpolated pixels make it all but singular."""
        matrix = self.scatter.matrix
        return matrix + np.diag(matrix.diagonal() * len(matrix) * np.finfo(float).eps)

    @cached_property
    def whitener(self) -> np.ndarray:
        """The lower triangular matrix that makes the scatter the identity."""
        return whitener(self.matrix)

    @cached_property
    def weighting(self) -> Weighting:
        """Tyler's weighting under this scatter, in single precision where that is enough."""
        amplitudes = np.sqrt(self.matrix.diagonal().real)
        return Weighting(in_working_precision(self.whitener, amplitudes, 1e-4), 0.0)
