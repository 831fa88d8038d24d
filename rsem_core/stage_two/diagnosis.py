"""What is wrong with a fit, by name: collinear data, or values out of bounds."""

import numpy as np

from rsem_core.matrices import identity, in_weakest_direction, is_positive_definite
from rsem_core.stage_two.problem import Point, Problem


def near_collinearity(problem: Problem) -> list[str]:
    """The information has the square of Sigma's condition number, so digits run out early."""
    found: list[str] = []
    if not problem.layout.is_plain:  # no weight inverts Sigma there
        return found
    for g, sigma in enumerate(problem.moments.stacked()[1]):
        sd = np.sqrt(sigma.diagonal())
        correlations = sigma / np.outer(sd, sd)
        if np.linalg.eigvalsh(correlations)[0] < 5e-5:
            involved = in_weakest_direction(correlations)
            found.append(
                f"{', '.join(repr(problem.variables[i]) for i in involved)}{problem.in_group(g)} "
                "are nearly collinear, which costs digits: standard errors and tests can be a few "
                "percent off, and a fit can fail. Leave one out, or centre a variable before you "
                "take its powers and products."
            )
    return found


def distant_time_scores(problem: Problem) -> list[str]:
    """For a fit that failed. Growth factors are kept apart only where the model allows it."""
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


def improper_values(problem: Problem, point: Point) -> list[str]:
    """A sentence for each negative variance, and each correlation beyond 1."""
    faults = []
    for g, (at, working) in enumerate(zip(point.implied, point.working, strict=True)):
        units = np.outer(problem.scales[g], problem.scales[g])
        unmixed = working.residual_cov / units  # its eigenvalues have the same signs, and digits
        if is_positive_definite(unmixed + 1e-9 * identity(len(units))):
            continue
        names, where, cov = problem.variables, problem.in_group(g), at.residual_cov / units
        variances = cov.diagonal()
        found = [
            f"The variance '{names[i]} ~~ {names[i]}'{where} is negative "
            f"({at.residual_cov[i, i]:.4g})."
            for i in np.flatnonzero(variances < -1e-9)
        ]
        positive = np.flatnonzero(variances > 1e-9)
        sd = np.sqrt(variances[positive])
        correlations = cov[np.ix_(positive, positive)] / np.outer(sd, sd)
        for a, b in np.argwhere(np.triu(np.abs(correlations) > 1 + 1e-8)):
            found.append(
                f"The correlation '{names[positive[a]]} ~~ {names[positive[b]]}'{where} is "
                f"beyond 1 ({correlations[a, b]:.4f})."
            )
        if not found and np.linalg.eigvalsh(unmixed)[0] < -1e-8:
            involved = in_weakest_direction(unmixed)
            found.append(
                f"The (residual) covariances of {', '.join(repr(names[i]) for i in involved)}"
                f"{where} are impossible together: their matrix has a negative eigenvalue."
            )
        faults += found
    return faults
