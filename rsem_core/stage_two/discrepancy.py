"""The discrepancy functions F, each over one block of groups. See docs/derivations.md.

For every method the gradient of F / 2 is -D W e, with D (k, M) the Jacobian of the implied
moments, W the weight and e the working residual.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.linalg.lapack import dpotrf

from rsem_core.matrices import inverse_from_factor
from rsem_core.model.ram import Directions
from rsem_core.stage_two.blocks import Block
from rsem_core.vech import halved_diagonal

Method = Literal["ml", "gls", "adf"]


@dataclass(frozen=True, eq=False)
class Misfit:
    """A discrepancy at one value of the implied moments."""

    block: Block
    value: float
    mean_gap: np.ndarray  # (B, p) d: sample less implied means
    cov_gap: np.ndarray  # (B, p, p) sample less implied covariances
    working_cov_gap: np.ndarray  # (B, p, p) the covariances' part of e
    precision: np.ndarray | None  # (B, p, p) the K of a normal-theory W. None: W = inv(Gamma).

    @cached_property
    def residual(self) -> np.ndarray:
        """(M,): r."""
        return self.block.pack(self.mean_gap, self.cov_gap)

    @cached_property
    def working(self) -> np.ndarray:
        """(M,): e."""
        return self.block.pack(self.mean_gap, self.working_cov_gap)

    def weight(self, rows: np.ndarray) -> np.ndarray:
        """X W for X (..., M). The normal-theory W is never formed: it takes X to f K X K."""
        block, precision = self.block, self.precision
        if precision is None:
            return rows @ block.gamma_inverse
        mean, cov = block.unpack(rows)
        shared = precision * block.shares[:, None, None]
        if block.means:
            mean = (mean[..., None, :] @ shared)[..., 0, :]
        return block.pack(mean, precision @ cov @ shared) * block.halves

    @cached_property
    def pulls(self) -> tuple[np.ndarray, np.ndarray]:
        """W e as g (B, p) and G (B, p, p): F / 2 falls by g' dmu + tr(G dSigma) / 2."""
        if self.precision is None:
            on_mean, on_cov = self.block.unpack(self.weight(self.working))
            return on_mean, on_cov / halved_diagonal(on_cov.shape[-1])
        shared = self.precision * self.block.shares[:, None, None]
        on_mean = (shared @ self.mean_gap[:, :, None])[:, :, 0]
        return on_mean, self.precision @ self.working_cov_gap @ shared


class Discrepancy:
    """F = r' W r with a fixed W, unless a subclass says otherwise."""

    def __init__(self, block: Block) -> None:
        self.block = block

    def at(self, mu: np.ndarray, sigma: np.ndarray) -> Misfit:
        """At implied moments of shapes (B, p) and (B, p, p)."""
        block = self.block
        return self._misfit(sigma, (block.mu - mu) * block.means, block.sigma - sigma)

    def tilt(self, moves: Directions, misfit: Misfit, b: int) -> Directions:
        """The directions in which the residual of the block's group b falls."""
        return moves

    def second_order(self, moves: Directions, misfit: Misfit, b: int) -> np.ndarray | float:
        """What the Hessian of F / 2 has beside D W D' and the model's curvature."""
        return 0.0

    def _misfit(self, sigma: np.ndarray, mean_gap: np.ndarray, cov_gap: np.ndarray) -> Misfit:
        misfit = Misfit(self.block, np.nan, mean_gap, cov_gap, cov_gap, self._fixed_precision())
        return replace(misfit, value=float(misfit.weight(misfit.residual) @ misfit.residual))

    def _fixed_precision(self) -> np.ndarray | None:
        return None

    @cached_property
    def _sample(self) -> tuple[np.ndarray, np.ndarray]:
        return _precisions_and_log_dets(self.block.sigma)


class GeneralisedLeastSquares(Discrepancy):
    """F = r' W r, with the normal-theory W at the sample covariance."""

    def _fixed_precision(self) -> np.ndarray:
        return self._sample[0]


