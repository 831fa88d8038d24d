"""The discrepancy functions F, each over one block of groups. See docs/derivations.md.

For every method the gradient of F / 2 is -D W e, with D (k, M) the Jacobian of the implied
moments, W the weight and e the working residual.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.linalg.lapack import dpotrf

from rsem_core.errors import EstimationError, ModelError
from rsem_core.layout import Parts
from rsem_core.matrices import inverse_from_factor
from rsem_core.model.ram import Directions
from rsem_core.stage_one.moments import Moments
from rsem_core.stage_two.blocks import Block
from rsem_core.stage_two.weights import DiagonalWeight, FullWeight, NormalWeight, Weight
from rsem_core.vech import halved_diagonal

Method = Literal["ml", "gls", "adf", "dwls", "uls"]
ULS_SD_RANGE = (0.03, 100)  # beyond it, some residuals vanish beside others in F


@dataclass(frozen=True, eq=False)
class Misfit:
    """A discrepancy at one value of the implied statistics."""

    block: Block
    value: float
    residual: np.ndarray  # (M,) r: sample less implied statistics
    working: np.ndarray  # (M,) e, which is r for every method but ML
    weight: Weight

    @property
    def mean_gap(self) -> np.ndarray:
        """(B, p) d: sample less implied means, if the layout is plain."""
        return self._gaps[0]

    @property
    def cov_gap(self) -> np.ndarray:
        """(B, p, p): sample less implied covariances, if the layout is plain."""
        return self._gaps[1]

    @cached_property
    def weighted_gaps(self) -> tuple[np.ndarray, np.ndarray]:
        """W e as g (B, p) and G (B, p, p): F / 2 falls by g' dmu + tr(G dSigma) / 2."""
        if isinstance(self.weight, NormalWeight):
            return self.weight.times_matrices(*self.block.unpack(self.working))
        on_mean, on_cov = self.block.unpack(self.weight.times(self.working))
        return on_mean, on_cov / halved_diagonal(on_cov.shape[-1])

    @cached_property
    def _gaps(self) -> tuple[np.ndarray, np.ndarray]:
        return self.block.unpack(self.residual)


class Discrepancy(ABC):
    def __init__(self, block: Block) -> None:
        self.block = block

    @abstractmethod
    def at(self, implied: Parts) -> Misfit:
        """At the implied statistics, which have a leading axis of the block's B groups."""

    def tilt(self, moves: Directions, misfit: Misfit, b: int) -> Directions:
        """The directions in which the residual of the block's group b falls."""
        return moves

    def second_order(self, moves: Directions, misfit: Misfit, b: int) -> np.ndarray | float:
        """What the Hessian of F / 2 has beside D W D' and the model's curvature."""
        return 0.0


class LeastSquares(Discrepancy):
    """F = r' W r, with a W that does not depend on the model."""

    @property
    @abstractmethod
    def weight(self) -> Weight: ...

    def at(self, implied: Parts) -> Misfit:
        return self._misfit(self.block.statistics - self.block.layout.pack(*implied).ravel())

    def _misfit(self, residual: np.ndarray) -> Misfit:
        value = float(self.weight.times(residual) @ residual)
        return Misfit(self.block, value, residual, residual, self.weight)


class GeneralisedLeastSquares(LeastSquares):
    """W is the normal-theory weight at the sample covariance."""

    @cached_property
    def weight(self) -> Weight:
        return NormalWeight(self.block, _precisions_and_log_dets(self.block.sigma)[0])


class DistributionFree(LeastSquares):
    """W = inv(Gamma)."""

    @cached_property
    def weight(self) -> Weight:
        return FullWeight(self.block.gamma_inverse)


class DiagonallyWeighted(LeastSquares):
    """W is the inverse of Gamma's diagonal."""

    @cached_property
    def weight(self) -> Weight:
        if not (varies := self.block.varies).all():
            keys = self.block.layout.keys
            named = " ".join(keys[int(np.argmin(varies)) % len(keys)]).strip()
            raise EstimationError(
                f"The statistic '{named}' has no sampling variance, so DWLS cannot weigh it."
            )
        return DiagonalWeight(1 / self.block.gamma.diagonal())


