"""Factor signs. A factor without a marker fits as well reversed, which would corrupt a summary."""

import numpy as np

from rsem_core.errors import EstimationError
from rsem_core.inference.fitted import Fitted, fit_table
from rsem_core.stage_two.problem import Problem


def aligned(fit: Fitted, reference: np.ndarray) -> Fitted:
    """The fit with each factor pointing as it does in `reference`, a value for each row."""
    problem, values = fit.solution.problem, fit.solution.point.values
    agreement = values * reference / problem.units**2
    signs = np.concatenate([_signs(problem, g, agreement) for g in range(len(problem.rows))])
    if (signs > 0).all():
        return fit
    # A tie or a constraint can settle the sign. Then the mirror image fits worse, and is not used.
    try:
        other = fit_table(problem.table, fit.moments, fit.method, fit.convention, signs * values)
    except EstimationError:
        return fit
    return other if other.discrepancy < fit.discrepancy + 1e-9 else fit


def _signs(problem: Problem, g: int, agreement: np.ndarray) -> np.ndarray:
    """For each row of a group, -1 if it changes sign when the reversed factors are turned."""
    cells, rows = problem.cells[g], problem.rows[g]
    sign = np.ones(len(problem.variables))
    is_loading = cells.is_path & (cells.j >= problem.p)
    has_marker = np.bincount(cells.j, is_loading & (problem.base[rows] != 0), len(sign)) > 0
    is_loading &= ~has_marker[cells.j]
    if not is_loading.any():
        return np.ones(len(rows))
    # A factor with no `=~` of its own is measured by whatever it points at.
    is_regression = np.array([problem.table.parameters[row].op == "~" for row in rows])
    is_loading &= ~(is_regression & np.isin(cells.j, cells.j[is_loading & ~is_regression]))
    for _ in problem.table.latent:  # a higher-order factor follows its indicators' signs
        votes = np.bincount(cells.j, is_loading * agreement[rows] * sign[cells.i], len(sign))
        sign = np.where(votes < 0, -1.0, 1.0)
    return sign[cells.i] * np.where(cells.is_mean, 1.0, sign[cells.j])
