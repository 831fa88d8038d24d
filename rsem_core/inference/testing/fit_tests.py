"""Tests of overall fit (Yuan and Zhang, section 3; Yuan and Bentler, section 4)."""

from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, fdtrc

from rsem_core.errors import EstimationError
from rsem_core.inference.sandwich import Sandwich
from rsem_core.model.table import Parameter, ParameterTable
from rsem_core.stage_two.discrepancy import RawMoments
from rsem_core.stage_two.grouped import inverse_along
from rsem_core.stage_two.problem import Problem
from rsem_core.stage_two.search import solve

SATURATED = "The model has no degrees of freedom, so there is nothing to test."
NO_SCALE = "Gamma leaves the model's residuals no variance to scale by."
NOT_CHI_SQUARE = "With a diagonal weight this is no chi-square, so it has no p. Use `shifted`."
LEAST_TRACE = 1e-8


class FitTest(NamedTuple):
    statistic: str
    value: float = np.nan
    df: float = np.nan
    df2: float = np.nan
    p: float = np.nan
    note: str = ""


def fit_tests(sandwich: Sandwich) -> list[FitTest]:
    """Every test of fit, or T alone for summary statistics."""
    df, statistic, adf = sandwich.df, sandwich.statistic, sandwich.method == "adf"
    if df == 0:
        names = ("RML", "AML", "RADF", "CRADF", "RF", *(("CADF", "T1", "T2") if adf else ()))
        names += ("shifted",) if sandwich.needs_shifted else ()
        others = [] if sandwich.normal_theory else _withheld(names, 0, SATURATED)
        return [FitTest("T", statistic, 0.0, note=SATURATED), *others]
    tests = [_chi_square("T", statistic, df)]
    if sandwich.has_diagonal_weight:
        tests = [FitTest("T", statistic, float(df), note=NOT_CHI_SQUARE)]
    if not sandwich.normal_theory:
        tests += [rml(sandwich), _aml(sandwich), *_residual_tests(sandwich)]
    if adf:
        tests.append(_chi_square("CADF", statistic / sandwich.correction(statistic), df))
        tests += _raw_moment_tests(sandwich)
    if sandwich.needs_shifted:
        tests.append(shifted(statistic, df, sandwich.trace, sandwich.trace_of_square))
    return tests


def rml(sandwich: Sandwich) -> FitTest:
    """The rescaled statistic, which costs far less than all the tests."""
    df = sandwich.df
    if not (df and sandwich.trace > LEAST_TRACE):
        return FitTest("RML", df=float(df), note=NO_SCALE if df else SATURATED)
    return _chi_square("RML", sandwich.statistic * df / sandwich.trace, df)


def shifted(statistic: float, df: int, trace: float, trace_of_square: float) -> FitTest:
    """The test of WLSMV: T, scaled and shifted to the mean and variance of a chi-square(df).

    Under the model T has the mean tr(U Gamma) and the variance 2 tr((U Gamma)^2). A statistic
    far below its mean can come out negative, and is then given as 0.
    """
    if not (trace > LEAST_TRACE and trace_of_square > 0):
        return FitTest("shifted", df=float(df), note=NO_SCALE)
    value = np.sqrt(df / trace_of_square) * (statistic - trace) + df
    return _chi_square("shifted", max(value, 0.0), df)


def _chi_square(name: str, value: float, df: float) -> FitTest:
    return FitTest(name, value, float(df), p=chdtrc(df, value))


def _withheld(names: tuple[str, ...], df: int, reason: str) -> list[FitTest]:
    return [FitTest(name, df=float(df), note=reason) for name in names]


def _aml(sandwich: Sandwich) -> FitTest:
    trace, trace_of_square = sandwich.trace, sandwich.trace_of_square
    if not (trace > LEAST_TRACE and trace_of_square > 0):
        return FitTest("AML", df=float(sandwich.df), note=NO_SCALE)
    adjusted_df = trace**2 / trace_of_square
    if sandwich.convention.round_adjusted_df:
        adjusted_df = max(round(adjusted_df), 1)
    return _chi_square("AML", sandwich.statistic * trace / trace_of_square, adjusted_df)


def _residual_tests(sandwich: Sandwich) -> list[FitTest]:
    df, n = sandwich.df, sandwich.units
    try:
        form = _residual_form(sandwich)
    except EstimationError as error:
        return _withheld(("RADF", "CRADF", "RF"), df, str(error))
    radf = sandwich.multiplier * form
    f = (n - df) * radf / ((n - 1) * df)
    return [
        _chi_square("RADF", radf, df),
        _chi_square("CRADF", radf / sandwich.correction(radf), df),
        FitTest("RF", f, float(df), float(n - df), fdtrc(df, n - df, f)),
    ]


def _residual_form(sandwich: Sandwich) -> float:
    """r' Q r, where Q is U with inv(Gamma) for W. Raises EstimationError when Gamma is singular."""
    total, score, parts = 0.0, np.zeros(sandwich.problem.k), []
    for block, derivatives, misfit in zip(
        sandwich.blocks, sandwich.derivatives, sandwich.point.misfits, strict=True
    ):
        both = np.vstack([misfit.residual, derivatives.jacobian])
        products = block.over_gamma(both) @ both.T
        total += products[0, 0]
        score[derivatives.columns] += products[1:, 0]
        parts.append(products[1:, 1:])
    explained = score @ inverse_along(sandwich.problem.gather(parts), sandwich.basis) @ score
    if total - explained < -1e-9:
        raise EstimationError("The eqs convention makes Gamma indefinite and r'Qr negative.")
    return max(float(total - explained), 0.0)


def _raw_moment_tests(sandwich: Sandwich) -> list[FitTest]:
    """T1 = n F from a fit to the raw moments, and T2 = T1 / (1 + F): equation 24."""
    problem, start = sandwich.problem, sandwich.point.values
    table, moments = problem.table, problem.moments
    if not problem.layout.is_plain:
        return _withheld(("T1", "T2"), sandwich.df, "T1 and T2 need continuous variables.")
    if not moments.rows.complete:
        return _withheld(("T1", "T2"), sandwich.df, "T1 and T2 need complete data.")
    if not table.has_means:
        table, start = _with_free_intercepts(sandwich)
    try:
        discrepancy = solve(Problem(table, moments, RawMoments), start).point.discrepancy
    except EstimationError as error:
        return _withheld(("T1", "T2"), sandwich.df, str(error))
    t1 = sandwich.multiplier * discrepancy
    return [
        _chi_square("T1", t1, sandwich.df),
        _chi_square("T2", t1 / sandwich.correction(t1), sandwich.df),
    ]


def _with_free_intercepts(sandwich: Sandwich) -> tuple[ParameterTable, np.ndarray]:
    """The model with saturated means, and a start for each of its rows."""
    problem, table, p = sandwich.problem, sandwich.problem.table, sandwich.problem.p
    rows, start, numbers = [], [], count(table.n_free + 1)
    for g, (at, mu) in enumerate(
        zip(sandwich.point.implied, problem.moments.stacked()[0], strict=True)
    ):
        rows += [table.parameters[row] for row in problem.rows[g]]
        rows += [Parameter(name, "~1", "", g, next(numbers)) for name in problem.moments.names]
        start += [sandwich.point.values[problem.rows[g]], np.linalg.solve(at.total[:p, :p], mu)]
    return replace(table, parameters=tuple(rows), has_means=True), np.concatenate(start)
