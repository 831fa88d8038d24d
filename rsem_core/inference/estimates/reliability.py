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
    problem, rows = sandwich.problem, []
    for g, (group, at) in enumerate(
        zip(problem.moments.groups, sandwich.point.implied, strict=True)
    ):
        cells, spread = problem.cells[g], problem.spread[:, problem.rows[g]]
        moves = ram.directions(cells, at)
        for f, own in _loadings(problem, g).items():
            items = cells.i[own]
            loadings, sigma, psi = at.paths[items, f], at.cov[items][:, items], at.cov[f, f]
            u, v = moves.u[:, items], moves.v[:, items]
            # Pairs are omega's and then ave's, and each `d_` has a row for each parameter.
            squares = np.array([loadings.sum() ** 2, loadings @ loadings])
            totals = np.array([sigma.sum(), sigma.trace()])
            d_totals = 2 * np.column_stack([u.sum(axis=1) * v.sum(axis=1), (u * v).sum(axis=1)])
            d_explained = 2 * np.outer(moves.u[:, f] * moves.v[:, f], squares)
            d_explained[own, 0] += 2 * psi * loadings.sum()
            d_explained[own, 1] += 2 * psi * loadings
            est = squares * psi / totals
            gradients = (spread @ ((d_explained - est * d_totals) / totals)).T
            se = standard_errors(gradients, sandwich.covariance)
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
