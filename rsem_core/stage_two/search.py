"""The best solution over several starts, or the reason that there is none."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rsem_core.errors import EstimationError
from rsem_core.notices import Notice
from rsem_core.stage_two.constraints import curved_rows
from rsem_core.stage_two.diagnosis import (
    distant_time_scores,
    improper_values,
    near_collinearity,
    runaway_cause,
)
from rsem_core.stage_two.identification import flat_rows, require_identified, stalled_coordinates
from rsem_core.stage_two.optimiser import Descent, descend
from rsem_core.stage_two.problem import Point, Problem
from rsem_core.stage_two.restarts import beyond_infinity, feasible_starts
from rsem_core.stage_two.signs import doubtful_directions, oriented

FIRST_STEPS, LATER_STEPS = 400, 100  # nearly every descent that converges takes under 40
MANY_STEPS = 25  # a descent that took more may well have stopped at a local minimum
STARTS_IF_DOUBTED = 10  # a minimum that is still the lowest after so many starts is accepted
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
        stalled = stalled_coordinates(self.problem, self.point)
        return (stalled[:, None] == np.arange(self.problem.k)).astype(float)

    def towards(self, reference: np.ndarray | None) -> "Solution":
        """With the factors pointing as in `reference`, a value for each row, or else by rule."""
        return replace(self, point=oriented(self.problem, self.point, reference))


class Search:
    """Descents from one start after another, and what they have found so far."""

    def __init__(self, problem: Problem, start: np.ndarray | None) -> None:
        self.problem, self.start = problem, start
        self.best: Solution | None = None
        self.best_proper: Solution | None = None  # the lowest that has no faults
        self.route: Descent | None = None  # the descent that found `best`
        self.failure: Descent | None = None  # the lowest that found no solution
        self.attempts = self.arrivals = 0  # all descents, and those that ended at `best`

    def run(self) -> Solution:
        unfinished = []
        for point in feasible_starts(self.problem, self.start):
            if not self.attempts:
                require_identified(self.problem, point)
            descent = self.descend_from(point, LATER_STEPS if self.attempts else FIRST_STEPS)
            if descent.steps == LATER_STEPS and self.start is None:
                unfinished.append(descent)
            is_lowest = descent is self.failure and self.is_undercut
            if is_lowest and (beyond := beyond_infinity(self.problem, descent.point)):
                self.descend_from(beyond, LATER_STEPS)
            if self.may_stop():
                break
        self.resume(unfinished)
        if self.best is None:
            assert self.failure is not None
            raise EstimationError(_failure_message(self.problem, self.failure))
        return self.best

    def resume(self, unfinished: list[Descent]) -> None:
        """Before giving up, go on with the descents that ran out of steps in a long valley."""
        for descent in unfinished:
            if self.best is None:
                self.descend_from(descent.point, FIRST_STEPS - LATER_STEPS)

    def descend_from(self, start: Point, max_steps: int) -> Descent:
        descent = descend(self.problem, start, max_steps, self.route)
        self.attempts += 1
        reached = descent.point.discrepancy
        above = reached - self.best.point.discrepancy if self.best else -np.inf
        if descent.converged and above >= -SAME:
            self.arrivals += above <= SAME
            if above > SAME and self.is_improper():
                self._note_if_proper(_solution(self.problem, descent))
        elif solution := _solution(self.problem, descent):
            self.best, self.route, self.arrivals = solution, descent, 1
            self._note_if_proper(solution)
        elif self.failure is None or reached < self.failure.point.discrepancy - SAME:
            self.failure = descent
        return descent

    def _note_if_proper(self, solution: Solution | None) -> None:
        lowest = self.best_proper.point.discrepancy if self.best_proper else np.inf
        if solution and not solution.faults and solution.point.discrepancy < lowest:
            self.best_proper = solution

    @property
    def is_undercut(self) -> bool:
        """Whether a descent that found no solution went lower than any that did."""
        lowest = self.best.point.discrepancy if self.best else np.inf
        return self.failure is not None and self.failure.point.discrepancy < lowest - 1e-6

    def may_stop(self) -> bool:
        """Local minima tend to fit badly, or to be improper or hard to reach.

        A given start, such as the sample's estimates for a bootstrap draw, is already close to
        the minimum. So it needs less confirmation, and a bad fit prompts no other start.
        """
        if self.best is None or self.is_undercut:
            return False
        if self.attempts >= STARTS_IF_DOUBTED:
            return True
        if self.has_branches() or (self.start is None and self.fits_badly()):
            return False
        if self.is_improper() or self.was_hard_to_reach():
            return self.arrivals >= (4 if self.start is None else 2)
        return True

    def has_branches(self) -> bool:
        """Whether a constraint such as a*b == 0 can be met in several ways."""
        return len(curved_rows(self.problem)) > 0

    def fits_badly(self) -> bool:
        """Whether the best solution has an RMSEA above about 0.1."""
        assert self.best is not None
        problem = self.problem
        df = max(sum(len(block.gamma) for block in problem.blocks) - problem.k, 1)
        return self.best.point.discrepancy / df - 1 / problem.moments.sizes.sum() > 0.01

    def is_improper(self) -> bool:
        return self.best is not None and bool(self.best.faults)

    def was_hard_to_reach(self) -> bool:
        """Whether the best solution took more than one start, or many steps."""
        return self.attempts > 1 or (self.route is not None and self.route.steps > MANY_STEPS)


def solve(problem: Problem, start: np.ndarray | None = None) -> Solution:
    """Descend from `start` (a value for each row) or our own, and try others if that ends badly.

    The factors point as they do in `start`.
    """
    search = Search(problem, start)
    # Trial points may overflow or leave a function's domain; each result is checked instead.
    with np.errstate(all="ignore"):
        try:
            solution = search.run().towards(start)
        except EstimationError as error:
            raise EstimationError(" ".join([*distant_time_scores(problem), str(error)])) from None
        return replace(solution, warnings=tuple(_warnings(search, solution)))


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
    faults = improper_values(problem, point.implied, point.working)
    return Solution(problem, point, descent.held, tuple(faults))


def _warnings(search: Search, solution: Solution) -> Iterator[Notice]:
    problem = solution.problem
    if search.failure and search.is_undercut:
        yield Notice(
            "local_minimum",
            "This is a local minimum: the discrepancy falls further where "
            f"{_runaways(problem, search.failure.point)} grow without bound or are not determined.",
        )
    if solution.faults and search.best_proper:
        proper, best = (
            problem.effective_n * s.point.discrepancy for s in (search.best_proper, solution)
        )
        yield Notice(
            "proper_minimum_exists",
            f"These improper estimates fit best (T = {best:.1f}). The model also has a proper "
            f"solution, a local minimum that fits worse (T = {proper:.1f}). Another program may "
            "report that one.",
        )
    if len(solution.stalled):
        rows = np.flatnonzero((solution.stalled @ problem.working_jacobian).any(axis=0))
        rows = rows[~(problem.all_cells.is_mean | problem.all_cells.is_threshold)[rows]]
        labels = dict.fromkeys(problem.table.parameters[row].label for row in rows)
        named = problem.names(rows) if "" in labels else ", ".join(map(repr, labels))
        yield Notice(
            "stalled_estimate",
            f"The estimate of {named} is at a point where it is not identified: only its square "
            "counts there, and the data ask for a negative one. Standard errors take it as fixed, "
            "and the tests' chi-square distributions are only approximate.",
        )
    if search.start is None:
        yield from doubtful_directions(problem, solution.point)


def _failure_message(problem: Problem, failure: Descent) -> str:
    named = _runaways(problem, failure.point)
    if not failure.converged:
        return f"The fit did not converge from any start: {named} kept moving. " + runaway_cause(
            problem, failure.point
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
