"""The exact derivative of the estimates in the moments, whether or not the model is true.

The estimates solve g(x, s) = 0 along the constraints, for the gradient g of F / 2 and the moments
s. So dx = inv(H) P ds, with H the Hessian of the Lagrangian and P = -dg/ds, the sensitivity.
"""

import numpy as np

from rsem_core.stage_two.blocks import Block
from rsem_core.stage_two.constraints import Linearised, curved_rows
from rsem_core.stage_two.discrepancy import Method, Misfit
from rsem_core.stage_two.grouped import Square, dense
from rsem_core.stage_two.search import Solution
from rsem_core.stage_two.weights import NormalWeight
from rsem_core.vech import halved_diagonal

STEP = 1e-5  # of a parameter's size, in the central difference of a constraint's gradient


def constraint_curvature(solution: Solution, near: Linearised) -> np.ndarray | float:
    """(k, k): the sum of each held constraint's Hessian times its Lagrange multiplier."""
    problem, point, held = solution.problem, solution.point, solution.held
    if not held.any() or not len(rows := curved_rows(problem)):
        return 0.0
    curvature = np.zeros((problem.k, problem.k))
    gradient = problem.gradient(point, problem.derivatives(point))
    multipliers = np.linalg.lstsq(near.normals[held].T, gradient, 1e-8)[0] / near.lengths[held]
    expressions = [c.expression for c, h in zip(problem.table.constraints, held, strict=True) if h]
    jacobian = dense(problem.table_jacobian)
    for row in rows:
        step = np.zeros_like(point.values)
        step[row] = STEP * max(abs(point.values[row]), 1e-3 * problem.units[row])
        up, down = (
            multipliers @ problem.differentiate(expressions, values, jacobian)[1]
            for values in (point.values + step, point.values - step)
        )
        curvature += np.outer(jacobian[:, row], (up - down) / (2 * step[row]))
    return (curvature + curvature.T) / 2


def sensitivity(method: Method, block: Block, misfit: Misfit, weighted: np.ndarray) -> np.ndarray:
    """(c, M): P, from `weighted` = D W (c, M).

    The weights of ADF, DWLS and ULS are taken as fixed, so there P = D W. Otherwise a row of D W
    stands for m = K mu_a and C = K Sigma_a K, with K the precision in W. Let d and R be the
    residuals of the means and the covariances.

    ML:  the working residual holds d d', so m gains C d.
    GLS: K = inv(S) moves with S, so C loses K R C + K d m' and the transpose of that.
    """
    if not isinstance(misfit.weight, NormalWeight) or (method == "ml" and not block.means):
        return weighted
    half, gap = halved_diagonal(block.mu.shape[1]), misfit.mean_gap[:, :, None]
    by_mean, by_cov = block.unpack(weighted)
    by_cov = by_cov / half
    if method == "ml":
        return block.pack(by_mean + (by_cov @ gap)[..., 0], by_cov * half)
    lost = misfit.weight.precision @ (misfit.cov_gap @ by_cov + gap * by_mean[..., None, :])
    return block.pack(by_mean, (by_cov - lost - lost.swapaxes(-1, -2)) * half)


def covariance_from_group_sizes(solution: Solution) -> Square | float:
    """(k, k): n Cov(g) from the groups' sizes, which are random unless a design sets them.

    Under misfit, groups that share a parameter disagree about it. The estimate is a compromise
    that depends on each group's share f of the rows.
    """
    problem, point = solution.problem, solution.point
    if len(problem.blocks) == 1 or problem.moments.has_design:
        return 0.0
    parts = []
    for block, derivatives, misfit in zip(
        problem.blocks, problem.derivatives(point), point.misfits, strict=True
    ):
        gradient = derivatives.weighted @ misfit.working
        parts.append(np.outer(gradient, gradient) / block.shares.sum())
    return problem.gather(parts)
