"""A solution with its large-sample theory: what the library's own functions take and return."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from rsem_core.errors import ConfigError, EstimationError, ModelError
from rsem_core.inference.cautions import fit_warnings
from rsem_core.inference.conventions import CONVENTIONS, NOT_WITH_A_DESIGN, ConventionName
from rsem_core.inference.estimates.parameters import few_rows_warnings, parameter_table
from rsem_core.inference.few_rows import require_identified_levels
from rsem_core.inference.reported import Reported
from rsem_core.inference.rotation.solution import (
    BlockRotation,
    find_rotations,
    rival_warnings,
    rotated,
)
from rsem_core.inference.sandwich import Information, Sandwich
from rsem_core.inference.testing.fit_tests import FitTest, fit_tests
from rsem_core.model.table import ParameterTable
from rsem_core.stage_one.moments import Moments
from rsem_core.stage_two.diagnosis import near_collinearity
from rsem_core.stage_two.discrepancy import DISCREPANCIES, Method
from rsem_core.stage_two.exploratory import anchored, anchored_as
from rsem_core.stage_two.problem import Problem
from rsem_core.stage_two.search import Solution, solve


@dataclass(frozen=True, eq=False)
class Fitted:
    """A model that converged and is identified. Users see it through `Fit`."""

    solution: Solution
    method: Method
    convention: ConventionName
    information: Information = "expected"
    # The reported values (rows,) of an earlier fit, whose order and signs rotated factors keep.
    reference: np.ndarray | None = None

    @property
    def moments(self) -> Moments:
        return self.solution.problem.moments

    @property
    def n(self) -> int:
        return self.sandwich.n

    @property
    def df(self) -> int:
        return self.sandwich.df

    @property
    def discrepancy(self) -> float:
        return self.solution.point.discrepancy

    @property
    def admissible(self) -> bool:
        return not self.solution.faults

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """About this fit. Those about the data are on `moments`."""
        return (
            *fit_warnings(self.sandwich),
            *few_rows_warnings(self.sandwich),
            *rival_warnings(self.sandwich, self.rotations),
        )

    @cached_property
    def reported(self) -> Reported:
        """What every table of estimates reads. It needs no Gamma."""
        return rotated(Reported.at(self.solution.problem, self.solution.point), self.rotations)

    @cached_property
    def rotations(self) -> list[BlockRotation]:
        unrotated = Reported.at(self.solution.problem, self.solution.point)
        return find_rotations(unrotated, self.reference)

    @cached_property
    def sandwich(self) -> Sandwich:
        convention = CONVENTIONS[self.convention]
        return Sandwich(self.solution, self.method, convention, self.information, self.reported)

    @cached_property
    def tests(self) -> dict[str, FitTest]:
        return {test.statistic: test for test in fit_tests(self.sandwich)}

    @cached_property
    def parameters(self) -> pd.DataFrame:
        return parameter_table(self.sandwich)


def fit_table(
    table: ParameterTable,
    moments: Moments,
    method: Method = "ml",
    convention: ConventionName = "standard",
    start: np.ndarray | None = None,
    information: Information = "expected",
    reference: np.ndarray | None = None,
) -> Fitted:
    """Fit a parameter table. `start` and `reference` have a value for each of its rows."""
    _check_request(table, moments, method, convention)
    moments = moments.select(table.observed)
    table = anchored(table, moments) if start is None else anchored_as(table, start)
    problem = Problem(table, moments, DISCREPANCIES[method])
    return _with_rotation(
        Fitted(_solved(problem, start), method, convention, information, reference)
    )


def refit(
    fit: Fitted,
    moments: Moments,
    method: Method = "ml",
    convention: ConventionName = "standard",
    information: Information = "expected",
) -> Fitted:
    """The model of `fit`, from its solution, on another sample of the same kind."""
    known, start = fit.solution.problem, fit.solution.point.values
    _check_request(known.table, moments, method, convention)
    problem = known.with_moments(moments.select(known.table.observed), DISCREPANCIES[method])
    solution = _solved(problem, start)
    return _with_rotation(Fitted(solution, method, convention, information, fit.reported.values))


def _with_rotation(fit: Fitted) -> Fitted:
    """A rotation that does not exist fails the fit, and not the first table that is asked for."""
    if fit.solution.problem.table.efa:
        _ = fit.reported
    return fit


def _solved(problem: Problem, start: np.ndarray | None) -> Solution:
    require_identified_levels(problem.moments)
    try:
        return solve(problem, start)
    except EstimationError as error:
        raise EstimationError(" ".join([*near_collinearity(problem), str(error)])) from None


def _check_request(
    table: ParameterTable, moments: Moments, method: Method, convention: ConventionName
) -> None:
    if CONVENTIONS[convention].implied_mean_block and moments.has_design:
        raise ConfigError(NOT_WITH_A_DESIGN)
    if method == "adf" and not moments.has_rows:
        raise ModelError(
            "ADF needs the rows' fourth moments, which summary statistics do not have. Use "
            "`method: ml` or `gls`."
        )
    if table.has_means and not moments.has_means:
        raise ModelError(
            "The model has means or intercepts, and the summary statistics have no means. Give "
            "`means`, or fit a model of the covariances alone."
        )
