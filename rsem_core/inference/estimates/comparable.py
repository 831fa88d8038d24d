"""Which estimates can be compared between estimators.

Under heavy tails a robust Sigma estimates a multiple of the covariance matrix, so whatever follows
Sigma's scale differs between estimators even when no row is at fault.
"""

from typing import Literal

import numpy as np

from rsem_core.inference.estimates.parameters import standardise, with_definitions
from rsem_core.inference.fit import Fit
from rsem_core.inference.sandwich import standard_errors

Basis = Literal["raw", "standardised", ""]
NEGLIGIBLE = 0.01  # standard errors, for each unit of log(scale)


def comparison_bases(fit: Fit) -> list[Basis]:
    """For each row of `fit.parameters`, the form of it that ignores Sigma's scale, if any.

    This is read off the derivatives, so it holds however the factors are scaled, and for `:=`.
    """
    sandwich = fit._sandwich
    problem, point, p = sandwich.problem, sandwich.point, sandwich.problem.p
    pull = np.zeros(problem.k)
    for block, slope in zip(sandwich.blocks, sandwich.slopes, strict=True):
        fitted = np.array([point.implied[g].cov[:p, :p] for g in block.groups])
        pull[slope.columns] += slope.weighted @ block.pack(np.zeros_like(block.mu), fitted)
    step = sandwich.bread @ pull  # how the coordinates follow log(scale)

    def steady(values: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
        _, gradients = with_definitions(problem, values, jacobian)
        se = standard_errors(gradients, sandwich.covariance)
        return (se > 0) & (np.abs(gradients @ step) <= NEGLIGIBLE * se)

    raw, std = steady(point.values, problem.spread), steady(*standardise(problem, point))
    table = fit.parameters
    # Each group has a multiple of its own, so a covariance is compared only as a correlation.
    raw &= (table["op"] != "~~").to_numpy()
    std &= ((table["se"] > 0) & ((table["op"] != "~~") | (table["lhs"] != table["rhs"]))).to_numpy()
    return ["raw" if a else "standardised" if b else "" for a, b in zip(raw, std, strict=True)]
