"""Small matrix helpers, each for real and complex arrays alike."""

import numpy as np

# Below this size a general inverse is faster than splitting further.
SMALLEST_SPLIT = 32
# A triangular matrix multiplies this many rows at a time, which skips most of its zeros.
PANEL_ROWS = 256


def adjoint(matrix: np.ndarray) -> np.ndarray:
    return matrix.conj().T if np.iscomplexobj(matrix) else matrix.T


def gram(pixels: np.ndarray) -> np.ndarray:
    """Return Σᵢ yᵢyᵢᴴ over the rows yᵢ. For real data NumPy makes this one symmetric product."""
    return pixels.T @ (pixels.conj() if np.iscomplexobj(pixels) else pixels)


def congruence(operator: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Return W A Wᴴ."""
    return operator @ matrix @ adjoint(operator)


def lower_product(lower: np.ndarray, matrix: np.ndarray, *, half: bool = False) -> np.ndarray:
    """Return L A. With `half`, only its lower triangle is right, and all of it if A is lower."""
    product = np.zeros(matrix.shape, np.result_type(lower, matrix))
    for start in range(0, len(lower), PANEL_ROWS):
        rows, stop = slice(start, start + PANEL_ROWS), start + PANEL_ROWS
        columns = slice(stop if half else None)
        np.matmul(lower[rows, :stop], matrix[:stop, columns], out=product[rows, columns])
    return product


def lower_congruence(lower: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Return L A Lᴴ, for a Hermitian A."""
    if len(lower) <= PANEL_ROWS:
        return congruence(lower, matrix)
    product = lower_product(lower, adjoint(lower_product(lower, matrix)), half=True)
    return np.where(np.tri(len(lower), dtype=bool), product, adjoint(product))


def single(values: np.ndarray) -> np.ndarray:
    return values.astype(np.complex64 if np.iscomplexobj(values) else np.float32, copy=False)


def rescaled(matrix: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Return a second moment after a real gain on each band."""
    return matrix * gains[:, None] * gains


def lower_inverse(lower: np.ndarray) -> np.ndarray:
    """Invert a lower triangular matrix by halves.

    SciPy has this, but it is slow to import and brings a second BLAS with its own threads.
    """
    size = len(lower)
    if size <= SMALLEST_SPLIT:
        # An upper triangle is solved without row exchanges, so unequal gains cost no accuracy.
        return np.linalg.inv(lower.T).T
    half = size // 2
    inverse = np.zeros_like(lower)
    inverse[:half, :half] = first = lower_inverse(lower[:half, :half])
    inverse[half:, half:] = second = lower_inverse(lower[half:, half:])
    inverse[half:, :half] = -lower_product(second, lower[half:, :half] @ first)
    return inverse


def whitener(matrix: np.ndarray) -> np.ndarray:
    """Return the lower triangular W with W A Wᴴ = I. Raises LinAlgError unless A is definite."""
    return lower_inverse(np.linalg.cholesky(matrix))


def precision(matrix: np.ndarray) -> np.ndarray:
    """Return the inverse of a positive definite matrix."""
    root = whitener(matrix)
    return adjoint(root) @ root


def eigenvalues(matrix: np.ndarray) -> np.ndarray:
    """Return a Hermitian matrix's eigenvalues, descending."""
    return np.linalg.eigvalsh(matrix)[::-1]


def eigenpairs(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a Hermitian matrix's eigenvalues, descending, and its eigenvectors as columns."""
    values, vectors = np.linalg.eigh(matrix)
    return values[::-1], vectors[:, ::-1]


def norm_bound(matrix: np.ndarray) -> float:
    """Return the 8-norm of a Hermitian matrix's eigenvalues: the largest, or a little above it."""
    size = float(np.linalg.norm(matrix))
    if not size:
        return 0.0
    return size * float(np.linalg.norm(gram(gram(matrix / size)))) ** 0.25


def averaging(bands: int, factor: int) -> np.ndarray:
    """Return B, bands × bins, whose columns each average about `factor` adjacent bands."""
    bins = bands // factor
    members = np.eye(bins)[np.arange(bands) * bins // bands]
    return members / members.sum(axis=0)


def toeplitz_average(matrix: np.ndarray) -> np.ndarray:
    """Return T(A): each diagonal replaced by its sum over m, which keeps A positive definite.

    >>> toeplitz_average(np.array([[1.0, 1.0], [1.0, 3.0]])).tolist()
    [[2.0, 0.5], [0.5, 2.0]]
    """
    bands = len(matrix)
    sums = np.array([np.trace(matrix, lag) for lag in range(1 - bands, bands)])
    index = np.arange(bands)
    return sums[index - index[:, None] + bands - 1] / bands
