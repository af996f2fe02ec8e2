"""Rebuilding all of a cube's bands from components that were fitted on fewer."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from robustorder_cli.core.projection import Subspace
from robustorder_cli.core.reduction.denoising import Denoiser
from robustorder_cli.core.threads import ordered_map

Part = TypeVar("Part")


def in_all_bands(
    denoiser: Denoiser,
    members: np.ndarray,
    read: Callable[[Part], np.ndarray],
    parts: Sequence[Part],
) -> Subspace:
    """Regress every band on the components, also those that were averaged or left out of the fit.

    Minimises Σ ‖y − origin − loadings s‖² / max(p, 1) over the pixels y, where s are a pixel's
    components and p is the power of its residual. Without that weight, one wild pixel would leave
    its mark on every other.

    Args:
        denoiser: fitted on bins of bands.
        members: bins × bands per bin, the indices of the bands that each bin averages.
        read: returns the pixels × bands of one of the `parts` of the cube.
    """
    subspace = denoiser.subspace

    def normal_equations(part: Part) -> np.ndarray:
        values = read(part)
        binned = values[:, members].mean(axis=2)
        terms = np.column_stack([np.ones(len(values)), subspace.components(binned) - subspace.mean])
        weighted = terms / np.maximum(denoiser.powers(binned), 1)[:, None]
        return weighted.conj().T @ np.column_stack([terms, values])

    terms = len(subspace.mean) + 1
    total = np.asarray(sum(ordered_map(normal_equations, parts)))
    solution = np.linalg.lstsq(total[:, :terms], total[:, terms:], rcond=None)[0]
    bins = np.full(solution.shape[1], -1)
    bins[members] = np.arange(len(members))[:, None]
    origin = solution[0] - subspace.mean @ solution[1:]
    return replace(subspace, origin=origin, loadings=solution[1:].T, bins=bins)
