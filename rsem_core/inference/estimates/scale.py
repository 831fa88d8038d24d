"""How a fit follows a multiple of Sigma, which is all that robust weights estimate."""

import numpy as np

from rsem_core.inference.estimates.parameters import standardise
from rsem_core.inference.sandwich import Sandwich

SLIGHT = 1e-4  # of a standardised value, for each unit of log(scale)


def scale_step(sandwich: Sandwich) -> np.ndarray:
    """(k,): how the coordinates follow log(scale). It needs no Gamma."""
    pull = np.zeros(sandwich.problem.k)
    for slope, growth in zip(sandwich.slopes, _growth(sandwich), strict=True):
        pull[slope.columns] += slope.weighted @ growth
    return sandwich.bread @ pull


def depends_on_scale(sandwich: Sandwich) -> bool:
    """Whether a multiple of Sigma would change the model's fit or its standardised solution.

    Neither changes when the fixed variances only give factors their units.
    """
    if _is_homogeneous(sandwich):
        return False
    problem, point, step = sandwich.problem, sandwich.point, scale_step(sandwich)
    misfit = 0.0
    for slope, own, growth in zip(sandwich.slopes, point.misfits, _growth(sandwich), strict=True):
        left = growth - step[slope.columns] @ slope.jacobian
        misfit += own.weight(left) @ left
    std, slopes = standardise(problem, point)
    drift = (step @ slopes / np.fmax(np.abs(std), 1))[~problem.all_cells.is_mean]
    return bool(misfit > SLIGHT**2 or (np.abs(drift) > SLIGHT).any())


def _is_homogeneous(sandwich: Sandwich) -> bool:
    """Whether nothing stops all covariances from growing alike, which rounding cannot blur."""
    problem = sandwich.problem
    is_covariance = problem.all_cells.is_covariance
    tied_across = np.intersect1d(problem.free[is_covariance], problem.free[~is_covariance]).any()
    return not (problem.base[is_covariance].any() or tied_across or sandwich.solution.held.any())


def _growth(sandwich: Sandwich) -> list[np.ndarray]:
    """(M,) for each block: the derivative of the fitted moments in log(scale)."""
    implied, p = sandwich.point.implied, sandwich.problem.p
    return [
        block.pack(0 * block.mu, np.array([implied[g].cov[:p, :p] for g in block.groups]))
        for block in sandwich.blocks
    ]
