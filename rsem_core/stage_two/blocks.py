"""The sample moments that a model is fitted to, in blocks of groups that are independent.

A block's moment vector stacks its groups' and has M entries. A group's share is f_g = n_g / n.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpocon, dpotrf, dpotrs

from rsem_core.errors import EstimationError
from rsem_core.matrices import inverse_from_factor
from rsem_core.stage_one.moments import Moments
from rsem_core.vech import halves, unvech, vech


@dataclass(frozen=True, eq=False)
class Block:
    """The moments of B groups that are independent of all others. Usually B = 1."""

    groups: tuple[int, ...]
    shares: np.ndarray  # (B,) f_g
    mu: np.ndarray  # (B, p)
    sigma: np.ndarray  # (B, p, p)
    gamma: np.ndarray  # (M, M): total n times the covariance of the moment vector
    means: bool
    rank_limit: int  # Gamma's rank cannot be higher
    rank_source: str  # what sets that limit, for a message
    altered_from: "Block | None" = None  # when a convention has changed Gamma

    def pack(self, mean: np.ndarray, cov: np.ndarray) -> np.ndarray:
        """(..., B, p) and (..., B, p, p) to (..., M)."""
        parts = np.concatenate([mean, vech(cov)], axis=-1) if self.means else vech(cov)
        return parts.reshape(*parts.shape[:-2], len(self.gamma))

    def unpack(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The inverse of `pack`. Means that are not modelled come back as zeros."""
        size, p = self.mu.shape
        parts = vector.reshape(*vector.shape[:-1], size, len(self.gamma) // size)
        if self.means:
            return parts[..., :p], unvech(parts[..., p:], p)
        return np.zeros((*parts.shape[:-1], p)), unvech(parts, p)

    @cached_property
    def halves(self) -> np.ndarray:
        """(M,): 1/2 for a variance, and else 1."""
        size, p = self.mu.shape
        return np.tile(np.concatenate([np.ones(p * self.means), halves(p)]), size)

    @cached_property
    def gamma_inverse(self) -> np.ndarray:
        if self.altered_from is not None:  # it need not be positive definite any more
            scale = np.sqrt(self.altered_from.gamma_inverse.diagonal())
            outer = np.outer(scale, scale)
            return np.linalg.inv(self.gamma * outer) * outer
        factor, scale = self._factorise()
        return inverse_from_factor(factor) / np.outer(scale, scale)

    def over_gamma(self, rows: np.ndarray) -> np.ndarray:
        """X inv(Gamma) for X (c, M). For one use, that is far cheaper than the inverse."""
        if self.altered_from is not None:
            return rows @ self.gamma_inverse
        factor, scale = self._factorise()
        return dpotrs(factor, (rows / scale).T, lower=True, overwrite_b=True)[0].T / scale

    def _factorise(self) -> tuple[np.ndarray, np.ndarray]:
        """The Cholesky factor of Gamma as correlations, and the SDs (M,)."""
        size = len(self.gamma)
        if size > self.rank_limit:
            raise EstimationError(
                f"Gamma is singular: {self.rank_source} cannot support {size} moments."
            )
        if self.gamma.diagonal().min() > 0:
            scale = np.sqrt(self.gamma.diagonal())
            correlations = self.gamma / np.outer(scale, scale)
            norm = np.abs(correlations).sum(axis=0).max()
            factor, failed = dpotrf(correlations.T, lower=True, overwrite_a=True)
            if not failed and dpocon(factor, norm, uplo="L")[0] > 1e-13:
                return factor, scale
        raise EstimationError(
            "Gamma is singular: some moments are exact functions of others, as with a two-valued "
            "variable or too few rows that observe a pair of variables."
        )


def blocks_of(moments: Moments, means: bool) -> tuple[Block, ...]:
    """A block for each group, or one for all if they share clusters or strata."""
    mu, sigma, gamma = moments.stacked()
    sizes, m = moments.sizes, gamma.shape[-1]
    shares, first = sizes / sizes.sum(), 0 if means else len(moments.names)
    parts: list[tuple[tuple[int, ...], np.ndarray]]
    if moments.gamma_joint is None:
        views = gamma[:, first:, first:]  # a large Gamma is not copied for one group
        parts = [((g,), views[g] / f if f < 1 else views[g]) for g, f in enumerate(shares)]
    else:
        kept = np.flatnonzero(np.arange(len(moments.gamma_joint)) % m >= first)
        parts = [(tuple(range(len(sizes))), moments.gamma_joint[np.ix_(kept, kept)])]
    without_influence = moments.n_without_influence
    if without_influence is None:
        without_influence = np.zeros_like(sizes)
    blocks = []
    for groups, own_gamma in parts:
        own = list(groups)
        rows = sizes[own].sum()
        limit, source = rows - len(own), f"{rows} rows"
        if (kept := rows - without_influence[own].sum()) < rows:
            limit, source = kept - len(own), f"the {kept} of {rows} rows that keep weight"
        if len(own) < len(sizes):
            source += f" in group '{moments.groups[own[0]]}'"
        if 0 < moments.design_df < limit:
            limit, source = moments.design_df, f"{moments.design_df} clusters (less the strata)"
        block = Block(groups, shares[own], mu[own], sigma[own], own_gamma, means, limit, source)
        blocks.append(block)
    return tuple(blocks)
