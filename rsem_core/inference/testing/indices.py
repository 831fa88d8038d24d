"""Robust CFI, TLI and RMSEA, and SRMR."""

from itertools import combinations

import numpy as np
from scipy.special import chndtr, chndtrinc

from rsem_core.errors import EstimationError
from rsem_core.inference.sandwich import Sandwich
from rsem_core.inference.testing.fit_tests import NO_SCALE
from rsem_core.model.table import Parameter, ParameterTable
from rsem_core.stage_two.discrepancy import MaximumLikelihood
from rsem_core.stage_two.problem import Problem
from rsem_core.stage_two.search import Solution, solve
from rsem_core.vech import vech

Index = tuple[str, float, str]  # name, value, note


def fit_indices(sandwich: Sandwich, trace: float) -> list[Index]:
    """With c df = tr(U Gamma), the excess T - c df estimates the misfit."""
    srmr = ("srmr", _srmr(sandwich), "")
    if sandwich.df and not trace > 1e-8:
        names = ("cfi", "tli", "rmsea", "rmsea_lower", "rmsea_upper")
        return [*((name, np.nan, NO_SCALE) for name in names), srmr]
    return [*_incremental(sandwich, trace), *_rmsea(sandwich, trace), srmr]


def _incremental(sandwich: Sandwich, trace: float) -> list[Index]:
    if sandwich.df == 0:
        return [("cfi", 1.0, ""), ("tli", 1.0, "")]
    try:
        baseline = _baseline(sandwich)
    except EstimationError as error:
        return [(name, np.nan, f"The baseline model failed. {error}") for name in ("cfi", "tli")]
    excess = sandwich.statistic - trace
    baseline_excess = baseline.statistic - baseline.traces()[0] if baseline.df else 0.0
    cfi = 1 - excess / max(excess, baseline_excess) if excess > 0 else 1.0
    if baseline_excess == 0:
        return [("cfi", cfi, ""), ("tli", np.nan, "The baseline model is saturated.")]
    tli = 1 - (excess / sandwich.df) / (baseline_excess / baseline.df)
    return [("cfi", cfi, ""), ("tli", tli, "")]


def _baseline(sandwich: Sandwich) -> Sandwich:
    """Free variances, means, and covariances among the observed predictors, in every group."""
    problem = sandwich.problem
    model, names = problem.table, problem.moments.names
    predictors = [i for i, name in enumerate(names) if name in model.predictors]
    cells = [(i, i) for i in range(len(names))] + list(combinations(predictors, 2))
    rows: list[Parameter] = []
    start = []
    for g, (mu, sigma, _) in enumerate(zip(*problem.moments.stacked(), strict=True)):
        own = [(names[i], "~~", names[j], sigma[i, j]) for i, j in cells]
        own += [(name, "~1", "", mu[i]) for i, name in enumerate(names) if model.has_means]
        for lhs, op, rhs, value in own:
            rows.append(Parameter(lhs, op, rhs, g, free=len(rows) + 1))
            start.append(value)
    table = ParameterTable(names, (), tuple(rows), model.n_groups, model.has_means)
    baseline = Problem(table, problem.moments, type(problem.discrepancies[0]))
    point = baseline.at(baseline.coordinates(np.array(start)))
    if point is not None and isinstance(baseline.discrepancies[0], MaximumLikelihood):
        solution = Solution(baseline, point, np.zeros(0, dtype=bool), ())  # the start is exact
    else:
        solution = solve(baseline, np.array(start))
    return Sandwich(solution, sandwich.convention)


def _rmsea(sandwich: Sandwich, trace: float) -> list[Index]:
    """sqrt(G c ncp / (n df)), at the estimate and the 90% limits of the noncentrality of T / c."""
    df, names = sandwich.df, ("rmsea", "rmsea_lower", "rmsea_upper")
    if df == 0:
        return [(name, 0.0, "") for name in names]
    scale = trace / df
    scaled = sandwich.statistic / scale
    limits = [chndtrinc(scaled, df, p) if chndtr(scaled, df, 0) > p else 0.0 for p in (0.95, 0.05)]
    factor = sandwich.problem.table.n_groups * scale / (sandwich.multiplier * df)
    values = np.sqrt(factor * np.array([max(scaled - df, 0.0), *limits]))
    return [(name, value, "") for name, value in zip(names, values, strict=True)]


def _srmr(sandwich: Sandwich) -> float:
    """Residuals over the sample SDs, means included when modelled; groups weighted by size."""
    problem, p = sandwich.problem, sandwich.problem.p
    mu, sigma, _ = problem.moments.stacked()
    by_group = []
    for g, at in enumerate(sandwich.point.implied):
        sd = np.sqrt(sigma[g].diagonal())
        residuals = vech((sigma[g] - at.cov[:p, :p]) / np.outer(sd, sd))
        if problem.table.has_means:
            residuals = np.concatenate([(mu[g] - at.mean[:p]) / sd, residuals])
        by_group.append(np.sqrt(np.mean(residuals**2)))
    return float(np.average(by_group, weights=problem.moments.sizes))
