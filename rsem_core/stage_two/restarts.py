"""The sequence of starts to try, from the likeliest to random ones.

Each aimed family yields values for the table's rows, meant for one known kind of minimum.
benchmarks/search_parts.py counts the random fits that are lost when a family is left out. Those
are rare, so tests/stage_two holds a fit that needs each family.
"""

from collections.abc import Iterator
from itertools import chain, cycle, islice

import numpy as np

from rsem_core.errors import EstimationError, ModelError
from rsem_core.stage_two.constraints import curved_rows, linearise, restore
from rsem_core.stage_two.problem import Point, Problem
from rsem_core.stage_two.starts import interpolated, loading_rows

MAX_STARTS = 16


def feasible_starts(problem: Problem, first: np.ndarray | None = None) -> Iterator[Point]:
    """Points that meet the constraints and have a discrepancy. `first` has a value for each row."""
    constraints = problem.table.constraints
    found, ever_met, unmet = 0, False, np.ones(len(constraints), dtype=bool)
    for x in _coordinates(problem, first):
        point, unmet = _feasible(problem, x)
        ever_met |= not unmet.any()
        if point is not None:
            yield point
            if (found := found + 1) == MAX_STARTS:
                return
    if not ever_met and constraints:
        named = "; ".join(c.text for c, off in zip(constraints, unmet, strict=True) if off)
        raise ModelError(f"No values meet these constraints: {named}. They are contradictory.")
    if not found:
        raise EstimationError(
            "The model implies a singular covariance matrix at every start. Look for variances "
            "fixed at zero, a loop whose gain is fixed at 1, and fixed values in the wrong units."
        )


def beyond_infinity(problem: Problem, point: Point) -> Point | None:
    """A start on the far side of the pole that a descent ran towards, if there is one.

    As one indicator's standardised loading grows without bound, the covariances that the factor
    gives its other indicators fall to 0. To make them negative the factor's variance must be.
    No descent gets there, so keep the signs of `point`, change those, and take our guess's sizes.
    """
    cells, values = problem.all_cells, np.copysign(problem.guessed, point.values)
    variances = np.mean([at.cov.diagonal() for at in point.implied], axis=0)
    share = point.values**2 * np.abs(variances[cells.j] / variances[cells.i])
    is_loading = cells.is_path & (cells.j >= problem.p)
    is_variance = cells.is_variance
    values = np.where(is_variance & (cells.i < problem.p), problem.guessed, values)
    crossed = False
    for factor in np.unique(cells.j[is_loading & (share > 2)]):
        loadings, variance = is_loading & (cells.j == factor), is_variance & (cells.i == factor)
        if variance.any() and problem.free[variance].all():
            leader = loadings & (cells.i == cells.i[np.argmax(share * loadings)])
            values[leader if problem.free[leader].all() else loadings & ~leader] *= -1
            values[variance] *= -1
            crossed = True
    values[is_variance & (values < 0)] *= 0.1  # Sigma must stay positive definite
    values[cells.is_covariance & ~is_variance] *= 0.1
    found = _with_means(problem, values) if crossed else []
    return _feasible(problem, found[0])[0] if found else None


def _feasible(problem: Problem, x: np.ndarray) -> tuple[Point | None, np.ndarray]:
    """A point near x, and which constraints could not be met."""
    equalities = np.array([c.equality for c in problem.table.constraints], dtype=bool)
    x, unmet = restore(problem, x, equalities)
    return None if unmet.any() else problem.at(x), unmet


def _with_means(problem: Problem, values: np.ndarray) -> list[np.ndarray]:
    """The x of these values, or nothing if their paths have no total effects."""
    try:
        return [problem.with_fitted_means(problem.coordinates(values))]
    except np.linalg.LinAlgError:
        return []


def _coordinates(problem: Problem, first: np.ndarray | None) -> Iterator[np.ndarray]:
    if first is not None:
        yield problem.coordinates(first)
    aimed: list[np.ndarray] = []
    for values in chain.from_iterable(family(problem) for family in AIMED_FAMILIES):
        if not any((values == known)[problem.free > 0].all() for known in aimed):
            aimed.append(values)
            yield from _with_means(problem, values)
    for values in islice(random_starts(problem, aimed), 3 * MAX_STARTS):
        yield from _with_means(problem, values)


def plain_starts(problem: Problem) -> Iterator[np.ndarray]:
    """Our guess with the user's `start()` values, and then without them."""
    given = np.where(np.isnan(problem.given), problem.guessed, problem.given)
    yield _turned_to_constraints(problem, given)
    yield problem.guess()[0]  # in a refit, `guessed` is for the earlier moments


