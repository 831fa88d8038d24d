"""The table of estimates: standard errors, intervals and the standardised solution."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from rsem_core.inference.sandwich import Sandwich, standard_errors
from rsem_core.inference.tables import by_column, frame_of
from rsem_core.model import ram
from rsem_core.stage_two.problem import Point, Problem

Z95 = float(ndtri(0.975))


def normal_inference(est: np.ndarray, se: np.ndarray) -> dict[str, np.ndarray]:
    z = est / np.where(se > 0, se, np.nan)
    limits = {"ci_lower": est - Z95 * se, "ci_upper": est + Z95 * se}
    return {"est": est, "se": se, "z": z, "p": 2 * ndtr(-np.abs(z)), **limits}


def with_definitions(
    problem: Problem, values: np.ndarray, jacobian: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The rows and then the `:=` parameters: values (e,) and gradients (e, k)."""
    expressions = [definition.expression for definition in problem.table.definitions]
    defined, gradients = problem.differentiate(expressions, values, jacobian)
    gradients[~np.isfinite(defined + gradients.sum(axis=1))] = np.nan
    defined[~np.isfinite(defined)] = np.nan
    return np.concatenate([values, defined]), np.vstack([jacobian.T, gradients])


def both_errors(sandwich: Sandwich, gradients: np.ndarray) -> dict[str, np.ndarray]:
    """The columns `se_expected` and `se_observed`, from gradients (e, k)."""
    return {
        "se_expected": standard_errors(gradients, sandwich.expected_covariance),
        "se_observed": standard_errors(gradients, sandwich.observed_covariance),
    }


def parameter_table(sandwich: Sandwich) -> pd.DataFrame:
    problem, point, table = sandwich.problem, sandwich.point, sandwich.problem.table
    est, gradients = with_definitions(problem, point.values, problem.spread)
    std, std_gradients = with_definitions(problem, *standardise(problem, point))
    errors = both_errors(sandwich, gradients)
    se = errors[f"se_{sandwich.information}"]
    groups = problem.moments.groups
    keys = [(groups[p.group], p.lhs, p.op, p.rhs, p.label, p.free) for p in table.parameters]
    keys += [("", d.name, ":=", d.text, d.name, 0) for d in table.definitions]
    names = ("group", "lhs", "op", "rhs", "label", "free")
    return frame_of(
        {
            **by_column(names, keys),
            **normal_inference(est, se),
            "std_all": std,
            "std_all_se": standard_errors(std_gradients, sandwich.covariance),
            "se_naive": standard_errors(gradients, sandwich.naive_covariance),
            "se_corrected": se * (sandwich.se_correction if sandwich.method == "adf" else np.nan),
            **errors,
        }
    )


def standardise(problem: Problem, point: Point) -> tuple[np.ndarray, np.ndarray]:
    """Each row with all variables at variance 1 (rows,), and its derivatives (k, rows).

    As in lavaan's `std.all`, a residual covariance becomes the residuals' correlation.
    """
    values, jacobians = [], []
    for g, at in enumerate(point.implied):
        cells, rows = problem.cells[g], problem.rows[g]
        t, own, spread = len(at.cov), point.values[rows], problem.spread[:, rows]
        moves = ram.directions(cells, point.working[g])
        is_variance = cells.is_covariance & (cells.i == cells.j)
        # 2 t variances, the total ones and then the residual ones, with their derivatives
        variances = np.concatenate([at.cov.diagonal(), at.residual_cov.diagonal()])
        of_totals = problem.working_spread[:, rows] @ (2 * moves.u * moves.v)
        slopes = np.hstack([of_totals, np.zeros((problem.k, t))])
        slopes[:, t + cells.i[is_variance]] = spread[:, is_variance]
        sizes = np.concatenate([variances[:t], np.abs(variances[t:])])
        usable = sizes > 1e-10 * np.tile(problem.scales[g] ** 2, 2)
        sd = np.sqrt(np.where(usable, sizes, np.nan))
        log_slopes = slopes / (2 * np.where(usable, variances, np.nan))

        offset = t * (cells.is_covariance & ~is_variance)
        i, j = cells.i + offset, cells.j + offset
        power = cells.is_path.astype(int) - cells.is_covariance
        factor = sd[j] ** power / sd[i]
        rescaling = own * (power * log_slopes[:, j] - log_slopes[:, i])
        slope = (spread + rescaling) * factor
        slope[np.abs(spread + rescaling) <= 1e-12 * np.abs(spread)] = 0.0  # a variance of 1
        values.append(own * factor)
        jacobians.append(slope)
    return np.concatenate(values), np.hstack(jacobians)


def fitted_means(problem: Problem, point: Point, g: int) -> np.ndarray:
    """(t,). Without a mean structure, observed intercepts count as free and latent ones as 0."""
    at, p = point.implied[g], problem.p
    if problem.table.has_means:
        return at.mean
    return at.total[:, :p] @ np.linalg.solve(at.total[:p, :p], problem.moments.stacked()[0][g])


def r_squared_table(problem: Problem, point: Point) -> pd.DataFrame:
    """The explained share of each variable that a path points at."""
    rows = []
    for group, cells, at in zip(problem.moments.groups, problem.cells, point.implied, strict=True):
        for i in np.unique(cells.i[cells.is_path]):
            share = 1 - at.residual_cov[i, i] / at.cov[i, i] if at.cov[i, i] > 0 else np.nan
            rows.append((group, problem.variables[i], share))
    return pd.DataFrame(rows, columns=["group", "variable", "r2"])


def constraint_table(sandwich: Sandwich) -> pd.DataFrame:
    """Every tie and constraint that the fit imposes, however it was asked for."""
    problem = sandwich.problem
    rows = [
        ("equal", " == ".join(problem.name(row).replace("'", "") for row in tied), True)
        for number in np.flatnonzero(np.bincount(problem.free)[1:] > 1) + 1
        for tied in [np.flatnonzero(problem.free == number).tolist()]
    ]
    for constraint, held in zip(problem.table.constraints, sandwich.solution.held, strict=True):
        rows.append(("equality" if constraint.equality else "bound", constraint.text, bool(held)))
    return pd.DataFrame(rows, columns=["kind", "constraint", "active"])
