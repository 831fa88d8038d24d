"""Score tests of what a model fixes, and Wald tests of what it leaves free, robust by Gamma."""

from collections.abc import Sequence
from itertools import combinations, permutations, product

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from rsem_core.inference.sandwich import Sandwich
from rsem_core.inference.tables import frame_of_rows
from rsem_core.inference.testing.releasing import Release, Releasing
from rsem_core.model.read import read_hypothesis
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
    releasing = Releasing(sandwich)
    rows = _released_constraints(sandwich, releasing) + _released_parameters(sandwich, releasing)
    return frame_of_rows(SCORE_COLUMNS, rows)


def wald_table(sandwich: Sandwich, hypotheses: Sequence[str], joint: bool) -> pd.DataFrame:
    """A row for each hypothesis, and with `joint` one for each categorical predictor."""
    table = sandwich.problem.table
    rows = [wald_test(sandwich, read_hypothesis(text, table, "wald")) for text in hypotheses]
    if joint:
        for name, hypothesis in table.joint_tests.items():
            # The model knows only a group's position, which may be another group's label.
            term, _, number = name.partition(" in group number ")
            where = sandwich.problem.in_group(int(number) - 1) if number else ""
            rows.append((term + where, *wald_test(sandwich, hypothesis)[1:]))
    return frame_of_rows(WALD_COLUMNS, rows)


def wald_test(sandwich: Sandwich, hypothesis: Sequence[Constraint]) -> tuple[object, ...]:
    """h' inv(Cov(h)) h for the joint hypothesis h = 0. Redundant statements count once."""
    problem = sandwich.problem
    text = "; ".join(statement.text for statement in hypothesis)
    expressions = [statement.expression for statement in hypothesis]
    reported = sandwich.reported
    values, gradients = problem.differentiate(expressions, reported.values, reported.jacobian)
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
    support = sandwich.few_rows.joint_support(gradients)
    if support.withheld:
        return text, np.nan, df, np.nan, support.note
    covariance = gradients @ sandwich.covariance @ gradients.T
    if np.linalg.cond(covariance) > 1e12:
        return text, np.nan, df, np.nan, "Gamma is singular in the directions to be tested."
    statistic = values @ np.linalg.solve(covariance, values)
    return text, statistic, df, support.p_value(statistic), support.note


def _released_parameters(sandwich: Sandwich, releasing: Releasing) -> list[tuple[object, ...]]:
    problem, free = sandwich.problem, sandwich.reported.free
    is_restricted = ((np.bincount(free)[free] > 1) | (free == 0)) & ~problem.derived
    candidates: list[Parameter] = []
    rows: list[int] = []
    for g, of_group in enumerate(problem.rows):
        listed, absent = of_group[is_restricted[of_group]].tolist(), _absent(problem, g)
        candidates += [problem.table.parameters[row] for row in listed] + absent
        rows += listed + [-1] * len(absent)
    if not candidates:
        return []
    results = _results(sandwich, releasing.each(candidates, np.array(rows)))
    groups = problem.moments.groups
    return [
        (groups[row.group], row.lhs, row.op, row.rhs, "equal" if row.free else "fixed", *result)
        for row, result in zip(candidates, results.tolist(), strict=True)
        if result[0] >= 0
    ]


def _released_constraints(sandwich: Sandwich, releasing: Releasing) -> list[tuple[object, ...]]:
    near, held = sandwich.constraints, sandwich.solution.held
    if not held.any():
        return []
    # Each of these steps in the coordinates breaks one constraint by 1, and keeps the others.
    steps = np.linalg.pinv(near.normals[held], rcond=1e-8).T
    alone = np.isclose((steps * near.normals[held]).sum(axis=1), 1)  # the others do not imply it
    steps /= near.lengths[held, None]
    directions = {
        at: (np.arange(len(steps)), steps[:, derivatives.columns] @ derivatives.jacobian)
        for at, derivatives in enumerate(sandwich.derivatives)
    }
    joint = releasing.along(directions, len(steps))
    score = np.where(joint.is_identified, joint.score, np.nan)
    information, variance = joint.information.diagonal(), joint.variance.diagonal()
    results = _results(sandwich, Release(score, information, variance, np.zeros(len(steps))))
    constraints = [c for c, h in zip(sandwich.problem.table.constraints, held, strict=True) if h]
    return [
        ("", lhs.strip(), op, rhs.strip(), "constraint", *result)
        for constraint, result, single in zip(constraints, results.tolist(), alone, strict=True)
        for lhs, op, rhs in [constraint.text.partition("==")]
        if constraint.equality and single and result[0] >= 0
    ]


def _results(sandwich: Sandwich, release: Release) -> np.ndarray:
    """(c, 4): the value, p, the expected change and the naive value."""
    score, information = release.score, release.information
    naive = sandwich.multiplier * score**2 / information
    value = naive if sandwich.normal_theory else sandwich.multiplier * score**2 / release.variance
    change = score / information * (1 - release.followed)
    return np.column_stack([value, chdtrc(1, value), change, naive])


def _absent(problem: Problem, g: int) -> list[Parameter]:
    """The loadings, regressions and covariances that the table leaves at zero.

    Nothing may point at a predictor that is conditioned on, or covary with it.
    """
    table = problem.table
    rows = [table.parameters[row] for row in problem.rows[g]]
    measured = {row.rhs for row in rows if row.op == "=~"}
    indicators = [name for name in table.observed if name in measured]
    regressions = [row for row in rows if row.op in ("~", "<~")]
    structural = list(dict.fromkeys(name for row in regressions for name in (row.lhs, row.rhs)))
    keys = [(factor, "=~", item) for factor, item in product(table.latent, indicators)]
    keys += [(outcome, "~", cause) for outcome, cause in permutations(structural, 2)]
    for names in ([name for name in table.observed if name not in table.conditioned], table.latent):
        keys += [(a, "~~", b) for a, b in combinations(names, 2)]
    keys = [key for key in keys if key[0] not in table.conditioned]
    taken = {_cell(row.lhs, row.op, row.rhs) for row in rows}
    absent = {_cell(*key): key for key in keys if _cell(*key) not in taken}
    return [Parameter(*key, group=g) for key in absent.values()]


def _cell(lhs: str, op: str, rhs: str) -> tuple[str, ...]:
    if op == "~~":
        return (op, *sorted((lhs, rhs)))
    return ("~", rhs, lhs) if op == "=~" else (op.removeprefix("<"), lhs, rhs)
