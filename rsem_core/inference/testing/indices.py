"""Robust CFI, TLI and RMSEA, SRMR, and the information criteria."""

import numpy as np
from scipy.special import chndtr, chndtrinc

from rsem_core.errors import EstimationError
from rsem_core.inference.sandwich import Sandwich
from rsem_core.inference.testing.baseline import baseline_excess
from rsem_core.inference.testing.fit_tests import LEAST_TRACE, NO_SCALE
from rsem_core.vech import vech

Index = tuple[str, float, str]  # name, value, note
RMSEA = ("rmsea", "rmsea_lower", "rmsea_upper")
SCALED = ("cfi", "tli", *RMSEA)
NO_DF = "The model misfits, but has no degrees of freedom to judge the misfit by."


def fit_indices(sandwich: Sandwich, inflation: float = 1.0) -> list[Index]:
    """With c df = tr(U Gamma), the excess T - c df estimates the misfit.

    `inflation` is the mean of RML / df under the model, where a simulation has measured it.
    """
    df, trace = sandwich.df, inflation * sandwich.trace if sandwich.df else 0.0
    if df and not trace > LEAST_TRACE:
        scaled, trace = [(name, np.nan, NO_SCALE) for name in SCALED], np.nan
    elif df:
        scaled = [*_incremental(sandwich, trace), *_rmsea(sandwich, trace)]
    elif sandwich.is_exact:
        scaled = [(name, float(name not in RMSEA), "") for name in SCALED]
    else:  # as under an active bound
        scaled = [(name, np.nan, NO_DF) for name in SCALED]
    note = NO_SCALE if np.isnan(trace) else ""
    aic = ("aic", sandwich.statistic - 2 * trace, note)
    bic = ("bic", sandwich.statistic - np.log(sandwich.n) * trace, note)
    return [*scaled, ("srmr", _srmr(sandwich), ""), aic, bic]


def _incremental(sandwich: Sandwich, trace: float) -> list[Index]:
    try:
        worst, baseline_df = baseline_excess(sandwich)
    except EstimationError as error:
        return [(name, np.nan, f"The baseline model failed. {error}") for name in ("cfi", "tli")]
    excess = sandwich.statistic - trace
    cfi = ("cfi", 1 - excess / max(excess, worst) if excess > 0 else 1.0, "")
    if worst == 0:
        return [cfi, ("tli", np.nan, "The baseline model is saturated.")]
    return [cfi, ("tli", 1 - (excess / sandwich.df) / (worst / baseline_df), "")]


def _rmsea(sandwich: Sandwich, trace: float) -> list[Index]:
    """sqrt(G c ncp / (n df)), at the estimate and the 90% limits of the noncentrality of T / c."""
    df = sandwich.df
    scale = trace / df
    scaled = sandwich.statistic / scale
    limits = [chndtrinc(scaled, df, p) if chndtr(scaled, df, 0) > p else 0.0 for p in (0.95, 0.05)]
    factor = sandwich.problem.table.n_groups * scale / (sandwich.multiplier * df)
    values = np.sqrt(factor * np.array([max(scaled - df, 0.0), *limits]))
    return [(name, value, "") for name, value in zip(RMSEA, values, strict=True)]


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
