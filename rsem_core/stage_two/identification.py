"""Whether the Jacobian has full rank: for any data, and at one solution."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from rsem_core.errors import EstimationError
from rsem_core.matrices import identity, is_positive_definite
from rsem_core.stage_two.constraints import linearise, restore, tangent_basis
from rsem_core.stage_two.problem import Point, Problem

SINGULAR = 1e-11  # eigenvalue of the information, scaled to a unit diagonal
REDUNDANT = 1e-12  # singular value of the Jacobian, whose rows are scaled to length 1
VANISHED = 1e-12  # diagonal entry of the information
NO_ROWS = np.zeros(0, dtype=np.intp)


def require_identified(problem: Problem, start: Point) -> None:
    """Full rank anywhere means full rank almost everywhere, so the start usually settles it.

    Otherwise the Jacobian is judged at points in general position. It has no weight, and so
    nothing of the data in it, and keeps twice the digits that the information does.
    """
    if not len(flat_rows(problem, start)):
        return
    flat = NO_ROWS
    for x, jacobian in _general_positions(problem, start.x):
        basis = _scaled_basis(problem, x, np.linalg.norm(jacobian, axis=1))
        scaled = basis.T @ jacobian
        if _is_regular(scaled @ scaled.T):
            return
        left, singular, _ = np.linalg.svd(scaled, full_matrices=len(scaled) > scaled.shape[1])
        rank = np.count_nonzero(singular > REDUNDANT)
        if rank == len(scaled):
            return
        flat = _moved_rows(problem, basis @ left[:, rank:])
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
    if problem.table.constraints:
        basis = _scaled_basis(problem, point.x, size)
        reduced = basis.T @ information @ basis
    else:
        size[size == 0] = 1.0
        basis, reduced = np.diag(1 / size), information / (size[:, None] * size)
    if _is_regular(reduced):
        return NO_ROWS
    values, vectors = np.linalg.eigh(reduced)
    return _moved_rows(problem, basis @ vectors[:, values <= 2 * SINGULAR])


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


def _is_regular(scaled: np.ndarray) -> bool:
    return not len(scaled) or is_positive_definite(scaled - SINGULAR * identity(len(scaled)))


def _general_positions(
    problem: Problem, near: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """A few random x that meet the equalities, each with its unit-free Jacobian (k, M)."""
    equalities = np.array([c.equality for c in problem.table.constraints], dtype=bool)
    for shift in np.random.default_rng(0).uniform(0.05, 0.3, (2, problem.k)):
        x, unmet = restore(problem, near + shift, equalities)
        with suppress(np.linalg.LinAlgError):
            model = problem.evaluate(x)
            parts = [
                problem.working_jacobian[:, problem.rows[g]]
                @ problem.row_directions(model, g, problem.cells[g])
                / problem.layout.units(np.sqrt(np.abs(at.cov.diagonal()[: problem.p])))
                for g, at in enumerate(model.working)
            ]
            if not unmet.any() and np.isfinite(jacobian := np.hstack(parts)).all():
                yield x, jacobian


def _scaled_basis(problem: Problem, x: np.ndarray, size: np.ndarray) -> np.ndarray:
    """(k, r): directions that keep the equalities, orthonormal in coordinates times `size`."""
    near, size = linearise(problem, x), np.where(size > 0, size, 1.0)
    normals = near.normals[near.equality] / size
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    return tangent_basis(normals) / size[:, None]


def _moved_rows(problem: Problem, directions: np.ndarray) -> np.ndarray:
    """The rows that take part in any of the directions (k, f)."""
    moves = np.abs(directions.T @ problem.working_jacobian / problem.units)
    return np.flatnonzero((moves > 1e-3 * moves.max(axis=1, keepdims=True)).any(axis=0))


def _remedy(problem: Problem, flat: np.ndarray) -> str:
    """Factors that covary can be rotated into each other if one has all the other's indicators."""
    indicators: dict[str, set[str]] = {}
    rows = [problem.table.parameters[row] for row in flat]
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
    return "Fix or constrain one of them."
