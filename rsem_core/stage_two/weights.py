"""The weight W of one block's discrepancy: normal-theory, full or diagonal."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from rsem_core.stage_two.blocks import Block
from rsem_core.vech import halves, pairs, unvech

CHUNK = 2**16  # entries of Gamma that are handled at once, to stay in the cache


class Weight(ABC):
    """A symmetric (M, M) matrix, which is known by what it does and need not be formed."""

    @abstractmethod
    def times(self, rows: np.ndarray) -> np.ndarray:
        """X W for X (..., M)."""

    @abstractmethod
    def trace(self, gamma: np.ndarray) -> float:
        """tr(W Gamma) for a symmetric Gamma (M, M)."""

    def square_trace(self, gamma: np.ndarray) -> float:
        """tr((W Gamma)^2)."""
        product = np.empty(gamma.shape)
        for rows in _chunks(len(gamma)):
            product[rows] = self.times(gamma[rows])
        return float(np.einsum("ij,ji->", product, product))


@dataclass(frozen=True, eq=False)
class NormalWeight(Weight):
    """The inverse of the Gamma that normal data would have: the weight of ML and GLS.

    With K the precision and f the group's share, it takes means m to f K m, and a matrix of
    covariances X to f K X K, halved on the diagonal.
    """

    block: Block
    precision: np.ndarray  # (B, p, p) K

    def times(self, rows: np.ndarray) -> np.ndarray:
        return self.block.pack(*self.times_matrices(*self.block.unpack(rows))) * self.block.halves

    def times_matrices(self, mean: np.ndarray, cov: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """f K m and f K X K, for means m (..., B, p) and covariances X (..., B, p, p)."""
        shared = self.precision * self.block.shares[:, None, None]
        if self.block.means:
            mean = (mean[..., None, :] @ shared)[..., 0, :]
        return mean, self.precision @ cov @ shared

    def trace(self, gamma: np.ndarray) -> float:
        """The diagonal entry of W Gamma for the cell (i, j) is f K_i' G K_j, halved for a
        variance, where G is that row of Gamma as a matrix."""
        block, p, total = self.block, self.precision.shape[-1], 0.0
        size, first = block.layout.size, block.layout.covariances.start
        for b, precision in enumerate(self.precision):
            of_group = gamma[b * size : (b + 1) * size, b * size : (b + 1) * size]
            left, right = (precision[side] for side in pairs(p))
            left = left * halves(p)[:, None]
            trace = np.vdot(precision[:first, :first], of_group[:first, :first])
            for cells in _chunks(size - first):
                matrices = unvech(of_group[first:, first:][cells], p)
                trace += np.vdot(left[cells], matrices @ right[cells, :, None])
            total += block.shares[b] * trace
        return float(total)


@dataclass(frozen=True, eq=False)
class FullWeight(Weight):
    """The inverse of Gamma: the weight of ADF."""

    matrix: np.ndarray  # (M, M)

    def times(self, rows: np.ndarray) -> np.ndarray:
        return rows @ self.matrix

    def trace(self, gamma: np.ndarray) -> float:
        return float(np.vdot(self.matrix, gamma))


@dataclass(frozen=True, eq=False)
class DiagonalWeight(Weight):
    """The weight of DWLS and ULS."""

    diagonal: np.ndarray  # (M,)

    def times(self, rows: np.ndarray) -> np.ndarray:
        return rows * self.diagonal

    def trace(self, gamma: np.ndarray) -> float:
        return float(self.diagonal @ gamma.diagonal())

    def square_trace(self, gamma: np.ndarray) -> float:
        weights = self.diagonal
        return float(
            sum(weights[rows] @ gamma[rows] ** 2 @ weights for rows in _chunks(len(gamma)))
        )


def _chunks(size: int) -> list[slice]:
    step = max(CHUNK // size, 8)
    return [slice(first, first + step) for first in range(0, size, step)]
