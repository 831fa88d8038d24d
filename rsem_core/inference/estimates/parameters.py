"""The table of estimates: standard errors, intervals and the standardised solution."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from rsem_core.inference.few_rows import Support
from rsem_core.inference.reported import Reported
from rsem_core.inference.sandwich import Sandwich
from rsem_core.inference.tables import by_column, frame_of, frame_of_rows
from rsem_core.notices import Notice
from rsem_core.stage_one.small_sets import ORDINARY_CLUSTERS, ORDINARY_ROWS

Z95 = float(ndtri(0.975))


def normal_inference(
    est: np.ndarray, se: np.ndarray, support: Support | None = None
) -> dict[str, np.ndarray]:
    """The columns from `est` to `ci_upper`. With `support`, they allow for few rows."""
    support = support or Support.full(len(est))
    z, margin = est / np.where(se > 0, se, np.nan), Z95 * se * support.widening
    limits = {"ci_lower": est - margin, "ci_upper": est + margin}
    return {"est": est, "se": se, "z": z, "p": support.p_values(z), **limits}


def both_errors(sandwich: Sandwich, gradients: np.ndarray) -> dict[str, np.ndarray]:
    """The columns `se_expected` and `se_observed`, from gradients (e, k)."""
    return {
        "se_expected": sandwich.errors(gradients, "expected"),
        "se_observed": sandwich.errors(gradients, "observed"),
    }


def parameter_table(sandwich: Sandwich) -> pd.DataFrame:
    reported, problem, table = sandwich.reported, sandwich.problem, sandwich.problem.table
    est, gradients = reported.raw
    std, std_gradients = reported.standardised
    errors = both_errors(sandwich, gradients)
    se = errors[f"se_{sandwich.information}"]
    groups, support = problem.moments.groups, sandwich.few_rows.support(gradients)
    keys = [
        (groups[row.group], row.lhs, row.op, row.rhs, row.label, free)
        for row, free in zip(table.parameters, reported.free.tolist(), strict=True)
    ]
    keys += [("", d.name, ":=", d.text, d.name, 0) for d in table.definitions]
    names = ("group", "lhs", "op", "rhs", "label", "free")
    return frame_of(
        {
            **by_column(names, keys),
            **normal_inference(est, se, support),
            "std_all": std,
            "std_all_se": sandwich.errors(std_gradients),
            "se_naive": sandwich.naive_errors(gradients),
            "se_corrected": se * (sandwich.se_correction if sandwich.method == "adf" else np.nan),
            **errors,
            "note": support.notes,
        }
    )


def few_rows_warnings(sandwich: Sandwich) -> list[Notice]:
    """One for each set of rows that is too small for some parameter's test."""
    moments, warnings = sandwich.problem.moments, []
    if 0 < moments.design_df < ORDINARY_CLUSTERS - 1:
        message = (
            f"The design has few clusters: their number less the strata is {moments.design_df}. "
            "Standard errors are then too small, and tests reject too often."
        )
        warnings.append(Notice("few_clusters", message))
    if not moments.rows.small_sets:
        return warnings
    if len(moments.groups) == 1 and sandwich.n < ORDINARY_ROWS:
        message = (
            f"The sample has only {sandwich.n} rows. Sandwich standard errors are then too small, "
            "and tests reject too often."
        )
        warnings.append(Notice("small_sample", message))
    return warnings + sandwich.few_rows.support(sandwich.reported.raw.gradients).warnings


def r_squared_table(reported: Reported) -> pd.DataFrame:
    """The explained share of each variable that a path points at."""
    problem, rows = reported.problem, []
    by_group = zip(problem.moments.groups, problem.cells, reported.implied, strict=True)
    for group, cells, at in by_group:
        for i in np.unique(cells.i[cells.is_path]):
            share = 1 - at.residual_cov[i, i] / at.cov[i, i] if at.cov[i, i] > 0 else np.nan
            rows.append((group, problem.variables[i], share))
    return frame_of_rows(["group", "variable", "r2"], rows)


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
    return frame_of_rows(["kind", "constraint", "active"], rows)
