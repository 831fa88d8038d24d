"""One block's W against its Gamma, a few rows at a time, so that W is never formed."""

import numpy as np

from rsem_core.stage_two.blocks import Block
from rsem_core.stage_two.discrepancy import Misfit
from rsem_core.vech import halves, pairs, unvech

CHUNK = 2**16  # entries of Gamma that are handled at once, to stay in the cache


def weighted_trace(block: Block, misfit: Misfit) -> float:
    """tr(W Gamma).

    A normal-theory W needs no product: the diagonal entry for the cell (i, j) is f K_i' G K_j,
    halved for a variance, where G is that row of Gamma as a matrix.
    """
    if misfit.precision is None:
        return float(np.vdot(misfit.block.gamma_inverse, block.gamma))
    p, total = block.mu.shape[1], 0.0
    size, first = len(block.gamma) // len(block.groups), p * block.means
    for b, precision in enumerate(misfit.precision):
        gamma = block.gamma[b * size : (b + 1) * size, b * size : (b + 1) * size]
        left, right = (precision[own] for own in pairs(p))
        left = left * halves(p)[:, None]
        trace = np.vdot(precision[:first, :first], gamma[:first, :first])
        for own in _chunks(size - first):
            trace += np.vdot(left[own], unvech(gamma[first:, first:][own], p) @ right[own, :, None])
        total += block.shares[b] * trace
    return total


def weighted_square_trace(block: Block, misfit: Misfit) -> float:
    """tr((W Gamma)^2)."""
    product = np.empty(block.gamma.shape)
    for own in _chunks(len(product)):
        product[own] = misfit.weight(block.gamma[own])
    return float(np.einsum("ij,ji->", product, product))


def _chunks(size: int) -> list[slice]:
    step = max(CHUNK // size, 8)
    return [slice(first, first + step) for first in range(0, size, step)]
