"""Index arithmetic for vech, which stacks the columns of a symmetric matrix's lower triangle.

A moment vector is the q means followed by vech of the covariances: m = q (q + 3) / 2 entries.
"""

from functools import cache

import numpy as np


@cache
def pairs(q: int) -> tuple[np.ndarray, np.ndarray]:
    """The row and the column of each entry of vech."""
    columns, rows = np.triu_indices(q)
    return rows, columns


@cache
def positions(q: int) -> np.ndarray:
    """(q, q): where each cell of the matrix is in vech."""
    rows, columns = pairs(q)
    where = np.empty((q, q), dtype=np.intp)
    where[rows, columns] = where[columns, rows] = np.arange(len(rows))
    return where


@cache
def halves(q: int) -> np.ndarray:
    """For each entry of vech, 1/2 on the diagonal and 1 elsewhere."""
    rows, columns = pairs(q)
    return np.where(rows == columns, 0.5, 1.0)


@cache
def halved_diagonal(q: int) -> np.ndarray:
    """(q, q): 1/2 on the diagonal and 1 elsewhere."""
    return 1 - np.eye(q) / 2


@cache
def _flat_pairs(q: int) -> np.ndarray:
    rows, columns = pairs(q)
    return rows * q + columns


def vech(matrix: np.ndarray) -> np.ndarray:
    """(..., q, q) to (..., q (q + 1) / 2)."""
    q = matrix.shape[-1]
    return matrix.reshape(*matrix.shape[:-2], q * q).take(_flat_pairs(q), axis=-1)


def unvech(vector: np.ndarray, q: int) -> np.ndarray:
    """(..., q (q + 1) / 2) to symmetric (..., q, q)."""
    return vector.take(positions(q), axis=-1)


def moment_units(scale: np.ndarray) -> np.ndarray:
    """(m,): the unit of each moment, from the variables' units (q,)."""
    rows, columns = pairs(len(scale))
    return np.concatenate([scale, scale[rows] * scale[columns]])
