"""Which way each factor points. One that has no marker fits as well reversed.

Its first clear indicator loads positively, or as that loading's `start()` does. A weak indicator
has no say, since its sign is chance. Where it is close which indicator is the first clear one, the
rows' plain correlations decide, which are the same under every estimator. A refit points as the
solution that it started from.
"""

from dataclasses import dataclass

import numpy as np

from rsem_core.notices import Notice
from rsem_core.stage_two.constraints import linearise
from rsem_core.stage_two.problem import Point, Problem
from rsem_core.stage_two.starts import first_clear, guess_group, indicators_first, loading_rows

CLOSE = 0.15  # more than estimators differ by in a standardised loading, as a rule


@dataclass(frozen=True, eq=False)
class _Factor:
    """With m indicators, in the order of the model's text."""

    index: int
    items: np.ndarray  # (m,)
    loadings: np.ndarray  # (G, m) standardised
    fixed: np.ndarray  # (G, m) whether fixed at a value other than 0
    stated: np.ndarray  # (G, m) the reference or the starting values, unit-free; 0 if none


def oriented(problem: Problem, point: Point, reference: np.ndarray | None = None) -> Point:
    """The same fit, with its factors turned by the rule or towards `reference` (rows,)."""
    if not _may_turn(problem, point, reference):
        return point
    wanted = np.ones((len(problem.rows), len(problem.variables)))
    for factor in _factors(problem, point, reference):
        loadings = factor.loadings * wanted[:, factor.items]
        votes = (loadings * factor.stated).sum(axis=1)
        if reference is None or not votes.all():
            pooled = _pooled(problem, loadings)
            votes = loadings @ pooled * _leading_sign(problem, factor, pooled)
        marker_votes = (factor.fixed * wanted[:, factor.items]).sum(axis=1)
        votes = np.where(factor.fixed.any(axis=1), marker_votes, votes)
        wanted[:, factor.index] = np.where(votes < 0, -1.0, 1.0)
    if (wanted > 0).all():
        return point
    if mirror := _mirror_image(problem, point, wanted):
        return mirror
    # A tie or a constraint settles some factor's sign. Turn those that can be turned alone.
    for index in np.flatnonzero((wanted < 0).any(axis=0)):
        alone = np.where(np.arange(wanted.shape[1]) == index, wanted, 1.0)
        point = _mirror_image(problem, point, alone) or point
    return point


def doubtful_directions(problem: Problem, point: Point) -> list[Notice]:
    """A warning for each factor that a slightly different sample would reverse."""
    doubts, noise = [], 1 / np.sqrt(problem.moments.sizes)  # about a loading's standard error
    cells = problem.cells[0]
    with_means = cells.i[cells.is_mean & (problem.free[problem.rows[0]] > 0)].tolist()
    rotated = {name for blocks in problem.table.efa for block in blocks for name in block.factors}
    for factor in _factors(problem, point, None):
        name, items = problem.variables[factor.index], factor.items
        if name in rotated:  # the rotation has a rule of its own
            continue
        if factor.index in with_means and factor.fixed.any():  # a trend also shows in the means
            continue
        if factor.fixed.any():
            sizes = np.abs(factor.loadings)
            limit = np.minimum(2 * noise, sizes.max(axis=1) / 3) * (factor.fixed.sum(axis=1) == 1)
            weak = items[(factor.fixed & (sizes < limit[:, None])).any(axis=0)].tolist()
        else:
            pooled, se = _pooled(problem, factor.loadings), noise.min()
            signs = set(_leaders(factor, pooled, se).values())
            weak = [items[first_clear(pooled, -se)]] if len(signs) > 1 else []
        if weak:
            message = (
                f"The direction of '{name}' rests on its weak indicator "
                f"'{problem.variables[weak[0]]}', so a similar sample may reverse it. "
                "Put a strong indicator first."
            )
            doubts.append(Notice("weak_direction", message, name))
    return doubts