def branch_starts(problem: Problem) -> Iterator[np.ndarray]:
    """A constraint such as a*b == 0 can hold by each of its parameters being zero."""
    for row in curved_rows(problem)[:6]:
        yield np.where(problem.free == problem.free[row], 0.0, problem.guessed)


def straight_line_starts(problem: Problem) -> Iterator[np.ndarray]:
    """Free loadings between two fixed ones, as in a growth curve of free shape, lie on a line."""
    cells, values = problem.all_cells, problem.guessed.copy()
    from_latent = cells.is_path & (cells.j >= problem.p)
    for factor in np.unique(cells.j[from_latent]):
        rows = from_latent & (cells.j == factor)
        if (problem.free[rows] == 0).sum() > problem.table.n_groups:
            values[rows] = interpolated(np.where(problem.free > 0, np.nan, problem.base)[rows])
    yield values


def reversed_factor_starts(problem: Problem) -> Iterator[np.ndarray]:
    """Each factor with a weak marker, reversed.

    A descent cannot reverse it, since the other loadings would have to pass through infinity.
    """
    cells, strength = problem.all_cells, np.abs(problem.base / problem.units)
    from_latent = cells.is_path & (cells.j >= problem.p)
    markers = np.flatnonzero(from_latent & (strength > 0) & (strength < 0.3))
    markers = markers[np.isin(cells.j[markers], cells.j[from_latent & (problem.free > 0)])]
    for factor in list(dict.fromkeys(cells.j[markers[np.argsort(strength[markers])]]))[:4]:
        yield _turned(problem, problem.guessed, factor)


def strong_loop_starts(problem: Problem) -> Iterator[np.ndarray]:
    """Each feedback loop with a gain above 1, which no descent from below can cross."""
    cells, guessed, units = problem.all_cells, problem.guessed, problem.units
    i, j, is_path = cells.i, cells.j, cells.is_path
    ends = dict.fromkeys(zip(i[is_path], j[is_path], strict=True))
    for to, source in [pair for pair in ends if pair[::-1] in ends][:4]:
        there, back = (is_path & (i == a) & (j == b) for a, b in ((to, source), (source, to)))
        sign = np.copysign(1, guessed[back][0])
        yield np.select([there, back], [4 * sign * units, 0.5 * sign * units], guessed)


def anchored_starts(problem: Problem) -> Iterator[np.ndarray]:
    """Each factor nearly equal to one indicator.

    A factor can settle on any cluster of its indicators, and a panel on strong carry-over.
    """
    is_loading = loading_rows(problem.table.parameters, problem.all_cells, problem.p)
    for anchor in range(3 if problem.free[is_loading].any() else 1):
        yield problem.guess(anchor)[0]


AIMED_FAMILIES = (
    plain_starts,
    branch_starts,
    straight_line_starts,
    reversed_factor_starts,
    strong_loop_starts,
    anchored_starts,
)


def _turned(problem: Problem, values: np.ndarray, factor: int) -> np.ndarray:
    cells = problem.all_cells
    return np.where((cells.i == factor) != (cells.j == factor), -values, values)


def _turned_to_constraints(problem: Problem, values: np.ndarray) -> np.ndarray:
    """A factor without a marker may meet a constraint on its loadings by pointing the other way."""

    def violation(values: np.ndarray) -> float:
        near = linearise(problem, problem.coordinates(values))
        return np.abs(near.distance[near.broken]).sum()

    if problem.table.constraints:
        cells = problem.all_cells
        marked = cells.j[cells.is_path & (problem.base != 0)]
        for factor in set(range(problem.p, len(problem.variables))).difference(marked):
            values = min(values, _turned(problem, values, factor), key=violation)
    return values


def random_starts(problem: Problem, aimed: list[np.ndarray]) -> Iterator[np.ndarray]:
    """The aimed starts in turn, with seeded noise."""
    units, cells = problem.units, problem.all_cells
    kinds = [cells.is_path, cells.is_variance | cells.is_scale]
    random = np.random.default_rng(0)
    inflation = 1.0  # larger variances in the end outweigh any fixed covariance
    for guessed in cycle(aimed):
        noise, shift = random.normal(size=(2, len(units)))
        paths = guessed * np.exp(0.4 * noise) + 0.3 * units * shift
        variances = guessed * np.exp(0.4 * noise) * inflation
        covariances = guessed * random.uniform(0, 0.5) + 0.02 * units * noise
        yield np.select(kinds, [paths, variances], covariances)
        inflation *= 1.1
