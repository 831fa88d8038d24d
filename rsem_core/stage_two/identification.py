"""Whether the Jacobian has full rank: for any data, and at one solution."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from rsem_core.errors import EstimationError
from rsem_core.model.table import Parameter
from rsem_core.stage_two.constraints import linearise, restore, tangent_basis
from rsem_core.stage_two.grouped import (
    GroupedMatrix,
    Rectangle,
    Square,
    along,
    is_definite,
    plus_diagonal,
    rescaled,
)
from rsem_core.stage_two.problem import Point, Problem

SINGULAR = 1e-11  # eigenvalue of the information, scaled to a unit diagonal
REDUNDANT = 1e-12  # singular value of the Jacobian, whose rows are scaled to length 1
VANISHED = 1e-12  # diagonal entry of the information
NO_ROWS = np.zeros(0, dtype=np.intp)


def require_identified(problem: Problem, start: Point) -> None:
    """Full rank anywhere means full rank almost everywhere, so the start usually settles it.

    Otherwise the Jacobian is judged at points in general position. It has no weight, and so
    nothing of the data in it.
    """
    if not len(flat_rows(problem, start)):
        return
    flat = NO_ROWS
    for x, by_block in _general_positions(problem, start.x):
        products = problem.gather([jacobian @ jacobian.T for jacobian in by_block])
        size = np.sqrt(products.diagonal())
        flat = _flat_rows(problem, x, products, size)
        if len(flat) and not problem.has_many_groups:
            flat = _redundant_rows(problem, x, by_block, size)
        if not len(flat):
            return
    if len(flat):
        raise EstimationError(
            f"The model is not identified: {problem.names(flat)} can change together without "
            f"changing the fit. {_remedy(problem, flat)}"
        )


def flat_rows(problem: Problem, point: Point) -> np.ndarray:
    """The table's rows that can change together here and, to first order, change no moment."""
    information = problem.information(problem.derivatives(point))
    size = np.sqrt(np.abs(information.diagonal()))
    vanished = size**2 < VANISHED
    if vanished.any():
        vanished[stalled_coordinates(problem, point)] = False
        size[vanished] = 1.0
    return _flat_rows(problem, point.x, information, size)


def stalled_coordinates(problem: Problem, point: Point) -> np.ndarray:
    """Those that move the moments only by their squares here, as a lone loading does at 0.

    F still curves along them, so the minimum is strict, but the information is zero.
    """
    derivatives = problem.derivatives(point)
    vanished = np.flatnonzero(problem.information(derivatives).diagonal() < VANISHED)
    if not len(vanished):
        return vanished
    curvature = problem.hessian_excess(point, derivatives).diagonal()
    return vanished[np.abs(curvature[vanished]) > np.sqrt(VANISHED)]


def _flat_rows(problem: Problem, x: np.ndarray, products: Square, size: np.ndarray) -> np.ndarray:
    """The rows in the null space of D W D', with each coordinate scaled by its `size` (k,)."""
    size = np.where(size > 0, size, 1.0)
    scaled, basis = rescaled(products, 1 / size), None
    if problem.table.constraints:
        basis = _scaled_basis(problem, x, size)
        scaled = along(scaled, basis)
    if is_definite(plus_diagonal(scaled, -SINGULAR)):
        return NO_ROWS
    directions = _null_directions(scaled)
    directions = directions if basis is None else basis @ directions
    return _moved_rows(problem, directions / size[:, None])


def _null_directions(scaled: Square) -> np.ndarray:
    """(r, f): the eigenvectors whose eigenvalues are nearly 0, or a few mixtures of them."""
    if not isinstance(scaled, GroupedMatrix):
        values, vectors = np.linalg.eigh(scaled)
        return vectors[:, values <= 2 * SINGULAR]
    shifted = plus_diagonal(scaled, SINGULAR)
    assert isinstance(shifted, GroupedMatrix)
    inverse = shifted.inverse()  # for inverse iteration
    return inverse @ (inverse @ np.random.default_rng(0).normal(size=(len(scaled), 4)))


