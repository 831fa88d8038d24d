"""How a fit follows a multiple of Sigma, and so which estimates can be compared between estimators.

Under heavy tails a robust Sigma estimates a multiple of the covariance matrix, so whatever follows
Sigma's scale differs between estimators even when no row is at fault.
"""

from typing import TYPE_CHECKING, Literal

import numpy as np

from rsem_core.inference.sandwich import Sandwich, standard_errors
from rsem_core.stage_one.moments import Moments

if TYPE_CHECKING:
    from rsem_core.inference.fitted import Fitted

Basis = Literal["raw", "standardised", ""]
NEGLIGIBLE = 0.01  # standard errors, for each unit of log(scale)
SLIGHT = 1e-4  # of a standardised value, for each unit of log(scale)


def comparison_bases(fit: "Fitted") -> list[Basis]:
    """For each row of `fit.parameters`, the form of it that ignores Sigma's scale, if any."""
    sandwich, table = fit.sandwich, fit.parameters
    raw, std = (
        (standard_errors(gradients, sandwich.covariance) > 0) & ignores_scale(sandwich, gradients)
        for _, gradients in (fit.reported.raw, fit.reported.standardised)
    )
    # Each group has a multiple of its own, so a covariance is compared only as a correlation.
    raw &= (table["op"] != "~~").to_numpy()
    std &= ((table["se"] > 0) & ((table["op"] != "~~") | (table["lhs"] != table["rhs"]))).to_numpy()
    return ["raw" if a else "standardised" if b else "" for a, b in zip(raw, std, strict=True)]


def shrinks_sigma(moments: Moments) -> bool:
    """Whether weights that go by a row's distance acted on any of these variables."""
    screening = moments.rows.screening
    estimator = screening.goes_on_as.name if screening else moments.estimator
    is_weighted = not set(moments.names) <= set(moments.unweighted)
    return estimator != "NML" and is_weighted and not moments.ordinal


def ignores_scale(sandwich: Sandwich, gradients: np.ndarray) -> np.ndarray:
    """(e,): true for each quantity with `gradients` (e, k) that a multiple of Sigma leaves alone.

    This is read off the derivatives, so it holds however the factors are scaled, and for `:=`.
    It needs no Gamma.
    """
    se = standard_errors(gradients, sandwich.naive_covariance)
    rounding = 1e-9 * np.linalg.norm(gradients, axis=1)
    return np.abs(gradients @ scale_step(sandwich)) <= NEGLIGIBLE * se + rounding


def depends_on_scale(sandwich: Sandwich) -> bool:
    """Whether a multiple of Sigma would change the model's fit or its standardised solution.

    Neither changes when the fixed variances only give factors their units.
    """
    if _is_homogeneous(sandwich):
        return False
    step, misfit = scale_step(sandwich), 0.0
    by_block = zip(sandwich.derivatives, sandwich.point.misfits, _growth(sandwich), strict=True)
    for derivatives, block_misfit, growth in by_block:
        unfollowed = growth - step[derivatives.columns] @ derivatives.jacobian
        misfit += block_misfit.weight.times(unfollowed) @ unfollowed
    std, gradients = sandwich.reported.standardised
    cells = sandwich.problem.all_cells
    drift = (gradients @ step / np.fmax(np.abs(std), 1))[: len(cells.i)][~cells.is_mean]
    return bool(misfit > SLIGHT**2 or (np.abs(drift) > SLIGHT).any())


def scale_step(sandwich: Sandwich) -> np.ndarray:
    """(k,): how the coordinates follow log(scale). It needs no Gamma."""
    gradient = np.zeros(sandwich.problem.k)
    if sandwich.problem.table.ordinal:  # no estimator of ordinal data shrinks Sigma
        return gradient
    for derivatives, growth in zip(sandwich.derivatives, _growth(sandwich), strict=True):
        gradient[derivatives.columns] += derivatives.weighted @ growth
    return sandwich.bread @ gradient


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
