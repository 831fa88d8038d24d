"""The baseline model of CFI and TLI, in which only observed predictors covary.

All its other statistics are free: means, variances, thresholds, and the slopes on predictors that
stage one has conditioned on. It is linear, so only GLS needs a fit.
"""

from itertools import combinations

import numpy as np

from rsem_core.inference.sandwich import Sandwich
from rsem_core.inference.testing.fit_tests import FitTest, shifted
from rsem_core.matrices import inverse
from rsem_core.model.table import Parameter, ParameterTable
from rsem_core.stage_two.blocks import Block
from rsem_core.stage_two.discrepancy import DISCREPANCIES
from rsem_core.stage_two.problem import Problem
from rsem_core.stage_two.search import solve
from rsem_core.stage_two.weights import DiagonalWeight


def baseline_df(problem: Problem) -> int:
    return problem.table.n_groups * len(_zero_statistics(problem))


def baseline_excess(sandwich: Sandwich) -> tuple[float, int]:
    """T - tr(U Gamma) and the df of the baseline, by the model's method: ML, GLS or ADF."""
    df = baseline_df(sandwich.problem)
    if not df:
        return 0.0, 0
    if sandwich.method == "gls":
        fitted = _under_gls(sandwich)
        return fitted.statistic - fitted.trace, df
    if sandwich.method == "adf":
        statistic, trace, _ = _under_fixed_weight(sandwich)
        return statistic - trace, df
    discrepancy, trace = baseline_under_ml(sandwich)
    return sandwich.multiplier * discrepancy - (df if sandwich.normal_theory else trace), df


def baseline_shifted(sandwich: Sandwich) -> FitTest:
    """The baseline's `shifted` under DWLS, ULS or ADF."""
    statistic, trace, trace_of_square = _under_fixed_weight(sandwich)
    return shifted(statistic, baseline_df(sandwich.problem), trace, trace_of_square)


def baseline_under_ml(sandwich: Sandwich) -> tuple[float, float]:
    """F and tr(U Gamma), for the covariances or correlations S of the layout.

    The fitted matrix is S with zeros in the fixed cells, so it is block diagonal. Then W does not
    join fixed cells to free ones, and U is W on the fixed cells: 1 / (s_ii s_jj) for a pair of
    other variables, and inv(S_xx) / s_ii for one of them with the predictors x.
    """
    layout, is_predictor = sandwich.problem.layout, _is_predictor(sandwich.problem)
    x, y = np.flatnonzero(is_predictor), np.flatnonzero(~is_predictor)
    places = layout.unpack(np.arange(float(layout.size))).cov.astype(np.intp)[y]
    discrepancy = trace = 0.0
    for block in sandwich.blocks:
        sigmas = layout.unpack(block.statistics.reshape(len(block.groups), -1)).cov
        for b, (share, sigma) in enumerate(zip(block.shares, sigmas, strict=True)):
            cells = b * layout.size + places
            sd = np.sqrt(sigma.diagonal())
            units = sd[:, None] * sd
            correlations = sigma / units
            among = correlations[x][:, x]
            discrepancy += share * (
                np.linalg.slogdet(among)[1] - np.linalg.slogdet(correlations)[1]
            )
            pairs = (block.gamma.diagonal()[cells] / units[y] ** 2)[:, y]
            mixed = block.gamma[cells[:, x, None], cells[:, None, x]] / sd[y, None, None] ** 2
            trace += share * np.triu(pairs, 1).sum()
            trace += share * np.vdot(mixed.sum(axis=0) / units[x][:, x], inverse(among))
    return discrepancy, trace


def _is_predictor(problem: Problem) -> np.ndarray:
    """(y,): which of the layout's outcomes are observed predictors that are not conditioned on."""
    layout = problem.layout
    return np.array([layout.names[i] in problem.table.predictors for i in layout.outcomes])


def _zero_statistics(problem: Problem) -> np.ndarray:
    """Where one group's statistics have the covariances that the baseline fixes at 0."""
    (rows, columns), is_predictor = problem.layout.pairs, _is_predictor(problem)
    is_zero = (rows != columns) & ~(is_predictor[rows] & is_predictor[columns])
    return problem.layout.covariances.start + np.flatnonzero(is_zero)


def _under_fixed_weight(sandwich: Sandwich) -> tuple[float, float, float]:
    """T, tr(U Gamma) and tr((U Gamma)^2) under DWLS, ULS or ADF.

    U is zero but for the fixed statistics. There it is the inverse of their block of inv(W).
    """
    discrepancy = trace = trace_of_square = 0.0
    zero = _zero_statistics(sandwich.problem)
    for block, misfit in zip(sandwich.blocks, sandwich.point.misfits, strict=True):
        fixed = _in_all_groups(block, zero)
        residual, gamma = block.statistics[fixed], block.gamma[np.ix_(fixed, fixed)]
        if isinstance(misfit.weight, DiagonalWeight):
            weight = DiagonalWeight(misfit.weight.diagonal[fixed])
            discrepancy += weight.times(residual) @ residual
            trace += weight.trace(gamma)
            trace_of_square += weight.square_trace(gamma)
        else:
            sd = np.sqrt(gamma.diagonal())
            discrepancy += residual / sd @ np.linalg.solve(gamma / np.outer(sd, sd), residual / sd)
            trace += len(fixed)
            trace_of_square += len(fixed)
    return sandwich.multiplier * discrepancy, trace, trace_of_square


def _in_all_groups(block: Block, places: np.ndarray) -> np.ndarray:
    return (block.layout.size * np.arange(len(block.groups))[:, None] + places).ravel()


def _under_gls(sandwich: Sandwich) -> Sandwich:
    problem = sandwich.problem
    model, names = problem.table, problem.moments.names
    cells = [(i, i) for i in range(len(names))]
    cells += combinations(np.flatnonzero(_is_predictor(problem)).tolist(), 2)
    rows: list[Parameter] = []
    start = []
    for g, (mu, sigma, _) in enumerate(zip(*problem.moments.stacked(), strict=True)):
        free = [(names[i], "~~", names[j], sigma[i, j]) for i, j in cells]
        free += [(name, "~1", "", mu[i]) for i, name in enumerate(names) if model.has_means]
        for lhs, op, rhs, value in free:
            rows.append(Parameter(lhs, op, rhs, g, free=len(rows) + 1))
            start.append(value)
    table = ParameterTable(names, (), tuple(rows), model.n_groups, model.has_means)
    baseline = Problem(table, problem.moments, DISCREPANCIES["gls"])
    return Sandwich(solve(baseline, np.array(start)), "gls", sandwich.convention)
