"""Difference tests of nested models (Satorra and Bentler, 2001 and 2010), and that of WLSMV."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from rsem_core.errors import EstimationError
from rsem_core.inference.few_rows import JointSupport
from rsem_core.inference.fitted import Fitted, fit_table
from rsem_core.inference.sandwich import EXACT, Sandwich
from rsem_core.inference.tables import frame_of_rows
from rsem_core.inference.testing.fit_tests import NOT_CHI_SQUARE, FitTest, shifted
from rsem_core.layout import Parts
from rsem_core.model.table import ParameterTable
from rsem_core.stage_one.moments import Moments
from rsem_core.stage_two.discrepancy import DISCREPANCIES
from rsem_core.stage_two.grouped import Square, dense, inverse_along, trace_of_product
from rsem_core.stage_two.problem import Problem
from rsem_core.stage_two.search import Solution, solve

STATISTICS = ("unscaled", "SB2001", "SB2010", "RADF")
COLUMNS = ("statistic", "value", "df", "scale", "p", "note")
RESTARTED = (
    "The general model's own fit was a local minimum, worse than the restricted model's. This test "
    "uses a better fit, restarted from there; give the general model start() values."
)
MORE_FACTORS = (
    "With a factor too many the general model is not identified, so this test rejects too often."
)
NOT_POSITIVE = "The scaling factor is not positive."


class NotNested(EstimationError):
    """The two fits have no difference test."""


def compare(restricted: Fitted, general: Fitted) -> pd.DataFrame:
    """The difference tests. A pair that has none gets the reason in `note`, and no p."""
    try:
        return difference_tests(restricted, general)
    except NotNested as error:
        return withheld(str(error), restricted.sandwich.needs_shifted)


def withheld(reason: str, with_shifted: bool = False) -> pd.DataFrame:
    names = (*STATISTICS, "shifted") if with_shifted else STATISTICS
    rows = [(name, np.nan, np.nan, np.nan, np.nan, reason) for name in names]
    return frame_of_rows(COLUMNS, rows)


def sb2001(restricted: Fitted, general: Fitted) -> FitTest:
    """This test alone, for models that are known to be nested. It needs no further fit."""
    df, (value, _) = restricted.df - general.df, _scaled(restricted, general, general.sandwich)
    note = NOT_POSITIVE if np.isnan(value) else ""
    return FitTest("SB2001", value, float(df), p=chdtrc(df, value), note=note)


def difference_tests(restricted: Fitted, general: Fitted) -> pd.DataFrame:
    """As `compare`, but a pair that has no test raises NotNested."""
    _require_comparable(restricted, general)
    counts = [_exploratory_factors(fit.solution.problem.table) for fit in (restricted, general)]
    twin, note = None, MORE_FACTORS
    if not 0 < counts[0] < counts[1]:
        twin, note = _at_restricted_moments(restricted, general), ""
    if general.discrepancy > restricted.discrepancy + EXACT:
        general, note = _restarted(general, twin), RESTARTED
    if restricted.sandwich.has_active_bound or general.sandwich.has_active_bound:
        note = f"{note} A bound is active, so the chi-square distribution does not hold exactly."
    df, difference = restricted.df - general.df, _difference(restricted, general)

    sandwich = restricted.sandwich
    support = _support(sandwich, general.sandwich)

    def row(name: str, value: float, scale: float = np.nan, reason: str = "") -> tuple:
        """A test that uses Gamma."""
        value = np.nan if support.withheld else value
        notes = " ".join(filter(None, [note.strip(), reason or support.note]))
        return name, value, float(df), scale, support.p_value(value), notes

    reason = NOT_CHI_SQUARE * sandwich.has_diagonal_weight
    p = np.nan if reason else chdtrc(df, difference)
    rows = [("unscaled", difference, float(df), 1.0, p, f"{note} {reason}".strip())]
    if sandwich.normal_theory:
        return frame_of_rows(COLUMNS, rows)
    for name, at in (("SB2001", general.sandwich), ("SB2010", twin)):
        value, scale = _scaled(restricted, general, at) if at else (np.nan, np.nan)
        reason = NOT_POSITIVE if at else "This statistic needs it identified."
        rows.append(row(name, value, scale, reason if np.isnan(value) else ""))
    value, reason = _radf_difference(restricted, general)
    rows.append(row("RADF", value, reason=reason))
    if sandwich.needs_shifted:
        trace, trace_of_square = _difference_traces(sandwich, general.sandwich)
        test = shifted(difference, df, trace, trace_of_square)
        scale = np.nan if test.note else np.sqrt(trace_of_square / df)
        rows.append(row("shifted", test.value, scale, test.note))
    return frame_of_rows(COLUMNS, rows)


def _exploratory_factors(table: ParameterTable) -> int:
    """The number of factors of a model that is one exploratory block and nothing else, or 0.

    Such a model is nested in any that has more factors.
    """
    blocks = [block for shared in table.efa for block in shared]
    is_one_block = len(table.efa) == len(blocks) == table.n_groups and not table.constraints
    if not is_one_block or set(blocks[0].factors) != set(table.latent):
        return 0
    rows = [row for row in table.parameters if row.lhs in table.observed and not row.derived]
    joins_variables = any(row.op in ("~", "~~") and row.lhs != row.rhs for row in rows)
    fixes_any = any(not row.free and row.lhs not in table.ordinal for row in rows)
    numbers = [row.free for row in table.parameters if row.free]
    has_ties = len(set(numbers)) < len(numbers)
    return 0 if joins_variables or fixes_any or has_ties else len(table.latent)


def _restarted(general: Fitted, twin: Sandwich | None) -> Fitted:
    """The general model, fitted again from where it equals the restricted one."""
    if twin is None:
        raise NotNested("The model with more factors fits worse, so its fit is a local minimum.")
    table, start = twin.problem.table, twin.point.values
    try:
        return fit_table(table, general.moments, general.method, general.convention, start)
    except EstimationError as error:
        raise NotNested(f"The general model fits worse, and a restart failed. {error}") from None


def _radf_difference(restricted: Fitted, general: Fitted) -> tuple[float, str]:
    """The statistic, or NaN and the reason."""
    tests = [fit.tests["RADF"] for fit in (restricted, general) if fit.df]
    difference = tests[0].value - sum(test.value for test in tests[1:])
    if difference < -1e-6:  # anything less is rounding
        return np.nan, f"The difference is negative ({difference:.3g})."
    return max(difference, 0.0), next((test.note for test in tests if test.note), "")


def _support(restricted: Sandwich, general: Sandwich) -> JointSupport:
    """Whether enough rows inform the parameters that the restrictions bear on."""
    df, problem = restricted.df - general.df, general.problem
    if not problem.moments.rows.small_sets or problem.layout.size != restricted.problem.layout.size:
        return JointSupport(df)
    basis = dense(general.test_basis)
    left_open = _left_open(restricted, general) @ dense(restricted.test_basis)
    tested = np.linalg.svd(basis.T @ left_open)[0][:, -df:]
    return general.few_rows.scaled_support((basis @ tested).T)


def _difference_traces(restricted: Sandwich, general: Sandwich) -> tuple[float, float]:
    """tr(U Gamma) and tr((U Gamma)^2), for the U of the difference of the two T.

    That is W D' Q D W with Q = bread - H inv(H' D W D' H) H', all at the general model's estimates.
    """
    left_open = _left_open(restricted, general)
    information = left_open.T @ general.expected_hessian @ left_open
    kept = left_open @ inverse_along(information, restricted.test_basis) @ left_open.T
    product = (general.test_bread - kept) @ general.meat
    return float(product.diagonal().sum()), trace_of_product(product, product)


def _left_open(restricted: Sandwich, general: Sandwich) -> Square:
    """H (k, l): how the general model's k coordinates follow the restricted model's l.

    It is the least-squares fit of the restricted model's D on the general one's.
    """
    squares, crosses = [], []
    for block, tight, loose in zip(
        general.blocks, restricted.derivatives, general.derivatives, strict=True
    ):
        # In units of the SDs, so that the fit does not depend on how the variables are measured
        sds = np.sqrt(block.sigma.diagonal(axis1=1, axis2=2))
        units = np.concatenate([block.layout.units(sd) for sd in sds])
        jacobian = loose.jacobian / units
        crosses.append(jacobian @ (tight.jacobian / units).T)
        squares.append(jacobian @ jacobian.T)
    cross = general.problem.gather(crosses, restricted.problem)
    return inverse_along(general.problem.gather(squares), general.test_basis) @ cross


def _difference(restricted: Fitted, general: Fitted) -> float:
    return max(restricted.sandwich.statistic - general.sandwich.statistic, 0.0)


def _scaled(restricted: Fitted, general: Fitted, at: Sandwich) -> tuple[float, float]:
    """The statistic and its scaling factor, with the general model's U taken `at` some point."""
    scale = (restricted.sandwich.trace - at.trace) / (restricted.df - general.df)
    return _difference(restricted, general) / scale if scale > 1e-10 else np.nan, scale


