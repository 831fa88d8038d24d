"""The baseline model of CFI and TLI: free variances, means, and covariances of the predictors."""

from itertools import combinations

import numpy as np

from rsem_core.inference.sandwich import Sandwich
from rsem_core.matrices import inverse
from rsem_core.model.table import Parameter, ParameterTable
from rsem_core.stage_two.discrepancy import DISCREPANCIES
from rsem_core.stage_two.problem import Problem
from rsem_core.stage_two.search import solve
from rsem_core.vech import positions


def baseline_excess(sandwich: Sandwich) -> tuple[float, int]:
    """T - tr(U Gamma) and the df of the baseline, fitted by the same method as the model."""
    problem = sandwich.problem
    is_predictor = np.array([name in problem.table.predictors for name in problem.moments.names])
    p, x = problem.p, int(is_predictor.sum())
    df = problem.table.n_groups * (p * (p - 1) - x * (x - 1)) // 2
    if not df:
        return 0.0, 0
    if sandwich.method != "ml":
        fitted = _fitted(sandwich, is_predictor)
        return fitted.statistic - fitted.trace, df
    discrepancy, trace = _under_ml(sandwich, is_predictor)
    return sandwich.multiplier * discrepancy - (df if sandwich.normal_theory else trace), df


def _under_ml(sandwich: Sandwich, is_predictor: np.ndarray) -> tuple[float, float]:
    """F and tr(U Gamma), with no fit.

    The fitted matrix is S with zeros in the fixed cells, so it is block diagonal. Then W does not
    join fixed cells to free ones, and U is W on the fixed cells: 1 / (s_ii s_jj) for a pair of
    other variables, and inv(S_xx) / s_ii for one of them with the predictors x.
    """
    p = sandwich.problem.p
    x, y = np.flatnonzero(is_predictor), np.flatnonzero(~is_predictor)
    discrepancy = trace = 0.0
    for block in sandwich.blocks:
        size = len(block.gamma) // len(block.groups)
        for b, (share, sigma) in enumerate(zip(block.shares, block.sigma, strict=True)):
            cells = b * size + p * block.means + positions(p)[y]
            sd = np.sqrt(sigma.diagonal())
            units = sd[:, None] * sd
            correlations = sigma / units
            among = correlations[x][:, x]
            discrepancy += share * (
                np.linalg.slogdet(among)[1] - np.linalg.slogdet(correlations)[1]
            )
            pairs = (block.gamma.diagonal()[cells] / units[y] ** 2)[:, y]
            mixed = block.gamma[cells[:, x, None], cells[:, None, x]] / sd[y, None, None] ** 2
            trace += share * (pairs.sum() - pairs.trace()) / 2
            trace += share * np.vdot(mixed.sum(axis=0) / units[x][:, x], inverse(among))
    return discrepancy, trace


def _fitted(sandwich: Sandwich, is_predictor: np.ndarray) -> Sandwich:
    problem = sandwich.problem
    model, names = problem.table, problem.moments.names
    cells = [(i, i) for i in range(len(names))]
    cells += combinations(np.flatnonzero(is_predictor).tolist(), 2)
    rows: list[Parameter] = []
    start = []
    for g, (mu, sigma, _) in enumerate(zip(*problem.moments.stacked(), strict=True)):
        own = [(names[i], "~~", names[j], sigma[i, j]) for i, j in cells]
        own += [(name, "~1", "", mu[i]) for i, name in enumerate(names) if model.has_means]
        for lhs, op, rhs, value in own:
            rows.append(Parameter(lhs, op, rhs, g, free=len(rows) + 1))
            start.append(value)
    table = ParameterTable(names, (), tuple(rows), model.n_groups, model.has_means)
    baseline = Problem(table, problem.moments, DISCREPANCIES[sandwich.method])
    return Sandwich(solve(baseline, np.array(start)), sandwich.method, sandwich.convention)
