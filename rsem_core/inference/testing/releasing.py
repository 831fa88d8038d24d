"""The arithmetic of score tests, for c new directions of the moments.

With d the part of a direction that the model's own cannot follow, the statistic is
n (d W e)^2 / (d W Gamma W d'). The three products are its score, its information d W d' and its
variance.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rsem_core.inference.sandwich import Sandwich
from rsem_core.model import ram
from rsem_core.model.table import Parameter
from rsem_core.vech import positions

CANCELLED = 1e-6  # a difference this far below its terms has lost too many digits
AT_ONCE = 256  # directions that are written out in full


@dataclass(frozen=True, eq=False)
class Release:
    score: np.ndarray  # (c,) NaN where the model could not identify the direction
    information: np.ndarray  # (c,)
    variance: np.ndarray  # (c,)
    refit: np.ndarray  # (c, k) how the coordinates follow each direction


def release_directions(sandwich: Sandwich, directions: Sequence[np.ndarray]) -> Release:
    """For any directions, given as (c, M) for each block. It costs c M^2."""
    pulls = np.zeros((len(directions[0]), sandwich.problem.k))
    for slope, direction in zip(sandwich.slopes, directions, strict=True):
        pulls[:, slope.columns] += direction @ slope.weighted.T
    refit = pulls @ sandwich.bread
    score, information, variance = np.zeros((3, len(pulls)))
    for block, slope, misfit, direction in zip(
        sandwich.blocks, sandwich.slopes, sandwich.point.misfits, directions, strict=True
    ):
        new = direction - refit[:, slope.columns] @ slope.jacobian
        weighted = misfit.weight(new)
        score += weighted @ misfit.working
        information += _dots(weighted, new)
        variance += _dots(weighted @ block.gamma, weighted)
    identified = (information > 1e-15 * _dots(pulls, refit)) & (variance > 0)
    return Release(np.where(identified, score, np.nan), information, variance, refit)


def release_parameters(sandwich: Sandwich, g: int, parameters: Sequence[Parameter]) -> Release:
    """For parameters of group g. Only ADF and nearly redundant ones need the costly way."""
    problem, count = sandwich.problem, len(parameters)
    cells = ram.Cells.of(parameters, problem.variables)
    moves = ram.directions(cells, sandwich.point.implied[g])
    if sandwich.method == "adf":
        score, information, variance = np.zeros((3, count))
        release = Release(score, information, variance, np.zeros((count, problem.k)))
    else:
        release = _by_differences(sandwich, g, cells.i, moves)
    left = np.flatnonzero(release.information == 0)
    for first in range(0, len(left), AT_ONCE):
        some = left[first : first + AT_ONCE]
        own = ram.Directions(moves.u[some], moves.v[some], moves.c[some])
        jacobian = own.jacobian(problem.p, problem.table.has_means)
        directions = [np.hstack([jacobian * (h == g) for h in b.groups]) for b in sandwich.blocks]
        for name, values in vars(release_directions(sandwich, directions)).items():
            getattr(release, name)[some] = values
    return release


def _by_differences(
    sandwich: Sandwich, g: int, targets: np.ndarray, moves: ram.Directions
) -> Release:
    """Each product as that of the whole direction, less the part that the model follows.

    A parameter moves Sigma by u v' + v u' and the means by c u, and u depends only on its target
    variable. Under a normal-theory W, with x = f K u and y = (K v, c), its product with a moment
    vector z is x' Z y for the matrix Z = (unvech of z, means of z). So no direction is written
    out. The information is zero where the difference cancels.
    """
    problem, p = sandwich.problem, sandwich.problem.p
    at = next(i for i, block in enumerate(sandwich.blocks) if g in block.groups)
    block, slope, misfit = sandwich.blocks[at], sandwich.slopes[at], sandwich.point.misfits[at]
    b = block.groups.index(g)
    assert misfit.precision is not None
    precision = misfit.precision[b]
    u, v = moves.u[:, :p], moves.v[:, :p]
    _, firsts, which = np.unique(targets, return_index=True, return_inverse=True)
    xs, y = block.shares[b] * u[firsts] @ precision, v @ precision
    x = xs[which]
    whole = _dots(x, u) * (_dots(y, v) + moves.c**2) + _dots(x, v) * _dots(y, u)
    where = positions(p)  # of Z's entries in z
    if block.means:
        y, where = np.column_stack([y, moves.c]), np.column_stack([p + where, np.arange(p)])
    where = where + b * len(block.gamma) // len(block.groups)

    vectors = np.vstack([misfit.working, slope.jacobian, sandwich.spreads[at]])
    by_target = np.tensordot(xs, vectors.T[where], 1)  # x' Z
    forms = _quadratic_forms(block.gamma, where, xs)
    products, spread = np.empty((len(u), len(vectors))), np.empty(len(u))
    for target in range(len(xs)):
        own = np.flatnonzero(which == target)
        products[own] = y[own] @ by_target[target]
        spread[own] = _dots(y[own] @ forms[target], y[own])

    pulls, cross = np.split(products[:, 1:], 2, axis=1)
    refit = pulls @ sandwich.bread[slope.columns]
    followed = refit[:, slope.columns]
    score = products[:, 0] + refit @ problem.gradient(sandwich.point, sandwich.slopes)
    information = whole - _dots(followed, pulls)
    variance = spread - 2 * _dots(followed, cross) + _dots(refit @ sandwich.meat, refit)
    sound = information > CANCELLED * (whole + refit**2 @ sandwich.expected_hessian.diagonal())
    sound &= variance > CANCELLED * (spread + refit**2 @ sandwich.meat.diagonal())
    return Release(score, information * sound, variance, refit)


def _quadratic_forms(gamma: np.ndarray, where: np.ndarray, xs: np.ndarray) -> np.ndarray:
    """(t, w, w): n Cov(x' Z) for each x of xs (t, p), with Z = z[where] (p, w)."""
    p, width = where.shape
    squares = (xs[:, :, None] * xs[:, None, :]).reshape(len(xs), p * p)
    forms = np.empty((len(xs), width, width))
    for j in range(width):
        slab = gamma[where[:, j]].take(where[:, j:], axis=1).reshape(p * p, -1)
        forms[:, j, j:] = forms[:, j:, j] = squares @ slab
    return forms


def _dots(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", a, b)
