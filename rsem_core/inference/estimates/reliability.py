"""How well each factor's observed indicators measure it, from the fitted moments."""

import numpy as np
import pandas as pd

from rsem_core.inference.sandwich import Sandwich, standard_errors
from rsem_core.model import ram
from rsem_core.stage_two.problem import Problem

COLUMNS = ("group", "factor", "measure", "est", "se", "note")
MIXED_SIGNS = "The loadings differ in sign. Reverse those items, or omega is that of their raw sum."


def reliability_table(sandwich: Sandwich) -> pd.DataFrame:
    """With loadings l, the factor's variance psi and its indicators' fitted Sigma:

    omega = sum(l)^2 psi / sum(Sigma)        ave = sum(l^2) psi / tr(Sigma)
    """
    problem, point, rows = sandwich.problem, sandwich.point, []
    for g, group in enumerate(problem.moments.groups):
        at, cells, own_rows = point.implied[g], problem.cells[g], problem.rows[g]
        moves = ram.directions(cells, point.working[g])
        spread = problem.working_spread[:, own_rows]
        for f, own in _loadings(problem, g).items():
            items = cells.i[own]
            loadings, sigma, psi = at.paths[items, f], at.cov[items][:, items], at.cov[f, f]
            u, v = moves.u[:, items], moves.v[:, items]
            # Each pair is omega's and then ave's, and each `d_` has a row for each coordinate.
            squares = np.array([loadings.sum() ** 2, loadings @ loadings])
            totals = np.array([sigma.sum(), sigma.trace()])
            by_loading = np.column_stack([np.full(len(own), loadings.sum()), loadings])
            d_squares = 2 * problem.spread[:, own_rows[own]] @ by_loading
            d_psi = 2 * spread @ (moves.u[:, [f]] * moves.v[:, [f]])
            d_totals = 2 * spread @ np.column_stack([u.sum(1) * v.sum(1), (u * v).sum(1)])
            est = squares * psi / totals
            gradients = (d_squares * psi + squares * d_psi - est * d_totals) / totals
            se = standard_errors(gradients.T, sandwich.covariance)
            note = MIXED_SIGNS if loadings.min() < 0 < loadings.max() else ""
            rows.append((group, problem.variables[f], "omega", est[0], se[0], note))
            rows.append((group, problem.variables[f], "ave", est[1], se[1], ""))
    return pd.DataFrame(rows, columns=COLUMNS)


def _loadings(problem: Problem, g: int) -> dict[int, np.ndarray]:
    """By factor, where its loadings on two or more observed variables are among the group's rows.

    Growth factors and random intercepts, whose indicators are shared by fixed loadings, are no
    scales and are left out.
    """
    cells, rows = problem.cells[g], problem.rows[g]
    free = problem.free[rows] > 0
    measures = np.array([problem.table.parameters[row].op == "=~" for row in rows])
    measures &= (cells.i < problem.p) & (free | (problem.base[rows] != 0))
    shared = np.bincount(cells.i[measures], minlength=len(problem.variables))[cells.i] > 1
    found = {f: np.flatnonzero(measures & (cells.j == f)) for f in np.unique(cells.j[measures])}
    return {
        f: own
        for f, own in found.items()
        if len(own) > 1 and (free[own].any() or not shared[own].any())
    }
