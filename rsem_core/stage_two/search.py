"""The best solution over several starts, or the reason that there is none."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rsem_core.errors import EstimationError
from rsem_core.matrices import identity
from rsem_core.stage_two.constraints import curved_rows
from rsem_core.stage_two.diagnosis import distant_time_scores, improper_values, near_collinearity
from rsem_core.stage_two.identification import flat_rows, require_identified, stalled_coordinates
from rsem_core.stage_two.optimiser import Descent, descend
from rsem_core.stage_two.problem import Point, Problem
from rsem_core.stage_two.restarts import beyond_infinity, feasible_starts
from rsem_core.stage_two.signs import doubtful_directions, oriented

FIRST_STEPS, LATER_STEPS = 400, 100  # nearly every descent that ends takes under 40
MANY_STEPS = 25  # a descent that takes more has come through rough country
STARTS_IF_SUSPECT = 10  # it is usually the true minimum all the same
SAME = 1e-9  # discrepancies that differ by less are one minimum


@dataclass(frozen=True, eq=False)
class Solution:
    problem: Problem
    point: Point
    held: np.ndarray  # (c,) the equalities, and the inequalities that are active
    faults: tuple[str, ...]  # what makes it inadmissible
    warnings: tuple[str, ...] = ()

    @cached_property
    def stalled(self) -> np.ndarray:
        """(f, k): the directions in which it has no information, to be taken as fixed."""
        return identity(self.problem.k)[stalled_coordinates(self.problem, self.point)]

    def towards(self, reference: np.ndarray | None) -> "Solution":
        """With the factors pointing as in `reference`, a value for each row, or else by rule."""
        return replace(self, point=oriented(self.problem, self.point, reference))


class _Search:
    """What the descents so far have found."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.best: Solution | None = None
        self.route: Descent | None = None  # the descent that found `best`
        self.failure: Descent | None = None  # the lowest that found no solution
        self.attempts = self.arrivals = 0  # all descents, and those that ended at `best`

    def run(self, start: np.ndarray | None) -> Solution:
        unfinished = []
        for point in feasible_starts(self.problem, start):
            if not self.attempts:
                require_identified(self.problem, point)
            descent = self.descend_from(point, LATER_STEPS if self.attempts else FIRST_STEPS)
            unfinished += [descent] * (descent.steps == LATER_STEPS and start is None)
            is_lowest = descent is self.failure and self.is_undercut
            if is_lowest and (beyond := beyond_infinity(self.problem, descent.point)):
                self.descend_from(beyond, LATER_STEPS)
            if self.is_settled(own_start=start is None):
                break
        # Before giving up: a long, curved valley looks like a ridge for many steps.
        while unfinished and self.best is None:
            self.descend_from(unfinished.pop(0).point, FIRST_STEPS - LATER_STEPS)
        if self.best is None:
            assert self.failure is not None
            raise EstimationError(_failure_message(self.problem, self.failure))
        return self.best

    def descend_from(self, start: Point, max_steps: int) -> Descent:
        descent = descend(self.problem, start, max_steps, self.route)
        self.attempts += 1
        reached = descent.point.discrepancy
        above = reached - self.best.point.discrepancy if self.best else -np.inf
        if descent.converged and above >= -SAME:
            self.arrivals += above <= SAME
        elif solution := _solution(self.problem, descent):
            self.best, self.route, self.arrivals = solution, descent, 1
        elif self.failure is None or reached < self.failure.point.discrepancy - SAME:
            self.failure = descent
        return descent

    @property
    def is_undercut(self) -> bool:
        """Whether a descent that found no solution went lower than any that did."""
        lowest = self.best.point.discrepancy if self.best else np.inf
        return self.failure is not None and self.failure.point.discrepancy < lowest - 1e-6

    def is_settled(self, own_start: bool) -> bool:
        """Local minima tend to fit badly, or to be improper or hard to reach.

        A start that was given is a solution for similar moments, and so is trusted more.
        """
        if self.best is None or self.route is None or self.is_undercut:
            return False
        if self.attempts >= STARTS_IF_SUSPECT:
            return True
        has_branches = len(curved_rows(self.problem)) > 0  # as in a*b == 0
        if has_branches or (own_start and _fits_badly(self.best)):
            return False
        if self.best.faults or self.attempts > 1 or self.route.steps > MANY_STEPS:
            return self.arrivals >= (4 if own_start else 2)
        return True


