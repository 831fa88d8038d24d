"""The set of coordinates that meet a model's `==`, `>` and `<` constraints."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.sparse import block_diag, csr_array, eye_array

from rsem_core.stage_two.grouped import Rectangle
from rsem_core.stage_two.problem import Problem

MET = 1e-11  # distance from a constraint, in coordinates


@dataclass(frozen=True, eq=False)
class Linearised:
    """c constraints near a point, each scaled to a gradient of length 1."""

    distance: np.ndarray  # (c,) negative where an inequality is broken
    normals: np.ndarray  # (c, k)
    equality: np.ndarray  # (c,)
    lengths: np.ndarray  # (c,) of the gradients before scaling
    tolerance: float

    @property
    def binding(self) -> np.ndarray:
        return self.equality | (self.distance <= self.tolerance)

    @property
    def broken(self) -> np.ndarray:
        excess = np.where(self.equality, np.abs(self.distance), -self.distance)
        return ~(excess <= self.tolerance)


def linearise(problem: Problem, x: np.ndarray) -> Linearised:
    constraints = problem.table.constraints
    if not constraints:
        return _unconstrained(problem.k)
    expressions = [constraint.expression for constraint in constraints]
    values, gradients = problem.differentiate(
        expressions, problem.values(x), problem.table_jacobian
    )
    lengths = np.linalg.norm(gradients, axis=1)
    lengths[lengths == 0] = 1.0
    equality = np.array([constraint.equality for constraint in constraints], dtype=bool)
    tolerance = MET + 1e-14 * np.abs(x).max(initial=0.0)
    return Linearised(values / lengths, gradients / lengths[:, None], equality, lengths, tolerance)


@cache
def _unconstrained(k: int) -> Linearised:
    return Linearised(np.zeros(0), np.zeros((0, k)), np.zeros(0, dtype=bool), np.zeros(0), MET)


def curved_rows(problem: Problem) -> np.ndarray:
    """One row of the table for each parameter that a nonlinear constraint involves."""
    if not problem.table.constraints:
        return np.zeros(0, dtype=np.intp)
    expressions = [constraint.expression for constraint in problem.table.constraints]
    generic = np.random.default_rng(0).uniform(0.2, 1, (2, len(problem.free))) * problem.units
    by_row = eye_array(len(problem.free), format="csr")
    first, second = (problem.differentiate(expressions, values, by_row)[1] for values in generic)
    curved = ~np.isclose(first, second, rtol=1e-9, atol=0).all(axis=1)
    return np.flatnonzero((first[curved] != 0).any(axis=0) & (problem.free > 0))


def tangent_basis(normals: np.ndarray, sparse: bool = False) -> Rectangle:
    """(k, r): orthonormal directions that keep these constraints. Redundant ones count once.

    With `sparse`, a coordinate that no constraint involves remains a direction of its own.
    """
    if sparse:
        is_involved = normals.any(axis=0)
        parts = [eye_array((~is_involved).sum()), tangent_basis(normals[:, is_involved])]
        places = np.argsort(np.argsort(is_involved, kind="stable"))
        return csr_array(block_diag(parts))[places]
    if not normals.size:
        return np.eye(normals.shape[1])
    _, singular, right = np.linalg.svd(normals)
    return right[np.count_nonzero(singular > 1e-8) :].T


def restore(problem: Problem, x: np.ndarray, held: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Move x onto the `held` constraints and whatever others it breaks, by Gauss-Newton.

    Returns the new x and which constraints are still not met.
    """
    if not len(held):
        return x, held
    for _ in range(50):
        near = linearise(problem, x)
        undefined = ~np.isfinite(near.distance + near.normals.sum(axis=1))
        if undefined.any():
            return x, undefined
        held = held | near.broken
        off = held & (np.abs(near.distance) > near.tolerance)
        if not off.any():
            break
        x = x - np.linalg.lstsq(near.normals[held], near.distance[held], rcond=1e-8)[0]
    return x, off
