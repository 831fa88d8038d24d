"""A fitted model. Each of its tables is computed when it is first asked for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from rsem_core.errors import ConfigError, EstimationError
from rsem_core.inference import summary
from rsem_core.inference.conventions import CONVENTIONS, NOT_WITH_A_DESIGN, ConventionName
from rsem_core.inference.estimates.effects import effect_table
from rsem_core.inference.estimates.parameters import (
    constraint_table,
    parameter_table,
    r_squared_table,
)
from rsem_core.inference.estimates.residuals import residual_table
from rsem_core.inference.sandwich import Sandwich
from rsem_core.inference.testing.fit_tests import FitTest, fit_tests
from rsem_core.inference.testing.indices import fit_indices
from rsem_core.inference.testing.local_tests import WALD_COLUMNS, score_table, wald_test
from rsem_core.model.read import read_hypothesis
from rsem_core.model.table import ParameterTable
from rsem_core.stage_one.moments import Moments
from rsem_core.stage_two.diagnosis import near_collinearity
from rsem_core.stage_two.discrepancy import DISCREPANCIES, Method
from rsem_core.stage_two.problem import Problem
from rsem_core.stage_two.search import Solution, solve, solve_near


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """Only a model that converged and is identified has a `Fit`."""

    _solution: Solution
    method: Method
    convention: ConventionName

    @property
    def moments(self) -> Moments:
        """The stage-one estimates of the model's own variables."""
        return self._solution.problem.moments

    @property
    def n(self) -> int:
        return self._sandwich.n

    @property
    def df(self) -> int:
        return self._sandwich.df

    @property
    def discrepancy(self) -> float:
        return self._solution.point.discrepancy

    @property
    def converged(self) -> bool:
        return True

    @property
    def admissible(self) -> bool:
        return not self._solution.faults

    @property
    def warnings(self) -> tuple[str, ...]:
        """About this fit. Those about the data are on `moments`."""
        solution = self._solution
        table = solution.problem.table
        bounds = [
            f"The bound '{constraint.text}' is active: standard errors take it as fixed, and the "
            "tests' chi-square distributions are only approximate."
            for constraint, held in zip(table.constraints, solution.held, strict=True)
            if held and not constraint.equality
        ]
        named = table.named_values(solution.point.values)
        undefined = [
            f"The defined parameter '{definition.name}' does not exist at the estimates."
            for definition in table.definitions
            if not np.isfinite(named[definition.name])
        ]
        numerical = (*solution.warnings, *near_collinearity(solution.problem))
        return (*solution.faults, *numerical, *bounds, *undefined, *table.notes)

    @cached_property
    def parameters(self) -> pd.DataFrame:
        return parameter_table(self._sandwich, self.method == "adf")

    @cached_property
    def tests(self) -> pd.DataFrame:
        return pd.DataFrame(list(self._tests.values()), columns=FitTest._fields)

    @cached_property
    def indices(self) -> pd.DataFrame:
        indices = fit_indices(self._sandwich, self._traces[0])
        return pd.DataFrame(indices, columns=["index", "value", "note"])

    @cached_property
    def r_squared(self) -> pd.DataFrame:
        return r_squared_table(self._solution.problem, self._solution.point)

    @cached_property
    def effects(self) -> pd.DataFrame:
        return effect_table(self._sandwich)

    @cached_property
    def residuals(self) -> pd.DataFrame:
        return residual_table(self._sandwich)

    @cached_property
    def score_tests(self) -> pd.DataFrame:
        return score_table(self._sandwich)

    @cached_property
    def constraints(self) -> pd.DataFrame:
        return constraint_table(self._sandwich)

    def wald(self, *hypotheses: str) -> pd.DataFrame:
        """A row for each hypothesis, such as "a == b" or, jointly, "a == 0; b == 0"."""
        table = self._solution.problem.table
        tests = [wald_test(self._sandwich, read_hypothesis(h, table, "wald")) for h in hypotheses]
        return pd.DataFrame(tests, columns=WALD_COLUMNS)

    def __repr__(self) -> str:
        return summary.as_text(self)

    def _repr_html_(self) -> str:
        return summary.as_html(self)

    @cached_property
    def _sandwich(self) -> Sandwich:
        return Sandwich(self._solution, CONVENTIONS[self.convention])

    @cached_property
    def _traces(self) -> tuple[float, float]:
        return self._sandwich.traces()

    @cached_property
    def _tests(self) -> dict[str, FitTest]:
        tests = fit_tests(self._sandwich, self._traces, self.method == "adf")
        return {test.statistic: test for test in tests}


def fit_table(
    table: ParameterTable,
    moments: Moments,
    method: Method = "ml",
    convention: ConventionName = "standard",
    start: np.ndarray | None = None,
) -> Fit:
    """Fit a parameter table. `start` has a value for each of its rows."""
    _check_convention(convention, moments)
    problem = Problem(table, moments.select(table.observed), DISCREPANCIES[method])
    try:
        return Fit(solve(problem, start), method, convention)
    except EstimationError as error:
        raise EstimationError(" ".join([*near_collinearity(problem), str(error)])) from None


def refit(
    fit: Fit, moments: Moments, method: Method = "ml", convention: ConventionName = "standard"
) -> Fit:
    """The model of `fit`, from its solution, on another sample of the same kind."""
    _check_convention(convention, moments)
    known, start = fit._solution.problem, fit._solution.point.values
    problem = known.with_moments(moments.select(known.table.observed), DISCREPANCIES[method])
    if solution := solve_near(problem, start):
        return Fit(solution, method, convention)
    return fit_table(known.table, moments, method, convention, start)


def _check_convention(convention: ConventionName, moments: Moments) -> None:
    if CONVENTIONS[convention].implied_mean_block and moments.has_design:
        raise ConfigError(NOT_WITH_A_DESIGN)
