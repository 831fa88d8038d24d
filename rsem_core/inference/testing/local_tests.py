"""Score tests of what a model fixes, and Wald tests of what it leaves free, robust by Gamma."""

from collections.abc import Sequence
from itertools import combinations, permutations, product

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from rsem_core.inference.sandwich import Sandwich
from rsem_core.model import ram
from rsem_core.model.table import Constraint, Parameter
from rsem_core.stage_two.problem import Problem

SCORE_COLUMNS = ("group", "lhs", "op", "rhs", "kind", "value", "p", "epc", "value_naive")
WALD_COLUMNS = ("hypothesis", "value", "df", "p", "note")


def score_table(sandwich: Sandwich) -> pd.DataFrame:
    """One test of 1 df for each fixed parameter, tied parameter and `==` constraint.

    `epc` is the expected change on release: of the parameter, or of a constraint's left side less
    its right. `value_naive` takes Gamma to be inv(W): it is the usual modification index.
    Whatever the model could not identify is left out.
    """
    problem = sandwich.problem
    rows = _released_constraints(sandwich)
    for g in range(problem.table.n_groups):
        rows += _released_parameters(sandwich, g)
    return pd.DataFrame(rows, columns=SCORE_COLUMNS)


def wald_test(sandwich: Sandwich, hypothesis: Sequence[Constraint]) -> tuple[object, ...]:
    """h' inv(Cov(h)) h for the joint hypothesis h = 0. Redundant statements count once."""
    problem = sandwich.problem
    text = "; ".join(statement.text for statement in hypothesis)
    expressions = [statement.expression for statement in hypothesis]
    values, gradients = problem.differentiate(expressions, sandwich.point.values, problem.spread)
    if not np.isfinite(values + gradients.sum(axis=1)).all():
        return text, np.nan, np.nan, np.nan, "The hypothesis is undefined at the estimates."
    lengths = np.linalg.norm(gradients, axis=1)
    lengths[lengths == 0] = 1.0
    values, gradients = values / lengths, gradients / lengths[:, None]
    mixtures, sizes, axes = np.linalg.svd(gradients @ sandwich.basis)
    df = np.count_nonzero(sizes > 1e-9)
    if not df or np.abs(values @ mixtures[:, df:]).max(initial=0) > 1e-7:
        note = "The model already fixes this, or the statements contradict each other."
        return text, np.nan, np.nan, np.nan, note
    values, gradients = values @ mixtures[:, :df] / sizes[:df], axes[:df] @ sandwich.basis.T
    covariance = gradients @ sandwich.covariance @ gradients.T
    if np.linalg.cond(covariance) > 1e12:
        return text, np.nan, df, np.nan, "Gamma is singular in the directions to be tested."
    statistic = values @ np.linalg.solve(covariance, values)
    return text, statistic, df, chdtrc(df, statistic), ""


def _released_parameters(sandwich: Sandwich, g: int) -> list[tuple[object, ...]]:
    problem = sandwich.problem
    tied = np.bincount(problem.free)[problem.free] > 1
    listed = [row for row in problem.rows[g] if tied[row] or not problem.free[row]]
    candidates = [problem.table.parameters[row] for row in listed] + _absent(problem, g)
    if not candidates:
        return []
    moves = ram.directions(ram.Cells.of(candidates, problem.variables), sandwich.point.implied[g])
    own = moves.jacobian(problem.p, problem.table.has_means)
    directions = [
        np.hstack([own if h == g else np.zeros_like(own) for h in block.groups])
        for block in sandwich.blocks
    ]
    results, refit = _score(sandwich, directions)
    # A tied row also follows the rest of its tie, as that is refitted.
    results[: len(listed), 2] *= 1 - (refit[: len(listed)] * problem.spread[:, listed].T).sum(
        axis=1
    )
    group = problem.moments.groups[g]
    return [
        (group, row.lhs, row.op, row.rhs, "equal" if row.free else "fixed", *result)
        for row, result in zip(candidates, results.tolist(), strict=True)
        if result[0] >= 0
    ]


def _released_constraints(sandwich: Sandwich) -> list[tuple[object, ...]]:
    near, held = sandwich.constraints, sandwich.solution.held
    if not held.any():
        return []
    moves = np.linalg.pinv(near.normals[held], rcond=1e-8).T
    alone = np.isclose((moves * near.normals[held]).sum(axis=1), 1)  # the others do not imply it
    moves /= near.lengths[held, None]
    results, _ = _score(sandwich, [moves[:, s.columns] @ s.jacobian for s in sandwich.slopes])
    constraints = [c for c, h in zip(sandwich.problem.table.constraints, held, strict=True) if h]
    return [
        ("", lhs.strip(), op, rhs.strip(), "constraint", *result)
        for constraint, result, single in zip(constraints, results.tolist(), alone, strict=True)
        for lhs, op, rhs in [constraint.text.partition("==")]
        if constraint.equality and single and result[0] >= 0
    ]


def _score(sandwich: Sandwich, directions: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Test c new directions of the moments, given as (c, M) for each block.

    With d the part of a direction that the model's own cannot follow, the statistic is
    n (d W e)^2 / (d W Gamma W d'). Returns value, p, step and naive value (c, 4), and how the
    coordinates follow each direction (c, k).
    """
    pulls = np.zeros((len(directions[0]), sandwich.problem.k))
    for slope, direction in zip(sandwich.slopes, directions, strict=True):
        pulls[:, slope.columns] += direction @ slope.weighted.T
    refit = pulls @ sandwich.bread
    score, information, variance = np.zeros((3, len(pulls)))
    for block, slope, misfit, direction in zip(
        sandwich.blocks, sandwich.slopes, sandwich.point.misfits, directions, strict=True
    ):
        new = direction - refit[:, slope.columns] @ slope.jacobian
        weighted = misfit.weight(new)
        score += weighted @ misfit.working
        information += (weighted * new).sum(axis=1)
        variance += ((weighted @ block.gamma) * weighted).sum(axis=1)
    identified = (information > 1e-15 * (pulls * refit).sum(axis=1)) & (variance > 0)
    score = np.where(identified, score, np.nan)
    value = sandwich.multiplier * score**2 / variance
    naive = sandwich.multiplier * score**2 / information
    return np.column_stack([value, chdtrc(1, value), score / information, naive]), refit


def _absent(problem: Problem, g: int) -> list[Parameter]:
    """The loadings, regressions and covariances that the table leaves at zero."""
    table = problem.table
    rows = [table.parameters[row] for row in problem.rows[g]]
    indicators = [
        name for name in table.observed if any(r.op == "=~" and r.rhs == name for r in rows)
    ]
    structural = list(dict.fromkeys(n for r in rows if r.op == "~" for n in (r.lhs, r.rhs)))
    keys = [(factor, "=~", item) for factor, item in product(table.latent, indicators)]
    keys += [(outcome, "~", cause) for outcome, cause in permutations(structural, 2)]
    for names in (table.observed, table.latent):
        keys += [(a, "~~", b) for a, b in combinations(names, 2)]
    taken = {_cell(row.lhs, row.op, row.rhs) for row in rows}
    absent = {_cell(*key): key for key in keys if _cell(*key) not in taken}
    return [Parameter(*key, group=g) for key in absent.values()]


def _cell(lhs: str, op: str, rhs: str) -> tuple[str, ...]:
    if op == "~~":
        return (op, *sorted((lhs, rhs)))
    return ("~", rhs, lhs) if op == "=~" else (op, lhs, rhs)
