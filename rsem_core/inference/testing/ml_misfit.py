"""The misfit of a least-squares solution on the scale of ML, for its CFI and RMSEA.

T of DWLS or ULS is on a scale of its own, on which the usual cut-offs flatter a model. Savalei
(2021) takes the ML discrepancy F at these estimates instead, and subtracts what sampling alone adds
to n F. With V the weight of that discrepancy, and R = I - D' bread D W the matrix that turns the
statistics' errors into residuals, that is tr(R' V R Gamma).

Her F has the correlations alone. Ours adds the other statistics, or it would be blind to misfit in
tied thresholds, intercepts and slopes. Those terms are zero where the model leaves them free. See
docs/ordinal.md.
"""

from dataclasses import dataclass

import numpy as np

from rsem_core.errors import EstimationError
from rsem_core.inference.sandwich import Sandwich
from rsem_core.layout import Layout
from rsem_core.matrices import is_positive_definite
from rsem_core.stage_two.blocks import Block
from rsem_core.stage_two.discrepancy import Misfit
from rsem_core.stage_two.grouped import trace_of_product
from rsem_core.vech import halved_diagonal

AT_ONCE = 256  # rows of Gamma


def ml_misfit(sandwich: Sandwich) -> tuple[float, float]:
    """F, and the mean of n F if the model is true.

    Raises EstimationError unless the sample's and the model's matrices are positive definite.
    """
    discrepancy, trace, crossed, fitted = 0.0, 0.0, [], []
    for block, misfit, derivatives, weighted_gamma in zip(
        sandwich.blocks,
        sandwich.point.misfits,
        sandwich.derivatives,
        sandwich.weighted_gammas,
        strict=True,
    ):
        weight = _MlWeight.of(block, misfit)
        discrepancy += weight.discrepancy(block.statistics, misfit.residual)
        for first in range(0, len(block.gamma), AT_ONCE):
            trace += weight.times(block.gamma[first : first + AT_ONCE]).trace(first)
        weighted = weight.times(derivatives.jacobian)
        crossed.append(weighted_gamma @ weighted.T)
        fitted.append(derivatives.jacobian @ weighted.T)
    gather, bread = sandwich.problem.gather, sandwich.test_bread
    trace -= 2 * trace_of_product(bread, gather(crossed))
    trace += trace_of_product(bread @ sandwich.meat @ bread, gather(fitted))
    return max(discrepancy, 0.0), float(trace)


@dataclass(frozen=True, eq=False)
class _MlWeight:
    """V of one block's B groups, for y outcomes, x predictors and T thresholds.

    An item's thresholds stand for the mean of its latent response. So the average of their
    residuals counts as a residual of that mean, and their scatter about it counts as well.
    """

    layout: Layout
    shares: np.ndarray  # (B,)
    precision: np.ndarray  # (B, y, y): K, the inverse of the model's covariances
    predictor_means: np.ndarray  # (B, x)
    predictor_cov: np.ndarray  # (B, x, x)
    threshold_weights: np.ndarray  # (B, T): by their precision, and summing to 1 in each item

    @classmethod
    def of(cls, block: Block, misfit: Misfit) -> "_MlWeight":
        layout, x, n_groups = block.layout, block.layout.conditioned, len(block.groups)
        sample, implied = (
            layout.unpack(statistics.reshape(n_groups, -1)).cov
            for statistics in (block.statistics, block.statistics - misfit.residual)
        )
        for source, matrices in (("sample's", sample), ("model's", implied)):
            if not all(map(is_positive_definite, matrices)):
                raise EstimationError(
                    f"The {source} correlations are not positive definite, so only the scaled "
                    "indices exist."
                )
        precisions = 1 / block.gamma.diagonal().reshape(n_groups, -1)[:, layout.thresholds]
        by_item = precisions @ _item_indicators(layout)
        return cls(
            layout,
            block.shares,
            np.linalg.inv(implied),
            block.mu[:, x],
            block.sigma[:, x[:, None], x],
            precisions / by_item[:, layout.threshold_items],
        )

    def times(self, rows: np.ndarray) -> np.ndarray:
        """X V for X (c, M)."""
        layout, items = self.layout, self.layout.threshold_items
        by_group = rows.reshape(len(rows), len(self.shares), -1)
        thresholds, intercepts, slopes, cov = layout.unpack(by_group, ordinal_variance=0.0)
        average = (thresholds * self.threshold_weights) @ _item_indicators(layout)
        # A higher threshold means a lower response. Means are taken at the predictors' means.
        means = intercepts - average + (slopes @ self.predictor_means[..., None])[..., 0]
        on_means = (self.precision @ means[..., None])[..., 0]
        on_thresholds = thresholds - average[..., items] - on_means[..., items]
        on_slopes = self.precision @ slopes @ self.predictor_cov
        on_slopes += on_means[..., None] * self.predictor_means[:, None]
        on_cov = self.precision @ cov @ self.precision * halved_diagonal(cov.shape[-1])
        weighted = layout.pack(self.threshold_weights * on_thresholds, on_means, on_slopes, on_cov)
        return (weighted * self.shares[:, None]).reshape(rows.shape)

    def discrepancy(self, statistics: np.ndarray, residual: np.ndarray) -> float:
        """tr(K S) - log|K S| - y for the covariances S, and r' V r for the other residuals r."""
        shape = (len(self.shares), -1)
        ratio = self.precision @ self.layout.unpack(statistics.reshape(shape)).cov
        of_cov = ratio.trace(axis1=1, axis2=2) - np.linalg.slogdet(ratio)[1] - ratio.shape[-1]
        others = residual.reshape(shape).copy()
        others[:, self.layout.covariances] = 0.0
        others = others.reshape(1, -1)
        return float(self.shares @ of_cov + np.vdot(self.times(others), others))


def _item_indicators(layout: Layout) -> np.ndarray:
    """(T, y): 1 where a threshold cuts an outcome."""
    return np.eye(len(layout.outcomes))[layout.threshold_items]
