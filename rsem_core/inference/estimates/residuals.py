"""The residuals of the statistics, with standard errors from Gamma."""

import numpy as np
import pandas as pd

from rsem_core.inference.sandwich import Sandwich
from rsem_core.inference.tables import by_column, frame_of
from rsem_core.stage_two.grouped import submatrix

REPRODUCED = 1e-9  # a residual with less of its statistic's variance than this is always zero


def residual_table(sandwich: Sandwich) -> pd.DataFrame:
    """A row for each statistic of each group. `std` is the residual over the sample SDs."""
    problem, layout = sandwich.problem, sandwich.problem.layout
    observed = np.concatenate([block.statistics for block in sandwich.blocks])
    residual = np.concatenate([misfit.residual for misfit in sandwich.point.misfits])
    se = np.concatenate(_standard_errors(sandwich))
    keys = [(group, *key) for group in problem.moments.groups for key in layout.keys]
    sds = np.sqrt(problem.moments.stacked()[1].diagonal(axis1=1, axis2=2))
    numbers = {
        "observed": observed,
        "implied": observed - residual,
        "residual": residual,
        "std": residual / np.concatenate([layout.units(sd) for sd in sds]),
        "se": se,
        "z": residual / se,
    }
    return frame_of(by_column(("group", "lhs", "op", "rhs"), keys) | numbers)


def _standard_errors(sandwich: Sandwich) -> list[np.ndarray]:
    """(M,) for each block, from n Cov(r) = (I - H) Gamma (I - H)' with H = D' bread D W."""
    covariance, errors = sandwich.bread @ sandwich.meat @ sandwich.bread, []
    for block, derivatives, weighted_gamma in zip(
        sandwich.blocks, sandwich.derivatives, sandwich.weighted_gammas, strict=True
    ):
        columns, jacobian = derivatives.columns, derivatives.jacobian
        sampled = block.gamma.diagonal()
        shared = (jacobian * (submatrix(sandwich.bread, columns) @ weighted_gamma)).sum(axis=0)
        fitted = (jacobian * (submatrix(covariance, columns) @ jacobian)).sum(axis=0)
        variance = sampled - 2 * shared + fitted
        variance[~(variance > REPRODUCED * sampled)] = np.nan
        errors.append(np.sqrt(variance / sandwich.multiplier))
    return errors
