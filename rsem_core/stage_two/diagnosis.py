"""What is wrong with a fit, by name: collinear data, or values out of bounds."""

from collections.abc import Sequence

import numpy as np

from rsem_core.matrices import identity, in_weakest_direction, is_positive_definite
from rsem_core.model.ram import Implied
from rsem_core.notices import Notice
from rsem_core.stage_two.problem import Point, Problem

ALL_BUT_NONE = 0.005  # a residual's share of its variable's variance


def near_collinearity(problem: Problem) -> list[Notice]:
    """A warning for each group whose variables are nearly collinear.

    The information matrix has the square of Sigma's condition number, so it loses digits early.
    """
    found: list[Notice] = []
    if not problem.layout.is_plain:  # no weight inverts Sigma there
        return found
    for g, sigma in enumerate(problem.moments.stacked()[1]):
        sd = np.sqrt(sigma.diagonal())
        correlations = sigma / np.outer(sd, sd)
        if np.linalg.eigvalsh(correlations)[0] < 5e-5:
            involved = [problem.variables[i] for i in in_weakest_direction(correlations)]
            message = (
                f"{', '.join(map(repr, involved))}{problem.in_group(g)} "
                "are nearly collinear, which costs digits: standard errors and tests can be a few "
                "percent off, and a fit can fail. Leave one out, or centre a variable before you "
                "take its powers and products."
            )
            found.append(Notice("near_collinearity", message, involved))
    return found


def distant_time_scores(problem: Problem) -> list[str]:
    """A likely cause of a failed fit. mixing.py copes with it, unless the model fixes or ties
    the growth factors' covariances."""
    cells, rows = problem.cells[0], problem.rows[0]
    for factor in range(problem.p, len(problem.variables)):
        scores = problem.base[rows][cells.is_path & (cells.j == factor)]
        scores = scores[scores != 0]
        if len(scores) > 1 and 0 < 20 * scores.std() < abs(scores.mean()):
            return [
                f"The time scores of '{problem.variables[factor]}' are far from 0, which costs "
                "digits and can make a sound model seem unidentified. Centre them."
            ]
    return []


def runaway_cause(problem: Problem, point: Point) -> str:
    """The likely reason why a descent came to this point and did not stop."""
    for at in point.implied if problem.table.parameterization == "theta" else ():
        items = problem.layout.ordinal
        for i in items[at.residual_cov[items, items] < ALL_BUT_NONE * at.cov[items, items]]:
            return (
                f"The data ask for a negative residual variance of '{problem.variables[i]}', which "
                "the theta parameterization cannot give. Use `parameterization: delta` to see "
                "that improper solution."
            )
    if problem.table.efa:
        return "There may be more exploratory factors than these data support."
    return "The model may be far from these data, or a factor barely measured."


def improper_values(
    problem: Problem, implied: Sequence[Implied], stable: Sequence[Implied]
) -> list[Notice]:
    """A sentence for each negative variance, and each correlation beyond 1.

    `stable` is `implied` in the working parameters, where they differ. Both are by group.
    """
    faults = []
    for g, (at, working) in enumerate(zip(implied, stable, strict=True)):
        units = np.outer(problem.scales[g], problem.scales[g])
        # The working matrix has eigenvalues of the same signs, and has lost fewer digits.
        unmixed = working.residual_cov / units
        if is_positive_definite(unmixed + 1e-9 * identity(len(units))):
            continue
        names, where, cov = problem.variables, problem.in_group(g), at.residual_cov / units
        variances = cov.diagonal()
        found = []
        for i in np.flatnonzero(variances < -1e-9):
            value = at.residual_cov[i, i]
            message = f"The variance '{names[i]} ~~ {names[i]}'{where} is negative ({value:.4g})."
            found.append(Notice("negative_variance", message, names[i]))
        positive = np.flatnonzero(variances > 1e-9)
        sd = np.sqrt(variances[positive])
        correlations = cov[np.ix_(positive, positive)] / np.outer(sd, sd)
        for a, b in np.argwhere(np.triu(np.abs(correlations) > 1 + 1e-8)):
            pair, value = (names[positive[a]], names[positive[b]]), correlations[a, b]
            message = f"The correlation '{' ~~ '.join(pair)}'{where} is beyond 1 ({value:.4f})."
            found.append(Notice("correlation_beyond_one", message, pair))
        if not found and np.linalg.eigvalsh(unmixed)[0] < -1e-8:
            involved = [names[i] for i in in_weakest_direction(unmixed)]
            message = (
                f"The (residual) covariances of {', '.join(map(repr, involved))}{where} are "
                "impossible together: their matrix has a negative eigenvalue."
            )
            found.append(Notice("impossible_covariances", message, involved))
        faults += found
    return faults
