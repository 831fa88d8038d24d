"""Differences of latent means between groups and occasions, which tied intercepts identify."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from rsem_core.inference.estimates.parameters import normal_inference
from rsem_core.inference.fitted import Fitted
from rsem_core.inference.reported import Estimates, Reported
from rsem_core.model.settings import ModelOptions
from rsem_core.model.table import ParameterTable

KEYS = ("group", "factor", "reference_group", "reference_factor")
RAW = ("est", "se", "z", "p", "ci_lower", "ci_upper")
COLUMNS = (*KEYS, *RAW, "std", "std_lower", "std_upper", "note")


class Cell(NamedTuple):
    """One factor in one group."""

    group: int
    factor: str


def latent_mean_differences(fit: Fitted, options: ModelOptions) -> pd.DataFrame:
    """Each later group less the first, and within each group each later occasion less the first.

    `std` divides the difference by the two factors' pooled SD, as Cohen's d does, and its interval
    allows for the error of that SD. There are no rows unless `options` ties the intercepts.
    """
    reported, sandwich = fit.reported, fit.sandwich
    pairs = list(_pairs(reported.problem.table, options))
    if "intercepts" not in options.group_equal or not pairs:
        return pd.DataFrame(columns=COLUMNS)
    sizes, groups = fit.moments.sizes, fit.moments.groups
    by_group = [_means_and_variances(reported, g) for g in range(len(groups))]

    def of(cells: tuple[Cell, ...], which: int) -> np.ndarray:
        """(e, 1 + k): the mean (0) or the variance (1) of each cell, and then its gradient."""
        found = [(by_group[g][which], reported.problem.variables.index(f)) for g, f in cells]
        return np.array([np.r_[both.values[i], both.gradients[i]] for both, i in found])

    later, first = zip(*pairs, strict=True)
    difference = of(later, 0) - of(first, 0)
    n_later, n_first = (sizes[[cell.group for cell in cells], None] for cells in (later, first))
    pooled = (n_later * of(later, 1) + n_first * of(first, 1)) / (n_later + n_first)
    est, gradients = difference[:, 0], difference[:, 1:]
    variance = np.where(pooled[:, :1] > 0, pooled[:, :1], np.nan)
    std_gradients = (gradients - est[:, None] * pooled[:, 1:] / (2 * variance)) / np.sqrt(variance)

    support = sandwich.few_rows.support(gradients)
    raw = normal_inference(est, sandwich.errors(gradients), support)
    std = normal_inference(est / np.sqrt(variance[:, 0]), sandwich.errors(std_gradients), support)
    keys = [(groups[a.group], a.factor, groups[b.group], b.factor) for a, b in pairs]
    return pd.DataFrame(keys, columns=KEYS).assign(
        **raw,
        std=std["est"],
        std_lower=std["ci_lower"],
        std_upper=std["ci_upper"],
        note=support.notes,
    )


def _pairs(table: ParameterTable, options: ModelOptions) -> Iterator[tuple[Cell, Cell]]:
    """Each cell with its reference, unless the model holds their intercepts equal."""
    intercepts = {
        Cell(row.group, row.lhs): (row.free, None if row.free else row.value)
        for row in table.parameters
        if row.op == "~1" and row.lhs in table.latent
    }
    first_occasion = {f: factors[0] for factors in options.repeated.values() for f in factors}
    for factor in table.latent:
        for g in range(table.n_groups):
            cell = Cell(g, factor)
            for reference in Cell(0, factor), Cell(g, first_occasion.get(factor, factor)):
                if intercepts.get(cell) != intercepts.get(reference):
                    yield cell, reference


def _means_and_variances(reported: Reported, g: int) -> tuple[Estimates, Estimates]:
    """Of all t variables in group g."""
    (moves, jacobian), implied = reported.moment_directions(g), reported.implied[g]
    means = Estimates(implied.mean, (jacobian @ (moves.u * moves.c[:, None])).T)
    return means, Estimates(implied.cov.diagonal(), (jacobian @ (2 * moves.u * moves.v)).T)