def _require_comparable(restricted: Fitted, general: Fitted) -> None:
    a, b = restricted.moments, general.moments
    ours, theirs = ({":".join(sorted(name.split(":"))) for name in one.names} for one in (a, b))
    if ours != theirs:
        differing = ", ".join(sorted(ours ^ theirs))
        raise NotNested(f"The models are not nested: only one of them has {differing}.")
    if not a.same_as(b.select(a.names)):
        raise NotNested("The fits come from different stage ones. Fit both to the same moments.")
    if (restricted.method, restricted.convention) != (general.method, general.convention):
        raise NotNested("The fits differ in method or convention.")
    layouts = [fit.solution.problem.layout for fit in (restricted, general)]
    if restricted.sandwich.needs_shifted and layouts[0].size != layouts[1].size:
        raise NotNested("Only one of the models has means. Give both `meanstructure: true`.")
    if restricted.df <= general.df:
        raise NotNested(
            f"The models are not nested in this order: the restricted one has {restricted.df} "
            f"degrees of freedom, and needs more than the general one's {general.df}."
        )


def _at_restricted_moments(restricted: Fitted, general: Fitted) -> Sandwich:
    """The general model where it reproduces the restricted one's fitted moments."""
    loose, tight = general.solution, restricted.solution
    reason = "The models are not nested: the general one cannot reproduce the restricted one."
    # Any discrepancy finds an exact fit. ML's needs no Gamma, and ignores the variables' units.
    method = "ml" if loose.problem.layout.is_plain else "dwls"
    problem = Problem(
        loose.problem.table, _as_fitted(general.moments, tight), DISCREPANCIES[method]
    )
    for start in (loose.point.values, _values_by_name(problem, tight)):
        try:
            found = solve(problem, start)
        except EstimationError:
            reason = (
                "The models are not nested, or the general one is not identified where it "
                "equals the restricted one."
            )
            continue
        point = loose.problem.at(loose.problem.coordinates(found.point.values))
        if found.point.discrepancy < EXACT and point is not None:
            solution = Solution(loose.problem, point, found.held, ())
            return Sandwich(solution, general.method, general.sandwich.convention)
    raise NotNested(reason)


