"""Difference tests of nested models (Satorra and Bentler, 2001 and 2010)."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from rsem_core.errors import EstimationError
from rsem_core.inference.fitted import Fitted, fit_table
from rsem_core.inference.sandwich import EXACT, Sandwich
from rsem_core.inference.testing.fit_tests import FitTest
from rsem_core.stage_two.discrepancy import MaximumLikelihood
from rsem_core.stage_two.problem import Problem
from rsem_core.stage_two.search import Solution, solve

STATISTICS = ("unscaled", "SB2001", "SB2010", "RADF")
COLUMNS = ("statistic", "value", "df", "scale", "p", "note")
RESTARTED = (
    "The general model's own fit was a local minimum, worse than the restricted model's. This test "
    "uses a better fit, restarted from there; give the general model start() values."
)
NOT_POSITIVE = "The scaling factor is not positive."


class NotNested(EstimationError):
    """The two fits have no difference test."""


def compare(restricted: Fitted, general: Fitted) -> pd.DataFrame:
    """The four difference tests. A pair that has none gets the reason in `note`, and no p."""
    try:
        return difference_tests(restricted, general)
    except NotNested as error:
        return withheld(str(error))


def withheld(reason: str) -> pd.DataFrame:
    rows = [(name, np.nan, np.nan, np.nan, np.nan, reason) for name in STATISTICS]
    return pd.DataFrame(rows, columns=COLUMNS)


def sb2001(restricted: Fitted, general: Fitted) -> FitTest:
    """This test alone, for models that are known to be nested. It needs no further fit."""
    df, (value, _) = restricted.df - general.df, _scaled(restricted, general, general.sandwich)
    note = NOT_POSITIVE if np.isnan(value) else ""
    return FitTest("SB2001", value, float(df), p=chdtrc(df, value), note=note)


def difference_tests(restricted: Fitted, general: Fitted) -> pd.DataFrame:
    _require_comparable(restricted, general)
    twin = _at_restricted_moments(restricted, general)
    note = ""
    if general.discrepancy > restricted.discrepancy + EXACT:
        table, start = twin.problem.table, twin.point.values
        try:
            general = fit_table(table, general.moments, general.method, general.convention, start)
        except EstimationError as error:
            raise NotNested(
                f"The general model fits worse, and a restart failed. {error}"
            ) from None
        note = RESTARTED
    if restricted.sandwich.has_active_bound or general.sandwich.has_active_bound:
        note = f"{note} A bound is active, so the chi-square distribution does not hold exactly."
    df = restricted.df - general.df

    def test(name: str, value: float, scale: float = np.nan, reason: str = "") -> tuple:
        return name, value, float(df), scale, chdtrc(df, value), f"{note} {reason}".strip()

    rows = [test("unscaled", _difference(restricted, general), 1.0)]
    if restricted.sandwich.normal_theory:
        return pd.DataFrame(rows, columns=COLUMNS)
    for name, at in (("SB2001", general.sandwich), ("SB2010", twin)):
        value, scale = _scaled(restricted, general, at)
        rows.append(test(name, value, scale, NOT_POSITIVE if np.isnan(value) else ""))
    radf = [fit.tests["RADF"] if fit.df else None for fit in (restricted, general)]
    gap = sum(sign * own.value for sign, own in zip((1, -1), radf, strict=True) if own)
    reason = next((own.note for own in radf if own and own.note), "")
    if -1e-6 < gap < 0:  # the same fit twice, but for rounding
        gap = 0.0
    elif gap < 0:
        gap, reason = np.nan, f"The difference is negative ({gap:.3g})."
    rows.append(test("RADF", gap, reason=reason))
    return pd.DataFrame(rows, columns=COLUMNS)


def _difference(restricted: Fitted, general: Fitted) -> float:
    return max(restricted.sandwich.statistic - general.sandwich.statistic, 0.0)


def _scaled(restricted: Fitted, general: Fitted, at: Sandwich) -> tuple[float, float]:
    """The statistic and its scaling factor, with the general model's U taken `at` some point."""
    scale = (restricted.sandwich.trace - at.trace) / (restricted.df - general.df)
    return _difference(restricted, general) / scale if scale > 1e-10 else np.nan, scale


def _require_comparable(restricted: Fitted, general: Fitted) -> None:
    a, b = restricted.moments, general.moments
    ours, theirs = ({":".join(sorted(name.split(":"))) for name in own.names} for own in (a, b))
    if ours != theirs:
        differing = ", ".join(sorted(ours ^ theirs))
        raise NotNested(f"The models are not nested: only one of them has {differing}.")
    if not a.same_as(b.select(a.names)):
        raise NotNested("The fits come from different stage ones. Fit both to the same moments.")
    if (restricted.method, restricted.convention) != (general.method, general.convention):
        raise NotNested("The fits differ in method or convention.")
    if restricted.df <= general.df:
        raise NotNested(
            f"The models are not nested in this order: the restricted one has {restricted.df} "
            f"degrees of freedom, and needs more than the general one's {general.df}."
        )


def _at_restricted_moments(restricted: Fitted, general: Fitted) -> Sandwich:
    """The general model where it reproduces the restricted one's fitted moments."""
    own, other = general.solution, restricted.solution
    moments, p = general.moments, own.problem.p
    mu = np.reshape([at.mean[:p] for at in other.point.implied], moments.mu.shape)
    sigma = np.reshape([at.cov[:p, :p] for at in other.point.implied], moments.sigma.shape)
    target = replace(moments, sigma=sigma, mu=mu if other.problem.table.has_means else moments.mu)
    reason = "The models are not nested: the general one cannot reproduce the restricted one."
    problem = Problem(own.problem.table, target, MaximumLikelihood)
    for start in (own.point.values, _values_by_name(problem, other)):
        try:
            found = solve(problem, start)
        except EstimationError:
            reason = (
                "The models are not nested, or the general one is not identified where it "
                "equals the restricted one."
            )
            continue
        point = own.problem.at(own.problem.coordinates(found.point.values))
        if found.point.discrepancy < EXACT and point is not None:
            solution = Solution(own.problem, point, found.held, ())
            return Sandwich(solution, general.method, general.sandwich.convention)
    raise NotNested(reason)


def _values_by_name(problem: Problem, other: Solution) -> np.ndarray:
    """A value for each row: the other model's for the same parameter, or else zero."""
    theirs = zip(other.problem.table.parameters, other.point.values, strict=True)
    values = {(row.group, row.name): value for row, value in theirs}
    return np.array([values.get((row.group, row.name), 0.0) for row in problem.table.parameters])
