"""Non-negative least squares for many pixels at once.

SciPy solves one pixel a call, and importing it takes longer than a whole estimate.
"""

import numpy as np

# Makes the solution unique where the spectra are dependent.
RIDGE = 1e-11
# Exchanging every wrong variable nearly always ends within this many rounds, but can cycle.
BLOCK_ROUNDS = 8
MOST_ROUNDS = 1000


def nnls(spectra: np.ndarray, pixels: np.ndarray, allowed: np.ndarray | None = None) -> np.ndarray:
    """Return the X ≥ 0 that minimises ‖pixels − X spectra‖, by block principal pivoting.

    `spectra` is k × bands, `pixels` is n × bands, and X is n × k. Where `allowed`, of X's shape,
    is false, X is held at zero. The method is that of Kim and Park (2011).

    >>> nnls(np.array([[1.0, 0.0], [1.0, 1.0]]), np.array([[3.0, 1.0], [0.0, 2.0]])).round(6)
    array([[2., 1.],
           [0., 1.]])
    """
    lengths = np.linalg.norm(spectra, axis=1)
    unit, identity = spectra / lengths[:, None], np.eye(len(spectra))
    gram, products = unit @ unit.T + RIDGE * identity, pixels @ unit.T
    allowed = np.ones(products.shape, bool) if allowed is None else allowed
    rounding = RIDGE * np.abs(products).max(axis=1, keepdims=True)
    free = allowed & (products @ np.linalg.inv(gram) > 0)
    amounts, unsolved = np.zeros_like(products), np.arange(len(products))
    for done in range(MOST_ROUNDS):
        used, wanted = free[unsolved], products[unsolved]
        systems = np.where(used[:, :, None] & used[:, None, :], gram, identity)
        amounts[unsolved] = found = np.linalg.solve(systems, (wanted * used)[..., None])[..., 0]
        helps = allowed[unsolved] & (wanted - found @ gram > rounding[unsolved])
        wrong = np.where(used, found < 0, helps)
        if done >= BLOCK_ROUNDS:
            # Murty's rule: exchanging only the first cannot cycle.
            wrong &= wrong.cumsum(axis=1) == 1
        free[unsolved] ^= wrong
        unsolved = unsolved[wrong.any(axis=1)]
        if not len(unsolved):
            break
    return np.maximum(amounts, 0) / lengths