def _as_fitted(moments: Moments, solution: Solution) -> Moments:
    """The sample's moments, with the model's statistics in place of its own."""
    problem, point, p = solution.problem, solution.point, solution.problem.p
    mu, sigma, _ = moments.stacked()
    thresholds = None
    if point.responses:
        by_group = (responses.statistics for responses in point.responses)
        parts, x = Parts(*map(np.array, zip(*by_group, strict=True))), problem.layout.conditioned
        mu, sigma = problem.layout.joint(parts, mu[:, x], sigma[:, x[:, None], x])
        shape = (-1,) if moments.thresholds is None else moments.thresholds.shape
        thresholds = parts.thresholds.reshape(shape)
    else:
        sigma = np.array([at.cov[:p, :p] for at in point.implied])
        mu = np.array([at.mean[:p] for at in point.implied]) if problem.table.has_means else mu
    return replace(
        moments,
        mu=mu.reshape(moments.mu.shape),
        sigma=sigma.reshape(moments.sigma.shape),
        thresholds=thresholds,
    )


def _values_by_name(problem: Problem, other: Solution) -> np.ndarray:
    """A value for each row: the other model's for the same parameter, or else zero."""
    theirs = zip(other.problem.table.parameters, other.point.values, strict=True)
    values = {(row.group, row.name): value for row, value in theirs}
    return np.array([values.get((row.group, row.name), 0.0) for row in problem.table.parameters])