class Unweighted(LeastSquares):
    """W is the identity, times each group's share."""

    @cached_property
    def weight(self) -> Weight:
        block, (least, most) = self.block, ULS_SD_RANGE
        sd = np.sqrt(block.sigma.diagonal(axis1=1, axis2=2))
        for b, i in np.argwhere((sd < least) | (sd > most)):
            raise ModelError(
                f"ULS takes each statistic in its own units, and '{block.layout.names[i]}' has an "
                f"SD of {sd[b, i]:.3g}. Rescale it to an SD near 1, or use `method: dwls`."
            )
        return DiagonalWeight(block.shares.repeat(block.layout.size))


class MaximumLikelihood(Discrepancy):
    """F = tr(K (S - Sigma + d d')) + log|Sigma| - log|S|, with K = inv(Sigma).

    This is equation 10 of Yuan and Zhang. Raises LinAlgError outside the positive definite cone.
    """

    def at(self, implied: Parts) -> Misfit:
        block = self.block
        precision, log_det = _precisions_and_log_dets(implied.cov)
        mean_gap, cov_gap = block.mu - implied.intercepts, block.sigma - implied.cov
        residual = working = block.pack(mean_gap, cov_gap)
        if block.means:
            cov_gap = cov_gap + _squares(mean_gap)
            working = block.pack(mean_gap, cov_gap)
        by_group = (precision * cov_gap).sum(axis=(1, 2)) + log_det - self._sample_log_dets
        value = float(block.shares @ by_group)
        return Misfit(block, value, residual, working, NormalWeight(block, precision))

    @cached_property
    def _sample_log_dets(self) -> np.ndarray:
        return _precisions_and_log_dets(self.block.sigma)[1]

    def second_order(self, moves: Directions, misfit: Misfit, b: int) -> np.ndarray:
        """tr(K Sigma_a G Sigma_b) + g' Sigma_a K mu_b + g' Sigma_b K mu_a, since W moves too."""
        assert isinstance(misfit.weight, NormalWeight)
        on_mean, on_cov = misfit.weighted_gaps[0][b], misfit.weighted_gaps[1][b]
        u, v = moves.u[:, : len(on_mean)], moves.v[:, : len(on_mean)]
        u_k_u, v_k_u, v_k_v = inner_products(u, v, misfit.weight.precision[b])
        u_g_u, v_g_u, v_g_v = inner_products(u, v, on_cov)
        crossed = v_k_u * v_g_u.T
        if self.block.means:
            crossed += ((u @ on_mean)[:, None] * v_k_u + (v @ on_mean)[:, None] * u_k_u) * moves.c
        return u_k_u * v_g_v + v_k_v * u_g_u + crossed + crossed.T


class RawMoments(DistributionFree):
    """Equation 4 of Yuan and Bentler, with the origin at the sample mean.

    There the raw second moments are S and Sigma + d d', and their covariance S_z is Gamma.
    """

    def at(self, implied: Parts) -> Misfit:
        block = self.block
        mean_gap = (block.mu - implied.intercepts) * block.means
        return self._misfit(block.pack(mean_gap, block.sigma - implied.cov - _squares(mean_gap)))

    def tilt(self, moves: Directions, misfit: Misfit, b: int) -> Directions:
        v = moves.v.copy()
        v[:, : misfit.mean_gap.shape[1]] -= np.outer(moves.c, misfit.mean_gap[b])
        return replace(moves, v=v)

    def second_order(self, moves: Directions, misfit: Misfit, b: int) -> np.ndarray:
        """Without the part of the means' curvature that d scales, which only slows Newton."""
        on_cov = misfit.weighted_gaps[1][b]
        of_means = moves.u[:, : len(on_cov)] * moves.c[:, None]
        return -of_means @ on_cov @ of_means.T


DISCREPANCIES: dict[str, type[Discrepancy]] = {
    "ml": MaximumLikelihood,
    "gls": GeneralisedLeastSquares,
    "adf": DistributionFree,
    "dwls": DiagonallyWeighted,
    "uls": Unweighted,
}
NORMAL_THEORY = (MaximumLikelihood, GeneralisedLeastSquares)


def default_method(moments: Moments) -> Method:
    """For the moments of a model's own variables."""
    return "ml" if moments.layout.is_plain else "dwls"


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
