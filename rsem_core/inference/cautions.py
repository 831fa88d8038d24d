"""What a user must know about one fit before reading its numbers."""

from collections.abc import Sequence

import numpy as np

from rsem_core.inference.estimates.comparable import depends_on_scale, shrinks_sigma
from rsem_core.inference.products import product_warnings
from rsem_core.inference.sandwich import Sandwich
from rsem_core.notices import Notice
from rsem_core.stage_two.diagnosis import improper_values, near_collinearity
from rsem_core.stage_two.grouped import is_definite, plus_diagonal


def fit_warnings(sandwich: Sandwich) -> tuple[str, ...]:
    solution, problem = sandwich.solution, sandwich.problem
    return (
        *_faults(sandwich),
        *solution.warnings,
        *near_collinearity(problem),
        *_active_bounds(sandwich),
        *_indefinite(sandwich),
        *_untested_misfit(sandwich),
        *_undefined(sandwich),
        *_scale_dependence(sandwich),
        *_unobserved_rows(sandwich),
        *_binary_outcomes(sandwich),
        *product_warnings(problem.table, problem.moments),
        *problem.table.notes,
    )


def _faults(sandwich: Sandwich) -> Sequence[str]:
    """What makes the solution improper, in the values that the tables show."""
    faults, implied = sandwich.solution.faults, sandwich.reported.implied
    if faults and sandwich.problem.table.efa:  # the optimiser's are of the unrotated factors
        return improper_values(sandwich.problem, implied, implied) or faults
    return faults


def _active_bounds(sandwich: Sandwich) -> list[Notice]:
    constraints = zip(sandwich.problem.table.constraints, sandwich.solution.held, strict=True)
    return [
        Notice(
            "active_bound",
            f"The bound '{constraint.text}' is active: standard errors take it as fixed, and the "
            "tests' chi-square distributions are only approximate.",
            constraint.text,
        )
        for constraint, held in constraints
        if held and not constraint.equality
    ]


def _indefinite(sandwich: Sandwich) -> list[Notice]:
    # The meat is indefinite where the covariance is, and with many groups it is cheaper to test.
    matrix = sandwich.meat if sandwich.problem.has_many_groups else sandwich.expected_covariance
    variances = np.abs(matrix.diagonal())
    slack = 1e-6 * variances + 1e-12 * variances.max(initial=0.0)
    if not variances.sum() > 0 or is_definite(plus_diagonal(matrix, slack)):
        return []
    message = (
        "The estimates' covariance matrix has a negative eigenvalue, so the standard errors cannot "
        "be trusted. Nearly collinear variables or `convention: eqs` can cause this."
    )
    return [Notice("indefinite_errors", message)]


def _untested_misfit(sandwich: Sandwich) -> list[Notice]:
    if sandwich.df or sandwich.is_exact:
        return []
    message = (
        f"The model does not reproduce the moments (T = {sandwich.statistic:.3g}), though it has "
        "no degrees of freedom. No test can judge that misfit: see the residuals."
    )
    return [Notice("untested_misfit", message)]


def _undefined(sandwich: Sandwich) -> list[Notice]:
    table = sandwich.problem.table
    named = table.named_values(sandwich.reported.values)
    return [
        Notice(
            "undefined_parameter",
            f"The defined parameter '{definition.name}' does not exist at the estimates.",
            definition.name,
        )
        for definition in table.definitions
        if not np.isfinite(named[definition.name])
    ]


def _scale_dependence(sandwich: Sandwich) -> list[Notice]:
    problem, moments = sandwich.problem, sandwich.problem.moments
    if not shrinks_sigma(moments) or not depends_on_scale(sandwich):
        return []
    fixed = [
        (i, row) for i, row in enumerate(problem.table.parameters) if row.value and not row.free
    ]
    with_units = {*moments.names, *(row.lhs for _, row in fixed if row.op in ("=~", "<~"))}
    culprits = [i for i, row in fixed if row.op == "~~" and {row.lhs, row.rhs} <= with_units]
    cause = f"fixes {problem.names(np.array(culprits))}" if culprits else "restricts a variance"
    message = (
        f"The model {cause} in the data's units. Under heavy tails {moments.estimator} shrinks "
        "Sigma but not that value, which biases the estimates and tests. Fix a ratio instead (for "
        "a reliability of 0.7: `x ~~ e*x; f ~~ v*f; e == v*0.3/0.7`), or use NML."
    )
    return [Notice("fixed_variance", message, [problem.table.parameters[i].name for i in culprits])]


def _unobserved_rows(sandwich: Sandwich) -> list[Notice]:
    if not (count := sandwich.problem.moments.rows.n_unobserved):
        return []
    message = (
        f"In {count:,} of the {sandwich.n:,} rows none of this model's variables is observed. They "
        "inform it only through auxiliary variables, and count in n."
    )
    return [Notice("unobserved_rows", message)]


def _binary_outcomes(sandwich: Sandwich) -> list[Notice]:
    table, two_values = sandwich.problem.table, sandwich.problem.moments.columns.two_values
    outcomes = dict.fromkeys(row.lhs for row in table.parameters if row.op == "~")
    return [
        Notice(
            "binary_outcome",
            f"The outcome '{name}' has two values, so its regression is a linear probability "
            f"model. For a probit model, as lavaan's `ordered` gives, list it in `ordinal`.",
            name,
        )
        for name in outcomes
        if name in two_values and name not in table.ordinal
    ]
