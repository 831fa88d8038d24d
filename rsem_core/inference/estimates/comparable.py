"""Which estimates can be compared between estimators.

Under heavy tails a robust Sigma estimates a multiple of the covariance matrix, so whatever follows
Sigma's scale differs between estimators even when no row is at fault.
"""

from typing import Literal

import numpy as np

from rsem_core.inference.estimates.parameters import standardise, with_definitions
from rsem_core.inference.estimates.scale import scale_step
from rsem_core.inference.fitted import Fitted
from rsem_core.inference.sandwich import Sandwich, standard_errors

Basis = Literal["raw", "standardised", ""]
NEGLIGIBLE = 0.01  # standard errors, for each unit of log(scale)


def ignores_scale(sandwich: Sandwich, gradients: np.ndarray) -> np.ndarray:
    """(e,): true for each quantity with `gradients` (e, k) that a multiple of Sigma leaves alone.

    This is read off the derivatives, so it holds however the factors are scaled, and for `:=`.
    It needs no Gamma.
    """
    se = standard_errors(gradients, sandwich.naive_covariance)
    rounding = 1e-9 * np.linalg.norm(gradients, axis=1)
    return np.abs(gradients @ scale_step(sandwich)) <= NEGLIGIBLE * se + rounding


def comparison_bases(fit: Fitted) -> list[Basis]:
    """For each row of `fit.parameters`, the form of it that ignores Sigma's scale, if any."""
    sandwich = fit.sandwich
    problem, point = sandwich.problem, sandwich.point

    def steady(values: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
        _, gradients = with_definitions(problem, values, jacobian)
        varies = standard_errors(gradients, sandwich.covariance) > 0
        return varies & ignores_scale(sandwich, gradients)

    raw, std = steady(point.values, problem.spread), steady(*standardise(problem, point))
    table = fit.parameters
    # Each group has a multiple of its own, so a covariance is compared only as a correlation.
    raw &= (table["op"] != "~~").to_numpy()
    std &= ((table["se"] > 0) & ((table["op"] != "~~") | (table["lhs"] != table["rhs"]))).to_numpy()
    return ["raw" if a else "standardised" if b else "" for a, b in zip(raw, std, strict=True)]
