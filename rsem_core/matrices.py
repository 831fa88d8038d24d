"""Small dense matrices, mostly straight through LAPACK.

At the size of most models, NumPy's wrappers take several times as long as the arithmetic.
"""

from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dgesv, dpotrf, dpotri


@lru_cache(maxsize=8)
def identity(size: int) -> np.ndarray:
    """Shared, and so read-only."""
    matrix = np.eye(size)
    matrix.flags.writeable = False
    return matrix


def is_positive_definite(matrix: np.ndarray) -> bool:
    factor, failed = dpotrf(matrix, lower=True)
    return not failed and bool(np.isfinite(factor).all())


def in_weakest_direction(matrix: np.ndarray) -> np.ndarray:
    """The positions that take part in the eigenvector of the smallest eigenvalue."""
    return np.flatnonzero(np.abs(np.linalg.eigh(matrix)[1][:, 0]) > 0.05)


def inverse(matrix: np.ndarray) -> np.ndarray:
    """As `np.linalg.inv` of one matrix."""
    if not len(matrix):
        return matrix
    *_, solution, singular = dgesv(matrix, identity(len(matrix)))
    if singular:
        raise np.linalg.LinAlgError("Singular matrix")
    return solution


def inverse_from_factor(lower_factor: np.ndarray) -> np.ndarray:
    """inv(L L') for a Cholesky factor L that has zeros above its diagonal."""
    lower = dpotri(lower_factor, lower=True)[0]
    both = lower + lower.T
    both.ravel("K")[:: len(both) + 1] = lower.diagonal()
    return both
