"""Matrices (k, k) of a model with many groups, at a cost that is linear in their number.

Most coordinates reach one group only, and a few are shared. So the information is block diagonal
but for a narrow border, and its inverse is block diagonal plus a term of low rank. Sums and
products of such matrices keep the form S + L R', with S sparse and L and R narrow.

With few groups plain arrays are faster. Each function here takes either kind.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, TypeAlias

import numpy as np
from scipy.linalg.lapack import dposv
from scipy.sparse import csr_array, diags_array, issparse

from rsem_core import matrices

SHARED = -1  # in place of a group's number, for a coordinate that reaches several
Owners = tuple[np.ndarray, np.ndarray]  # the group of each coordinate, or SHARED


@dataclass(frozen=True, eq=False)
class GroupedMatrix:
    """S + L R'. It takes the place of an array under +, -, @, and * or / by a number."""

    sparse: csr_array  # (k, l) S, in which no entry joins the coordinates of two different groups
    left: np.ndarray  # (k, r) L
    right: np.ndarray  # (l, r) R
    owners: Owners  # (k,) and (l,), for the rows and the columns

    __array_ufunc__: ClassVar[None] = None  # so that an array on the left leaves the work to us

    @classmethod
    def of(cls, sparse: csr_array, owners: Owners) -> "GroupedMatrix":
        """With no term of low rank."""
        left, right = (np.zeros((size, 0)) for size in sparse.shape)
        return cls(csr_array(sparse), left, right, owners)

    def __len__(self) -> int:
        return len(self.left)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.left), len(self.right)

    @cached_property
    def T(self) -> "GroupedMatrix":
        return GroupedMatrix(csr_array(self.sparse.T), self.right, self.left, self.owners[::-1])

    def diagonal(self) -> np.ndarray:
        return self._diagonal

    @cached_property
    def _diagonal(self) -> np.ndarray:
        return self.sparse.diagonal() + (self.left * self.right).sum(axis=1)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return self[:]

    def __getitem__(self, rows: np.ndarray | slice) -> np.ndarray:
        """Some whole rows, as an array."""
        return self.sparse[rows].toarray() + self.left[rows] @ self.right.T

    def __add__(self, other: Any) -> Any:
        if not isinstance(other, GroupedMatrix):
            return self[:] + other if np.any(other) else self
        left, right = np.hstack([self.left, other.left]), np.hstack([self.right, other.right])
        return GroupedMatrix(self.sparse + other.sparse, left, right, self.owners)

    def __sub__(self, other: Any) -> Any:
        return self + other * -1.0

    def __mul__(self, number: float) -> "GroupedMatrix":
        return replace(self, sparse=self.sparse * float(number), left=self.left * number)

    def __truediv__(self, number: float) -> "GroupedMatrix":
        return self * (1 / number)

    __radd__, __rmul__ = __add__, __mul__

    def __matmul__(self, other: Any) -> Any:
        if not isinstance(other, GroupedMatrix):
            return self.sparse @ other + self.left @ (self.right.T @ other)
        left = np.hstack([self @ other.left, self.left])
        right = np.hstack([other.right, other.sparse.T @ self.right])
        owners = self.owners[0], other.owners[1]
        return GroupedMatrix(self.sparse @ other.sparse, left, right, owners)

    def __rmatmul__(self, rows: np.ndarray) -> np.ndarray:
        return dense(compressed(rows) @ self.sparse) + (rows @ self.left) @ self.right.T

    def inverse(self, definite: bool = False) -> "GroupedMatrix":
        """By the Schur complement. S must be symmetric.

        For [[B, E], [F', C]] with B block diagonal, the inverse is inv(B) in its corner, plus
        U inv(C - F' inv(B) E) V' with U = [-inv(B) E; I] and V = [-inv(B) F; I]. A term of low
        rank only widens the border: inv(S + L R') is a corner of the inverse of [[S, L], [R', -I]].

        Raises LinAlgError if the matrix is singular. With `definite`, which needs a matrix with no
        term of low rank, it does so unless the matrix is positive definite.
        """
        shared, rank = np.flatnonzero(self.owners[0] == SHARED), self.left.shape[1]
        of_blocks, border = self._inverse_of_blocks(definite), self.sparse[shared].toarray().T
        e, f = np.hstack([border, self.left]), np.hstack([border, self.right])
        u, v = -(of_blocks @ e), -(of_blocks @ f)
        u[shared] = v[shared] = np.eye(len(shared), len(shared) + rank)
        complement = f.T @ u
        complement[:, len(shared) :] += np.vstack([self.left[shared], -np.eye(rank)])
        if definite:
            assert not rank
            np.linalg.cholesky(complement)
        return GroupedMatrix(of_blocks, u @ np.linalg.inv(complement), v, self.owners)

    def _inverse_of_blocks(self, definite: bool) -> csr_array:
        """(k, k): inv(B), and zeros for the shared coordinates."""
        by_size: dict[int, list[np.ndarray]] = {}
        owners = self.owners[0]
        for group in np.unique(owners[owners != SHARED]):
            members = np.flatnonzero(owners == group)
            by_size.setdefault(len(members), []).append(members)
        parts: list[Part] = []
        for size, groups in by_size.items():
            members = np.concatenate(groups)
            entries = self.sparse[members][:, members].tocoo()
            blocks = np.zeros((len(groups), size, size))
            blocks[entries.row // size, entries.row % size, entries.col % size] = entries.data
            if definite:
                np.linalg.cholesky(blocks)
            parts += zip(groups, groups, np.linalg.inv(blocks), strict=True)
        return assembled(self.shape, parts)


Square = np.ndarray | GroupedMatrix  # (k, k)
Rectangle: TypeAlias = np.ndarray | csr_array  # sparse where a `Square` is a `GroupedMatrix`
Part = tuple[np.ndarray, np.ndarray, np.ndarray]  # rows (a,), columns (b,) and their entries (a, b)


def assembled(shape: tuple[int, int], parts: Iterable[Part], sparse: bool = True) -> Rectangle:
    """The sum of the parts."""
    if not sparse:
        total = np.zeros(shape[0] * shape[1])  # flat, since one index is much faster than two
        for of_rows, of_columns, part in parts:
            np.add.at(total, (of_rows[:, None] * shape[1] + of_columns).ravel(), part.ravel())
        return total.reshape(shape)
    rows, columns, entries = [np.zeros(0, np.intp)], [np.zeros(0, np.intp)], [np.zeros(0)]
    for of_rows, of_columns, part in parts:
        i, j = np.nonzero(part != 0)
        rows.append(of_rows[i])
        columns.append(of_columns[j])
        entries.append(part[i, j])
    places = np.concatenate(rows), np.concatenate(columns)
    return csr_array((np.concatenate(entries), places), shape=shape)


def dense(matrix: Rectangle | GroupedMatrix) -> np.ndarray:
    if isinstance(matrix, np.ndarray | GroupedMatrix):
        return np.asarray(matrix)
    return matrix.toarray(order="F")


def compressed(matrix: Rectangle) -> Rectangle:
    """As a sparse matrix, if that saves work."""
    if issparse(matrix) or matrix.ndim == 1 or len(matrix) < 20:
        return matrix
    if matrix.flags.f_contiguous and not matrix.flags.c_contiguous:
        j, i = np.divmod(np.flatnonzero(matrix.T != 0), len(matrix))
    else:
        i, j = np.divmod(np.flatnonzero(matrix != 0), matrix.shape[1])
    return csr_array((matrix[i, j], (i, j)), matrix.shape) if len(i) < matrix.size / 8 else matrix


def submatrix(matrix: Square, kept: np.ndarray) -> np.ndarray:
    """(c, c): the rows and columns at these positions."""
    if isinstance(matrix, GroupedMatrix):
        return matrix[kept][:, kept]
    return matrix[np.ix_(kept, kept)]


def plus_diagonal(matrix: Square, diagonal: np.ndarray | float) -> Square:
    if isinstance(matrix, GroupedMatrix):
        added = diags_array(np.broadcast_to(diagonal, len(matrix)), format="csr")
        return replace(matrix, sparse=matrix.sparse + added)
    total = matrix.copy()
    total.flat[:: len(total) + 1] += diagonal
    return total


def rescaled(matrix: Square, factors: np.ndarray) -> Square:
    """With each row and each column multiplied by its factor (k,)."""
    if isinstance(matrix, GroupedMatrix):
        scale, column = diags_array(factors, format="csr"), factors[:, None]
        sparse = scale @ matrix.sparse @ scale
        return GroupedMatrix(sparse, matrix.left * column, matrix.right * column, matrix.owners)
    return matrix * (factors[:, None] * factors)


def quadratic_forms(rows: Rectangle, matrix: Square) -> np.ndarray:
    """(e,): x A x' for each row x of (e, k)."""
    if not isinstance(matrix, GroupedMatrix):
        return ((rows @ matrix) * rows).sum(axis=1)
    rows = compressed(rows)
    of_low_rank = ((rows @ matrix.left) * (rows @ matrix.right)).sum(axis=1)
    return ((rows @ matrix.sparse) * rows).sum(axis=1) + of_low_rank


def trace_of_product(first: Square, second: Square) -> float:
    """tr(A B)."""
    if not (isinstance(first, GroupedMatrix) and isinstance(second, GroupedMatrix)):
        return float(np.vdot(dense(first), dense(second).T))
    of_sparse = (first.sparse * second.sparse.T).sum()
    of_first = np.vdot(first.right, second @ first.left)
    return float(of_sparse + of_first + np.vdot(second.right, first.sparse @ second.left))


def along(matrix: Square, basis: Rectangle) -> Square:
    """(r, r): Z' A Z for the basis Z (k, r)."""
    if not (isinstance(matrix, GroupedMatrix) and issparse(basis)):
        return basis.T @ (dense(matrix) @ basis)
    directions = csr_array(basis.T)
    is_one_coordinate = np.diff(directions.indptr) == 1
    first_owners = matrix.owners[0][directions.indices[directions.indptr[:-1]]]
    owners = np.where(is_one_coordinate, first_owners, SHARED)
    left, right = directions @ matrix.left, directions @ matrix.right
    return GroupedMatrix(directions @ matrix.sparse @ basis, left, right, (owners, owners))


def inverse_along(matrix: Square, basis: Rectangle) -> Square:
    """(k, k): Z inv(Z' A Z) Z' for the basis Z (k, r). Raises LinAlgError if there is none."""
    reduced = along(matrix, basis)
    factors = np.abs(reduced.diagonal()) ** -0.5  # so that the pivots do not depend on units
    scaled = rescaled(reduced, factors)
    if not isinstance(scaled, GroupedMatrix):
        return basis @ rescaled(matrices.inverse(scaled), factors) @ basis.T
    inverse = rescaled(scaled.inverse(), factors)
    assert isinstance(inverse, GroupedMatrix) and isinstance(matrix, GroupedMatrix)
    sparse = csr_array(basis @ inverse.sparse @ basis.T)
    return GroupedMatrix(sparse, basis @ inverse.left, basis @ inverse.right, matrix.owners)


def solve_definite(matrix: Square, vectors: np.ndarray) -> np.ndarray | None:
    """inv(A) X for X (k,) or (k, c). None unless A is positive definite."""
    if not len(vectors):
        return vectors
    if isinstance(matrix, GroupedMatrix):
        try:
            solution, failed = matrix.inverse(definite=True) @ vectors, False
        except np.linalg.LinAlgError:
            return None
    else:
        _, solution, failed = dposv(matrix, vectors)
    return None if failed or not np.isfinite(solution).all() else solution


def is_definite(matrix: Square) -> bool:
    """Whether a symmetric matrix, as `Problem.gather` gives it, is positive definite."""
    return solve_definite(matrix, np.ones(len(matrix))) is not None
