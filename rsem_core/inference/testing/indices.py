"""CFI, TLI and RMSEA, SRMR, and the information criteria.

The first three compare a statistic with its mean under a true model. What is left, the excess,
estimates n times the misfit in the population.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import chndtr, chndtrinc

from rsem_core.errors import EstimationError
from rsem_core.inference.sandwich import Sandwich
from rsem_core.inference.testing.baseline import (
    baseline_df,
    baseline_excess,
    baseline_shifted,
    baseline_under_ml,
)
from rsem_core.inference.testing.fit_tests import LEAST_TRACE, NO_SCALE, shifted
from rsem_core.inference.testing.ml_misfit import ml_misfit

RMSEA = ("rmsea", "rmsea_lower", "rmsea_upper")
USUAL = ("cfi", "tli", *RMSEA)
SCALED = ("cfi_scaled", "tli_scaled", "rmsea_scaled")
NO_DF = "The model misfits, but has no degrees of freedom to judge the misfit by."
NO_CRITERIA = "AIC and BIC need a discrepancy on the scale of a likelihood, which this is not."


class Index(NamedTuple):
    name: str
    value: float
    note: str = ""


def fit_indices(sandwich: Sandwich, inflation: float = 1.0) -> list[Index]:
    """`inflation` is the mean of RML / df under the model, where a simulation has measured it."""
    trace = inflation * sandwich.trace if sandwich.df else 0.0
    names = (*USUAL, *SCALED) if sandwich.needs_shifted else USUAL
    if not sandwich.df and sandwich.is_exact:
        indices = [Index(name, float(not name.startswith("rmsea"))) for name in names]
    elif not sandwich.df:  # as under an active bound
        indices = _withheld(names, NO_DF)
    elif not trace > LEAST_TRACE:
        indices, trace = _withheld(names, NO_SCALE), np.nan
    elif sandwich.needs_shifted:
        indices = [*_from_ml_misfit(sandwich), *_from_shifted(sandwich)]
    else:
        indices = _from_statistic(sandwich, trace)
    return [*indices, Index("srmr", _srmr(sandwich)), *_criteria(sandwich, trace)]


def _from_statistic(sandwich: Sandwich, trace: float) -> list[Index]:
    """From T, whose mean under a true model is `trace`."""
    statistic = sandwich.statistic
    try:
        incremental = _incremental(statistic - trace, sandwich.df, *baseline_excess(sandwich))
    except EstimationError as error:
        incremental = _withheld(("cfi", "tli"), f"The baseline model failed. {error}")
    return [*incremental, *_rmsea(sandwich, statistic, trace)]


def _from_ml_misfit(sandwich: Sandwich) -> list[Index]:
    """Savalei's (2021) indices: those that ML would give if the latent responses were observed."""
    try:
        discrepancy, trace = ml_misfit(sandwich)
    except EstimationError as error:
        return _withheld(USUAL, str(error))
    if not trace > LEAST_TRACE:
        return _withheld(USUAL, NO_SCALE)
    statistic, (worst, worst_trace) = sandwich.n * discrepancy, baseline_under_ml(sandwich)
    baseline = sandwich.n * worst - worst_trace, baseline_df(sandwich.problem)
    incremental = _incremental(statistic - trace, sandwich.df, *baseline)
    return [*incremental, *_rmsea(sandwich, statistic, trace)]


def _from_shifted(sandwich: Sandwich) -> list[Index]:
    """The usual formulas, with `shifted` for the chi-square. Mplus prints these."""
    df = sandwich.df
    test = shifted(sandwich.statistic, df, sandwich.trace, sandwich.trace_of_square)
    if test.note:
        return _withheld(SCALED, test.note)
    worst_df = baseline_df(sandwich.problem)
    worst = baseline_shifted(sandwich).value - worst_df if worst_df else 0.0
    indices = [*_incremental(test.value - df, df, worst, worst_df)]
    indices.append(_rmsea(sandwich, test.value, df)[0])
    return [index._replace(name=name) for name, index in zip(SCALED, indices, strict=True)]


def _incremental(excess: float, df: int, worst: float, worst_df: int) -> list[Index]:
    """CFI and TLI, from the excess and df of the model and of the baseline."""
    cfi = Index("cfi", 1 - excess / max(excess, worst) if excess > 0 else 1.0)
    if worst == 0 or not worst_df:
        return [cfi, Index("tli", np.nan, "The baseline model is saturated.")]
    return [cfi, Index("tli", 1 - (excess / df) / (worst / worst_df))]


def _rmsea(sandwich: Sandwich, statistic: float, trace: float) -> list[Index]:
    """sqrt(G c ncp / (n df)), at the estimate and at the 90% limits of the noncentrality ncp.

    With c = `trace` / df, the statistic over c is taken to be a noncentral chi-square.
    """
    df = sandwich.df
    scale = trace / df
    scaled = statistic / scale
    limits = [chndtrinc(scaled, df, p) if chndtr(scaled, df, 0) > p else 0.0 for p in (0.95, 0.05)]
    factor = sandwich.problem.table.n_groups * scale / (sandwich.multiplier * df)
    values = np.sqrt(factor * np.array([max(scaled - df, 0.0), *limits]))
    return [Index(name, value) for name, value in zip(RMSEA, values, strict=True)]


def _srmr(sandwich: Sandwich) -> float:
    """The root mean square of the residuals over the sample SDs, with groups weighted by size.

    As in lavaan, ordinal data count their matrix of correlations, with its diagonal, and no more.
    """
    problem, layout = sandwich.problem, sandwich.problem.layout
    residuals = np.concatenate([misfit.residual for misfit in sandwich.point.misfits])
    sds = np.sqrt(problem.moments.stacked()[1].diagonal(axis1=1, axis2=2))
    standardised = residuals.reshape(len(sds), -1) / [layout.units(sd) for sd in sds]
    if not layout.is_plain:
        standardised = standardised[:, layout.covariances]
    count = standardised.shape[1] + len(layout.ordinal)
    by_group = np.sqrt((standardised**2).sum(axis=1) / count)
    return float(np.average(by_group, weights=problem.moments.sizes))


def _criteria(sandwich: Sandwich, trace: float) -> list[Index]:
    if sandwich.has_diagonal_weight or np.isnan(trace):
        return _withheld(("aic", "bic"), NO_SCALE if np.isnan(trace) else NO_CRITERIA)
    penalties = {"aic": 2.0, "bic": np.log(sandwich.n)}
    return [Index(name, sandwich.statistic - each * trace) for name, each in penalties.items()]


def _withheld(names: Iterable[str], reason: str) -> list[Index]:
    return [Index(name, np.nan, reason) for name in names]
