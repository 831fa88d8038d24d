"""Total, direct and indirect effects (Finch, West and MacKinnon), by the full delta method."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from rsem_core.inference.estimates.parameters import both_errors, normal_inference
from rsem_core.inference.sandwich import Sandwich, standard_errors
from rsem_core.model.ram import Cells
from rsem_core.model.table import ParameterTable
from rsem_core.stage_two.problem import Point, Problem

DRAWS = 10_000
SEED = 1
KINDS = ("total", "direct", "indirect")
COLUMNS = (
    *("group", "source", "target", "effect", "est", "se", "z", "p", "ci_lower", "ci_upper"),
    *("mc_lower", "mc_upper", "std_all", "se_naive", "structural", "note"),
    *("se_expected", "se_observed"),
)
UNSTABLE = "A feedback loop has a gain of 1 or more, so its effects do not add up to a total."


def effect_table(sandwich: Sandwich, monte_carlo: bool = True) -> pd.DataFrame:
    """Three rows for each pair of variables that a path of two or more steps joins.

    `structural` is false where the target is only an observed indicator.
    """
    parts = [_group_effects(sandwich, g, monte_carlo) for g in range(len(sandwich.point.implied))]
    parts = [part for part in parts if len(part)]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=COLUMNS)


def indirect_pairs(table: ParameterTable, g: int) -> list[tuple[str, str]]:
    """The source and the target of each indirect effect in a group."""
    names = (*table.observed, *table.latent)
    cells = Cells.of([p for p in table.parameters if p.group == g and (p.free or p.value)], names)
    source, target = _joined_indirectly(cells.i[cells.is_path], cells.j[cells.is_path], len(names))
    return [(names[a], names[b]) for a, b in zip(source, target, strict=True)]


def indirect_effects(
    problem: Problem, point: Point, g: int, pairs: Sequence[tuple[str, str]]
) -> tuple[np.ndarray, np.ndarray]:
    """Values (pairs,), NaN where a loop is unstable, and gradients (pairs, k)."""
    source, target = np.array([[problem.variables.index(v) for v in pair] for pair in pairs]).T
    est, gradients = _effects(problem, point, g, source, target)
    return est[2::3], gradients[2::3]


def _paths(problem: Problem, g: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The target, the source and the table's row of each path that is not fixed at zero."""
    cells, rows = problem.cells[g], problem.rows[g]
    present = cells.is_path & ((problem.free[rows] > 0) | (problem.base[rows] != 0))
    return cells.i[present], cells.j[present], rows[present]


