"""The residuals of the moments, with standard errors from Gamma."""

import numpy as np
import pandas as pd

from rsem_core.inference.sandwich import Sandwich
from rsem_core.vech import moment_keys, moment_units


def residual_table(sandwich: Sandwich) -> pd.DataFrame:
    """n Cov(r) = (I - H) Gamma (I - H)' with H = D' bread D W. `std` is r over the sample SDs."""
    problem = sandwich.problem
    covariance = sandwich.bread @ sandwich.meat @ sandwich.naive_covariance
    first = 0 if problem.table.has_means else problem.p
    columns: dict[str, list[np.ndarray]] = {name: [] for name in ("observed", "residual", "se")}
    for block, slope, misfit, spread in zip(
        sandwich.blocks, sandwich.slopes, sandwich.point.misfits, sandwich.spreads, strict=True
    ):
        own, jacobian = np.ix_(slope.columns, slope.columns), slope.jacobian
        sampled = block.gamma.diagonal() / sandwich.multiplier
        shared = (jacobian * (sandwich.bread[own] @ spread)).sum(axis=0) / sandwich.multiplier
        fitted = (jacobian * (covariance[own] @ jacobian)).sum(axis=0)
        variance = sampled - 2 * shared + fitted
        columns["observed"].append(block.pack(block.mu, block.sigma))
        columns["residual"].append(misfit.residual)
        # A moment that the model always reproduces has no residual to standardise.
        columns["se"].append(np.sqrt(np.where(variance > 1e-9 * sampled, variance, np.nan)))
    observed, residual, se = (np.concatenate(parts) for parts in columns.values())

    moments = problem.moments
    keys = [(group, *key) for group in moments.groups for key in moment_keys(moments.names)[first:]]
    sds = np.sqrt(moments.stacked()[1].diagonal(axis1=1, axis2=2))
    units = np.concatenate([moment_units(sd)[first:] for sd in sds])
    return pd.DataFrame(keys, columns=["group", "lhs", "op", "rhs"]).assign(
        observed=observed,
        implied=observed - residual,
        residual=residual,
        std=residual / units,
        se=se,
        z=residual / se,
    )
