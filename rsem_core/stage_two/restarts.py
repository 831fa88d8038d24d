"""The sequence of starts to try, from the likeliest to random ones."""

from collections.abc import Iterator
from itertools import cycle, islice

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
        own, variance = is_loading & (cells.j == factor), is_variance & (cells.i == factor)
        if variance.any() and problem.free[variance].all():
            leader = own & (cells.i == cells.i[np.argmax(share * own)])
            values[leader if problem.free[leader].all() else own & ~leader] *= -1
            values[variance] *= -1
            crossed = True
    values[is_variance & (values < 0)] *= 0.1  # Sigma must stay positive definite
    values[cells.is_covariance & ~is_variance] *= 0.1
    found = _with_means(problem, values) if crossed else []
    return _feasible(problem, found[0])[0] if found else None


def _feasible(problem: Problem, x: np.ndarray) -> tuple[Point | None, np.ndarray]:
    """A point near x, and which constraints could not be met."""
    equalities = np.array([own.equality for own in problem.table.constraints], dtype=bool)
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
    likely: list[np.ndarray] = []
    for values in _likely_values(problem):
        if not any((values == known)[problem.free > 0].all() for known in likely):
            likely.append(values)
            yield from _with_means(problem, values)
    for values in islice(_perturbed(problem, likely), 3 * MAX_STARTS):
        yield from _with_means(problem, values)


def _likely_values(problem: Problem) -> Iterator[np.ndarray]:
    """Each is aimed at one known kind of minimum. Where that cannot arise it repeats the guess."""
    guessed, units = problem.guessed, problem.units
    yield _turned_to_constraints(problem, np.where(np.isnan(problem.given), guessed, problem.given))
    yield problem.guess()[0]  # in a refit, `guessed` is for the earlier moments
    # A product can be zero by each of its factors.
    for row in curved_rows(problem)[:6]:
        yield np.where(problem.free == problem.free[row], 0.0, guessed)

    cells = problem.all_cells
    i, j, is_path = cells.i, cells.j, cells.is_path
    from_latent = is_path & (j >= problem.p)
    # Between two fixed loadings, as in a growth curve of free shape, go in a straight line.
    between = guessed.copy()
    for factor in np.unique(j[from_latent]):
        own = from_latent & (j == factor)
        if (problem.free[own] == 0).sum() > problem.table.n_groups:
            between[own] = interpolated(np.where(problem.free > 0, np.nan, problem.base)[own])
    yield between

    # A weak marker cannot change sign unless the factor's other loadings pass through infinity.
    strength = np.abs(problem.base / units)
    markers = np.flatnonzero(from_latent & (strength > 0) & (strength < 0.3))
    markers = markers[np.isin(j[markers], j[from_latent & (problem.free > 0)])]
    for factor in list(dict.fromkeys(j[markers[np.argsort(strength[markers])]]))[:4]:
        yield _turned(problem, guessed, factor)

    # Nor can the gain of a feedback loop pass through 1. Start beyond it, by each of its paths.
    ends = dict.fromkeys(zip(i[is_path], j[is_path], strict=True))
    for to, source in [pair for pair in ends if pair[::-1] in ends][:4]:
        there, back = (is_path & (i == a) & (j == b) for a, b in ((to, source), (source, to)))
        sign = np.copysign(1, guessed[back][0])
        yield np.select([there, back], [4 * sign * units, 0.5 * sign * units], guessed)

    # A factor can settle on any cluster of its indicators, and a panel on strong carry-over.
    is_loading = loading_rows(problem.table.parameters, cells, problem.p)
    for anchor in range(3 if problem.free[is_loading].any() else 1):
        yield problem.guess(anchor)[0]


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


def _perturbed(problem: Problem, likely: list[np.ndarray]) -> Iterator[np.ndarray]:
    units, cells = problem.units, problem.all_cells
    kinds = [cells.is_path, cells.is_variance | cells.is_scale]
    random = np.random.default_rng(0)
    inflation = 1.0  # larger variances in the end outweigh any fixed covariance
    for guessed in cycle(likely):
        noise, shift = random.normal(size=(2, len(units)))
        paths = guessed * np.exp(0.4 * noise) + 0.3 * units * shift
        variances = guessed * np.exp(0.4 * noise) * inflation
        covariances = guessed * random.uniform(0, 0.5) + 0.02 * units * noise
        yield np.select(kinds, [paths, variances], covariances)
        inflation *= 1.1