def _effects(
    problem: Problem, point: Point, g: int, source: np.ndarray, target: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Values (3 pairs,) and gradients (3 pairs, k)."""
    at, (i, j, rows), scale = point.implied[g], _paths(problem, g), problem.scales[g]
    # d E[target, source] / d A[i, j] = E[target, i] E[j, source]
    by_total = at.total[target][:, i] * at.total[j][:, source].T
    by_direct = ((target[:, None] == i) & (source[:, None] == j)).astype(float)
    gradients = _three_kinds(by_total.T, by_direct.T).T @ problem.spread[:, rows].T
    est = _three_kinds(at.total[target, source], at.paths[target, source])
    if np.abs(np.linalg.eigvals(at.paths * scale / scale[:, None])).max() >= 1:
        est[0::3] = est[2::3] = np.nan
    return est, gradients


def _group_effects(sandwich: Sandwich, g: int, monte_carlo: bool) -> pd.DataFrame:
    problem, at = sandwich.problem, sandwich.point.implied[g]
    i, j, rows = _paths(problem, g)
    source, target = _joined_indirectly(i, j, len(at.cov))
    if not len(source):
        return pd.DataFrame()

    est, gradients = _effects(problem, sandwich.point, g, source, target)
    defined, spread = ~np.isnan(est), problem.spread[:, rows].T
    gradients[~defined] = np.nan
    errors = both_errors(sandwich, gradients)
    se = errors[f"se_{sandwich.information}"]

    limits = np.full((2, len(est)), np.nan)
    if monte_carlo:
        covariance = spread @ sandwich.covariance @ spread.T
        draws = _draw(sandwich.point.values[rows], covariance)
        limits = np.where(np.isnan(se), np.nan, _monte_carlo_limits(draws, i, j, source, target))

    sd = np.sqrt(np.where(at.cov.diagonal() > 0, at.cov.diagonal(), np.nan))
    regressed = {row.lhs for row in problem.table.parameters if row.op in ("~", "<~")}
    source, target, names = np.repeat(source, 3), np.repeat(target, 3), np.array(problem.variables)
    columns = {
        "group": problem.moments.groups[g],
        "source": names[source],
        "target": names[target],
        "effect": np.resize(KINDS, len(est)),
        **normal_inference(est, se),
        "mc_lower": limits[0],
        "mc_upper": limits[1],
        "std_all": est * sd[source] / sd[target],
        "se_naive": standard_errors(gradients, sandwich.naive_covariance),
        "structural": (target >= problem.p) | np.isin(names[target], list(regressed)),
        "note": np.where(defined, "", UNSTABLE),
        **errors,
    }
    return pd.DataFrame(columns)


def _joined_indirectly(i: np.ndarray, j: np.ndarray, t: int) -> tuple[np.ndarray, np.ndarray]:
    step = np.zeros((t, t))
    step[i, j] = 1.0
    reach = step
    for _ in range(t.bit_length()):
        reach = np.minimum(reach + reach @ reach, 1.0)
    source, target = np.nonzero((reach @ step).T * (1 - np.eye(t)))
    return source, target


def _three_kinds(total: np.ndarray, direct: np.ndarray) -> np.ndarray:
    """Two of (..., pairs) to (..., 3 pairs), pair by pair."""
    return np.stack([total, direct, total - direct], axis=-1).reshape(*total.shape[:-1], -1)


def _draw(mean: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """(paths, DRAWS). The correlations' symmetric root keeps the draws free of units."""
    sd = np.sqrt(np.maximum(covariance.diagonal(), 0.0))
    divisor = np.where(sd > 0, sd, 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(divisor, divisor))
    root = (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T
    normal = np.random.default_rng(SEED).standard_normal((DRAWS, len(mean)))
    return mean[:, None] + (root * sd).T @ normal.T


def _monte_carlo_limits(
    draws: np.ndarray, i: np.ndarray, j: np.ndarray, source: np.ndarray, target: np.ndarray
) -> np.ndarray:
    """(2, 3 pairs), from the draws (paths, DRAWS) of the paths from j to i."""
    direct = dict(zip(zip(i.tolist(), j.tolist(), strict=True), draws, strict=True))
    total, limits = _total_effects(direct), []
    for pair in zip(target.tolist(), source.tolist(), strict=True):
        whole = _central_range(total[pair])
        if pair in direct:
            indirect = total[pair] - direct[pair]
            limits += [whole, _central_range(direct[pair]), _central_range(indirect)]
        else:
            limits += [whole, np.zeros(2), whole]
    return np.array(limits).T


def _total_effects(direct: dict[tuple[int, int], np.ndarray]) -> dict[tuple[int, int], np.ndarray]:
    """inv(I - A) - I by target and source, adding the routes through one variable at a time."""
    total = dict(direct)
    for via in sorted({a for a, _ in direct} & {b for _, b in direct}):
        gain = 1 / (1 - total.get((via, via), 0.0))
        arriving = [(b, effect * gain) for (a, b), effect in total.items() if a == via]
        leaving = [(a, effect) for (a, b), effect in total.items() if b == via]
        for (b, first), (a, second) in product(arriving, leaving):
            total[a, b] = total.get((a, b), 0.0) + first * second
    return total


def _central_range(drawn: np.ndarray) -> np.ndarray:
    """(2,): as `np.quantile`, whose selection is several times slower than a sort."""
    ordered, (part, whole) = np.sort(drawn), np.modf(np.array([0.025, 0.975]) * (DRAWS - 1))
    below = whole.astype(int)
    return ordered[below] + part * (ordered[below + 1] - ordered[below])