def solve(problem: Problem, start: np.ndarray | None = None) -> Solution:
    """Descend from `start` (a value for each row) or our own, and try others if that ends badly.

    The factors point as they do in `start`.
    """
    search = _Search(problem)
    # Trial points may overflow or leave a function's domain; each result is checked instead.
    with np.errstate(all="ignore"):
        try:
            solution = search.run(start).towards(start)
        except EstimationError as error:
            raise EstimationError(" ".join([*distant_time_scores(problem), str(error)])) from None
        return replace(solution, warnings=tuple(_warnings(search, solution, start is None)))


def _solution(problem: Problem, descent: Descent) -> Solution | None:
    if not descent.converged:
        return None
    point: Point | None = descent.point
    if len(stalled := stalled_coordinates(problem, descent.point)):
        # At exactly 0 their derivatives have no direction, which the tests of fit need.
        x = descent.point.x.copy()
        x[stalled] += 1e-10 * np.sqrt(np.arange(1, len(stalled) + 1))
        point = problem.at(x)
    if point is None or len(flat_rows(problem, point)):
        return None
    return Solution(problem, point, descent.held, tuple(improper_values(problem, point)))


def _fits_badly(solution: Solution) -> bool:
    """An RMSEA above about 0.1."""
    problem = solution.problem
    df = max(sum(len(block.gamma) for block in problem.blocks) - problem.k, 1)
    return solution.point.discrepancy / df - 1 / problem.moments.sizes.sum() > 0.01


def _warnings(search: _Search, solution: Solution, own_start: bool) -> Iterator[str]:
    problem = solution.problem
    if search.failure and search.is_undercut:
        yield (
            "This is a local minimum: the discrepancy falls further where "
            f"{_runaways(problem, search.failure.point)} grow without bound or are not determined."
        )
    if len(solution.stalled):
        rows = np.flatnonzero((solution.stalled @ problem.working_jacobian).any(axis=0))
        rows = rows[~(problem.all_cells.is_mean | problem.all_cells.is_threshold)[rows]]
        labels = dict.fromkeys(problem.table.parameters[row].label for row in rows)
        named = problem.names(rows) if "" in labels else ", ".join(map(repr, labels))
        yield (
            f"The estimate of {named} is at a point where it is not identified: only its square "
            "counts there, and the data ask for a negative one. Standard errors take it as fixed, "
            "and the tests' chi-square distributions are only approximate."
        )
    if own_start:
        yield from doubtful_directions(problem, solution.point)


def _failure_message(problem: Problem, failure: Descent) -> str:
    named = _runaways(problem, failure.point)
    if not failure.converged:
        return (
            f"The fit did not converge from any start: {named} kept moving. The model may be far "
            "from these data, or a factor barely measured."
        )
    if near_collinearity(problem) or distant_time_scores(problem):
        return f"At the best fit, too few digits are left to tell {named} apart."
    return (
        f"The model is not identified in these data: at the best fit, {named} can change together "
        "without changing it."
    )


def _runaways(problem: Problem, point: Point) -> str:
    """The flat rows, or else those that went furthest from our guess."""
    rows = flat_rows(problem, point)
    if not len(rows):
        start = problem.with_fitted_means(problem.coordinates(problem.guessed))
        travel = np.abs((point.x - start) @ problem.working_jacobian / problem.units)
        rows = np.flatnonzero(travel >= 0.2 * travel.max())
    return problem.names(rows)