class MaximumLikelihood(Discrepancy):
    """F = tr(K (S - Sigma + d d')) + log|Sigma| - log|S|, with K = inv(Sigma).

    This is equation 10 of Yuan and Zhang. Raises LinAlgError outside the positive definite cone.
    """

    def _misfit(self, sigma: np.ndarray, mean_gap: np.ndarray, cov_gap: np.ndarray) -> Misfit:
        block = self.block
        precision, log_det = _precisions_and_log_dets(sigma)
        working = cov_gap + _squares(mean_gap) if block.means else cov_gap
        by_group = (precision * working).sum(axis=(1, 2)) + log_det - self._sample[1]
        return Misfit(block, float(block.shares @ by_group), mean_gap, cov_gap, working, precision)

    def second_order(self, moves: Directions, misfit: Misfit, b: int) -> np.ndarray:
        """tr(K Sigma_a G Sigma_b) + g' Sigma_a K mu_b + g' Sigma_b K mu_a, since W moves too."""
        assert misfit.precision is not None
        on_mean, on_cov = misfit.pulls[0][b], misfit.pulls[1][b]
        u, v = moves.u[:, : len(on_mean)], moves.v[:, : len(on_mean)]
        u_k_u, v_k_u, v_k_v = inner_products(u, v, misfit.precision[b])
        u_g_u, v_g_u, v_g_v = inner_products(u, v, on_cov)
        crossed = v_k_u * v_g_u.T
        if self.block.means:
            crossed += ((u @ on_mean)[:, None] * v_k_u + (v @ on_mean)[:, None] * u_k_u) * moves.c
        return u_k_u * v_g_v + v_k_v * u_g_u + crossed + crossed.T


class DistributionFree(Discrepancy):
    """F = r' inv(Gamma) r."""


class RawMoments(DistributionFree):
    """Equation 4 of Yuan and Bentler, with the origin at the sample mean.

    There the raw second moments are S and Sigma + d d', and their covariance S_z is Gamma.
    """

    def _misfit(self, sigma: np.ndarray, mean_gap: np.ndarray, cov_gap: np.ndarray) -> Misfit:
        return super()._misfit(sigma, mean_gap, cov_gap - _squares(mean_gap))

    def tilt(self, moves: Directions, misfit: Misfit, b: int) -> Directions:
        v = moves.v.copy()
        v[:, : misfit.mean_gap.shape[1]] -= np.outer(moves.c, misfit.mean_gap[b])
        return replace(moves, v=v)

    def second_order(self, moves: Directions, misfit: Misfit, b: int) -> np.ndarray:
        """Without the part of the means' curvature that d scales, which only slows Newton."""
        on_cov = misfit.pulls[1][b]
        of_means = moves.u[:, : len(on_cov)] * moves.c[:, None]
        return -of_means @ on_cov @ of_means.T


DISCREPANCIES: dict[str, type[Discrepancy]] = {
    "ml": MaximumLikelihood,
    "gls": GeneralisedLeastSquares,
    "adf": DistributionFree,
}


def inner_products(
    u: np.ndarray, v: np.ndarray, metric: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """u X u', v X u' and v X v', each (r, r), for u and v (r, p) and a symmetric X (p, p)."""
    x_u = metric @ u.T
    return u @ x_u, v @ x_u, v @ (metric @ v.T)


def _squares(gaps: np.ndarray) -> np.ndarray:
    """(B, p, p): d d' for each row d."""
    return gaps[:, :, None] * gaps[:, None, :]


def _precisions_and_log_dets(sigmas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(B, p, p) and (B,)."""
    precisions, log_dets = np.empty_like(sigmas), np.empty(len(sigmas))
    for b, sigma in enumerate(sigmas):
        factor, failed = dpotrf(sigma, lower=True)
        pivots = factor.diagonal() ** 2
        if failed or (pivots < 1e-13 * sigma.diagonal()).any():
            raise np.linalg.LinAlgError("Not positive definite, or so only by rounding")
        precisions[b], log_dets[b] = inverse_from_factor(factor), np.log(pivots).sum()
    return precisions, log_dets
