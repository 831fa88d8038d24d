"""What a user must know about one fit before reading its numbers."""

import numpy as np

from rsem_core.inference.estimates.scale import depends_on_scale
from rsem_core.inference.estimates.simple_slopes import doubtful_products
from rsem_core.inference.sandwich import Sandwich
from rsem_core.matrices import is_positive_definite
from rsem_core.stage_two.diagnosis import near_collinearity


def fit_warnings(sandwich: Sandwich) -> tuple[str, ...]:
    solution, problem = sandwich.solution, sandwich.problem
    return (
        *solution.faults,
        *solution.warnings,
        *near_collinearity(problem),
        *_active_bounds(sandwich),
        *_indefinite(sandwich),
        *_untested_misfit(sandwich),
        *_undefined(sandwich),
        *_scale_dependence(sandwich),
        *_unobserved_rows(sandwich),
        *_doubtful_products(sandwich),
        *problem.table.notes,
    )


def _active_bounds(sandwich: Sandwich) -> list[str]:
    constraints = zip(sandwich.problem.table.constraints, sandwich.solution.held, strict=True)
    return [
        f"The bound '{constraint.text}' is active: standard errors take it as fixed, and the "
        "tests' chi-square distributions are only approximate."
        for constraint, held in constraints
        if held and not constraint.equality
    ]


def _indefinite(sandwich: Sandwich) -> list[str]:
    covariance = sandwich.expected_covariance
    variances = np.abs(covariance.diagonal())
    slack = np.diag(1e-6 * variances + 1e-12 * variances.max(initial=0.0))
    if not variances.sum() > 0 or is_positive_definite(covariance + slack):
        return []
    return [
        "The estimates' covariance matrix has a negative eigenvalue, so the standard errors cannot "
        "be trusted. Nearly collinear variables or `convention: eqs` can cause this."
    ]


def _untested_misfit(sandwich: Sandwich) -> list[str]:
    if sandwich.df or sandwich.is_exact:
        return []
    return [
        f"The model does not reproduce the moments (T = {sandwich.statistic:.3g}), though it has "
        "no degrees of freedom. No test can judge that misfit: see the residuals."
    ]


def _undefined(sandwich: Sandwich) -> list[str]:
    table = sandwich.problem.table
    named = table.named_values(sandwich.point.values)
    return [
        f"The defined parameter '{definition.name}' does not exist at the estimates."
        for definition in table.definitions
        if not np.isfinite(named[definition.name])
    ]


def _scale_dependence(sandwich: Sandwich) -> list[str]:
    problem, moments = sandwich.problem, sandwich.problem.moments
    weighted = moments.estimator != "NML" and not set(moments.names) <= set(moments.unweighted)
    if not (weighted and depends_on_scale(sandwich)):
        return []
    fixed = [
        (i, row) for i, row in enumerate(problem.table.parameters) if row.value and not row.free
    ]
    with_units = {*moments.names, *(row.lhs for _, row in fixed if row.op in ("=~", "<~"))}
    culprits = [i for i, row in fixed if row.op == "~~" and {row.lhs, row.rhs} <= with_units]
    cause = f"fixes {problem.names(np.array(culprits))}" if culprits else "restricts a variance"
    return [
        f"The model {cause} in the data's units. Under heavy tails {moments.estimator} shrinks "
        "Sigma but not that value, which biases the estimates and tests. Fix a ratio instead (for "
        "a reliability of 0.7: `x ~~ e*x; f ~~ v*f; e == v*0.3/0.7`), or use NML."
    ]


def _unobserved_rows(sandwich: Sandwich) -> list[str]:
    if not (count := sandwich.problem.moments.rows.n_unobserved):
        return []
    return [
        f"In {count:,} of the {sandwich.n:,} rows none of this model's variables is observed. They "
        "inform it only through auxiliary variables, and count in n."
    ]


def _doubtful_products(sandwich: Sandwich) -> list[str]:
    return [
        f"The input's own '{name}' does not have the mean of a product of the raw variables. It "
        "may have been centred, so simple slopes are withheld."
        for name in doubtful_products(sandwich.problem.moments)
    ]