def _may_turn(problem: Problem, point: Point, reference: np.ndarray | None) -> bool:
    """False, and quickly, if the factors agree with the reference or all have markers."""
    cells = problem.all_cells
    from_latent = cells.is_path & (cells.j >= problem.p)
    if reference is not None and (point.values * reference > 0)[from_latent].all():
        return False
    for at, rows in zip(problem.cells, problem.rows, strict=True):
        markers = np.bincount(at.j, at.is_path & (problem.base[rows] != 0), len(problem.variables))
        if not markers[problem.p :].all():
            return True
    return False


def _factors(problem: Problem, point: Point, reference: np.ndarray | None) -> list[_Factor]:
    """Each after those of its indicators that are latent."""
    if not problem.table.latent:
        return []
    t, parameters = len(problem.variables), problem.table.parameters
    stated = np.nan_to_num(problem.given) if reference is None else reference
    by_cell = np.zeros((3, len(problem.rows), t, t))
    pairs: dict[tuple[int, int], None] = {}
    for g, (cells, rows) in enumerate(zip(problem.cells, problem.rows, strict=True)):
        kept = loading_rows([parameters[number] for number in rows], cells, problem.p)
        i, j, row = cells.i[kept], cells.j[kept], rows[kept]
        sd = np.sqrt(np.abs(point.implied[g].cov.diagonal())) + 1e-12 * problem.scales[g]
        standardised = point.values[row] * sd[j] / sd[i]
        by_cell[:, g, i, j] = standardised, problem.free[row] == 0, stated[row] / problem.units[row]
        pairs |= dict.fromkeys(zip(i.tolist(), j.tolist(), strict=True))
    items, factors = np.array(list(pairs), dtype=np.intp).reshape(-1, 2).T
    found = []
    for index in indicators_first(items, factors, problem.p):
        indicators = items[factors == index]
        loadings, fixed, starts = by_cell[..., index][..., indicators]
        found.append(_Factor(index, indicators, loadings, fixed > 0, starts))
    return found


def _pooled(problem: Problem, loadings: np.ndarray) -> np.ndarray:
    """(m,): the groups' mean loadings, once all point as the largest group's do."""
    sizes = problem.moments.sizes
    return np.copysign(sizes / sizes.sum(), loadings @ loadings[sizes.argmax()]) @ loadings


def _leading_sign(problem: Problem, factor: _Factor, loadings: np.ndarray) -> float:
    """1 if these loadings (m,) point by the rule, else -1."""
    leaders, plain = _leaders(factor, loadings, CLOSE), problem.moments.rows.plain_correlations
    by_this_fit = next(iter(leaders.values()))
    if plain is None or len(set(leaders.values())) == 1:
        return by_this_fit
    parameters = [problem.table.parameters[row] for row in problem.rows[0]]
    paths = guess_group(parameters, problem.cells[0], plain, len(problem.variables), None).paths
    return leaders.get(
        next(iter(_leaders(factor, paths[factor.items, factor.index], 0.0))), by_this_fit
    )


def _leaders(factor: _Factor, loadings: np.ndarray, margin: float) -> dict[int, float]:
    """The first clear indicator, and then any that would be by a slightly different standard.

    Each has 1 if it points as it should, else -1. Those with a `start()` come first.
    """
    stated = factor.stated[0]
    order = np.argsort(stated == 0, kind="stable")
    leaders = [order[first_clear(loadings[order], shift)] for shift in (0.0, -margin, margin)]
    return {i: np.copysign(1.0, loadings[i] * (stated[i] or 1.0)) for i in leaders}


def _mirror_image(problem: Problem, point: Point, signs: np.ndarray) -> Point | None:
    """With the variables multiplied by `signs` (G, t). None if the model does not allow that."""
    by_group = zip(signs, problem.cells, strict=True)
    by_row = [sign[at.i] * np.where(at.is_mean, 1.0, sign[at.j]) for sign, at in by_group]
    values = point.values * np.concatenate(by_row)
    x = problem.coordinates(values)
    unmoved = np.abs(problem.values(x) - values) <= 1e-8 * (np.abs(values) + problem.units)
    unmoved |= problem.derived
    return problem.at(x) if unmoved.all() and not linearise(problem, x).broken.any() else None
