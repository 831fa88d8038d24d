"""The sample statistics that a model is fitted to, in blocks of groups that are independent.

A block's vector stacks the m statistics of each of its groups, and has M entries. A group's share
is f_g = n_g / n, with the sizes that `effective_sizes` gives.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpocon, dpotrf, dpotrs

from rsem_core.errors import EstimationError
from rsem_core.layout import Layout
from rsem_core.matrices import inverse_from_factor
from rsem_core.stage_one.moments import Moments
from rsem_core.vech import halves, unvech, vech


@dataclass(frozen=True, eq=False)
class Block:
    """The moments of B groups that are independent of all others. Usually B = 1."""

    groups: tuple[int, ...]
    shares: np.ndarray  # (B,) f_g
    layout: Layout  # of one group's statistics
    statistics: np.ndarray  # (M,)
    mu: np.ndarray  # (B, p)
    sigma: np.ndarray  # (B, p, p)
    gamma: np.ndarray  # (M, M): total n times the covariance of the statistics
    rank_limit: int  # Gamma's rank cannot be higher
    rank_source: str  # what sets that limit, for a message
    altered_from: "Block | None" = None  # when a convention has changed Gamma

    @property
    def means(self) -> bool:
        return self.layout.means

    def pack(self, mean: np.ndarray, cov: np.ndarray) -> np.ndarray:
        """(..., B, p) and (..., B, p, p) to (..., M), if the layout is plain."""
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
        """(M,): 1/2 for a variance, and else 1, if the layout is plain."""
        size, p = self.mu.shape
        return np.tile(np.concatenate([np.ones(p * self.means), halves(p)]), size)

    @property
    def varies(self) -> np.ndarray:
        """(M,): whether each statistic has a sampling variance beyond rounding.

        The variance of a two-valued variable with equal halves has none, to first order.
        """
        sds = np.sqrt(self.sigma.diagonal(axis1=1, axis2=2))
        units = np.concatenate([self.layout.units(sd) for sd in sds])
        return self.gamma.diagonal() > 1e-12 * units**2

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
        if self.varies.all():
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


def effective_sizes(moments: Moments) -> np.ndarray:
    """(G,): the rows of each group. With ordinal data one less, as in lavaan and Mplus."""
    return moments.sizes - (0 if moments.layout.is_plain else 1)


def blocks_of(moments: Moments, layout: Layout) -> tuple[Block, ...]:
    """A block for each group, or one for all if they share clusters or strata.

    `layout` is that of the moments, perhaps without the means.
    """
    (mu, sigma, gamma), sizes = moments.stacked(), effective_sizes(moments)
    shares, left_out = sizes / sizes.sum(), moments.layout.size - layout.size
    statistics = moments.statistics[:, left_out:]
    parts: list[tuple[list[int], np.ndarray]]
    if moments.gamma_joint is None:
        views = gamma[:, left_out:, left_out:]  # a large Gamma is not copied for one group
        parts = [([g], views[g] / f if f < 1 else views[g]) for g, f in enumerate(shares)]
    else:
        kept = np.flatnonzero(np.arange(len(moments.gamma_joint)) % gamma.shape[-1] >= left_out)
        to_shares = np.sqrt(moments.sizes / moments.sizes.sum() / shares).repeat(layout.size)
        joint = moments.gamma_joint[np.ix_(kept, kept)] * to_shares * to_shares[:, None]
        parts = [(list(range(len(sizes))), joint)]
    return tuple(
        Block(
            tuple(groups),
            shares[groups],
            layout,
            statistics[groups].ravel(),
            mu[groups],
            sigma[groups],
            block_gamma,
            *_rank_limit(moments, groups),
        )
        for groups, block_gamma in parts
    )


def _rank_limit(moments: Moments, groups: list[int]) -> tuple[int, str]:
    """The highest rank that these groups' Gamma can have, and what sets it."""
    rows = kept = moments.sizes[groups].sum()
    if moments.n_without_influence is not None:
        kept = rows - moments.n_without_influence[groups].sum()
    if 0 < moments.design_df < kept - len(groups):
        return moments.design_df, f"{moments.design_df} clusters (less the strata)"
    source = f"{rows} rows" if kept == rows else f"the {kept} of {rows} rows that keep weight"
    if len(groups) < len(moments.groups):
        source += f" in group '{moments.groups[groups[0]]}'"
    return kept - len(groups), source