def _redundant_rows(
    problem: Problem, x: np.ndarray, by_block: list[np.ndarray], size: np.ndarray
) -> np.ndarray:
    """As `_flat_rows`, from D itself. That keeps twice the digits, but is slow for many groups."""
    size, widened = np.where(size > 0, size, 1.0), []
    for columns, part in zip(problem.block_columns, by_block, strict=True):
        widened.append(np.zeros((problem.k, part.shape[1])))
        widened[-1][columns] = part
    jacobian = np.hstack(widened)
    basis = _scaled_basis(problem, x, size) / size[:, None]
    scaled = basis.T @ jacobian
    left, singular, _ = np.linalg.svd(scaled, full_matrices=len(scaled) > scaled.shape[1])
    return _moved_rows(problem, basis @ left[:, np.count_nonzero(singular > REDUNDANT) :])


def _general_positions(
    problem: Problem, near: np.ndarray
) -> Iterator[tuple[np.ndarray, list[np.ndarray]]]:
    """A few random x that meet the equalities, each with its blocks' unit-free Jacobians (c, M)."""
    equalities = np.array([c.equality for c in problem.table.constraints], dtype=bool)
    for shift in np.random.default_rng(0).uniform(0.05, 0.3, (2, problem.k)):
        x, unmet = restore(problem, near + shift, equalities)
        with suppress(np.linalg.LinAlgError):
            by_block = problem.unit_free_jacobians(x)
            if not unmet.any() and all(np.isfinite(part).all() for part in by_block):
                yield x, by_block


def _scaled_basis(problem: Problem, x: np.ndarray, size: np.ndarray) -> Rectangle:
    """(k, r): orthonormal directions that keep the equalities, in coordinates times `size`."""
    near = linearise(problem, x)
    normals = near.normals[near.equality] / size
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    return tangent_basis(normals, problem.has_many_groups)


def _moved_rows(problem: Problem, directions: np.ndarray) -> np.ndarray:
    """The rows that take part in any of the directions (k, f)."""
    moves = np.abs(directions.T @ problem.working_jacobian / problem.units)
    return np.flatnonzero((moves > 1e-3 * moves.max(axis=1, keepdims=True)).any(axis=0))


def _remedy(problem: Problem, flat: np.ndarray) -> str:
    rows = [problem.table.parameters[row] for row in flat]
    if {"|", "~1"} <= {row.op for row in rows}:
        return (
            "Thresholds and a mean cannot all be free. In a growth model, tie each threshold over "
            "time, as in 'y1 + y2 + y3 | a*t1 + b*t2', and fix the first mean: 'i ~ 0*1'."
        )
    remedy = _lone_item_remedy(problem, rows) or _bifactor_remedy(problem, rows)
    return remedy or "Fix or constrain one of them."


def _lone_item_remedy(problem: Problem, rows: list[Parameter]) -> str:
    """An ordinal item has no variance of its own, from which a factor could take one."""
    loadings = [row for row in problem.table.parameters if row.op == "=~" and row.group == 0]
    for factor in dict.fromkeys(row.lhs for row in rows):
        items = [row.rhs for row in loadings if row.lhs == factor]
        if len(items) == 1 and items[0] in problem.table.ordinal:
            return (
                f"'{factor}' has the one ordinal indicator '{items[0]}', which cannot give it a "
                f"variance. Use '{items[0]}' itself in place of '{factor}'."
            )
    return ""


def _bifactor_remedy(problem: Problem, rows: list[Parameter]) -> str:
    """Factors that covary can be rotated into each other if one has all the other's indicators."""
    indicators: dict[str, set[str]] = {}
    rotating = {row.lhs for row in rows if row.op == "=~"}
    for row in problem.table.parameters:
        if row.op == "=~" and (row.free or row.value):
            indicators.setdefault(row.lhs, set()).add(row.rhs)
    for row in rows:
        if row.op == "~~" and {row.lhs, row.rhs} <= set(indicators):
            specific, general = sorted((row.lhs, row.rhs), key=lambda f: len(indicators[f]))
            if general in rotating and indicators[specific] < indicators[general]:
                return (
                    f"'{general}' has all the indicators of '{specific}', as in a bifactor model, "
                    "so they must be orthogonal: set `orthogonal: true`, or write "
                    f"'{general} ~~ 0*{specific}' for each such pair."
                )
    return ""
