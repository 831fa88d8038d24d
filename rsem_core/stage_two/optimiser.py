"""Damped Newton descent along the constraints, from one start."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rsem_core.stage_two.constraints import Linearised, linearise, restore, tangent_basis
from rsem_core.stage_two.grouped import (
    GroupedMatrix,
    Square,
    along,
    is_definite,
    plus_diagonal,
    solve_definite,
)
from rsem_core.stage_two.problem import Point, Problem

LEAST_DAMPING = 1e-12
FAR = 0.1  # while a step lowers F by more, scoring is safer and faster than Newton
PATIENCE = 15  # steps before a descent that crawls far above a known minimum is given up
NOISE = 1e-11  # a change of F that rounding can hide
MIXED_NOISE = 1e-8  # the same where variables are nearly collinear


@dataclass(frozen=True, eq=False)
class Descent:
    point: Point
    converged: bool
    steps: int
    held: np.ndarray  # (c,) the equalities, and the inequalities that are active


def descend(
    problem: Problem, point: Point, max_steps: int, known: Descent | None = None
) -> Descent:
    """`point` must meet the constraints. Returns `known` on coming close to that minimum."""
    damping, gain, last_fall = LEAST_DAMPING, np.inf, 0.0
    for step_count in range(1, max_steps + 1):
        derivatives = problem.derivatives(point)
        gradient = problem.gradient(point, derivatives)
        curvatures = [problem.information(derivatives)]
        if gain < FAR:
            curvatures.insert(0, curvatures[0] + problem.hessian_excess(point, derivatives))
        near = linearise(problem, point.x)

        while True:
            step, held = _step(gradient, curvatures, damping, near)
            fall = -2 * gradient @ step  # of F over the step, to first order
            better, length = _line_search(problem, point, step, fall, held)
            if better is not None:
                break
            damping = max(100 * damping, 1e-4)
            if damping > 1e8:
                return Descent(point, False, step_count, held)

        if known is not None and _is_just_above(better, known.point):
            return known
        newton = damping < 1e-8 and len(curvatures) > 1
        if newton and _settled(point.x, step, fall, last_fall * (length == 1)):
            return Descent(better, not _is_saddle(curvatures, held), step_count, held)
        last_fall = fall if newton and length == 1 and not held.any() else 0.0
        gain, point = point.discrepancy - better.discrepancy, better
        behind = point.discrepancy - known.point.discrepancy if known else -np.inf
        if step_count >= PATIENCE and gain * max_steps < behind:
            return Descent(point, False, step_count, held)
        damping = max(damping / 10, LEAST_DAMPING) if length == 1 else damping
    return Descent(point, False, max_steps, held)


def _is_just_above(point: Point, minimum: Point) -> bool:
    above = point.discrepancy - minimum.discrepancy
    close = np.abs(point.x - minimum.x) < 0.03 * (1 + np.abs(minimum.x))
    return -NOISE < above < 1e-3 and bool(close.all())


def _settled(x: np.ndarray, step: np.ndarray, fall: float, last_fall: float) -> bool:
    """Whether this Newton step leaves x within about 1e-9 of the minimum.

    Newton's error is squared at each step, so two full steps in a row foretell the next fall of F.
    """
    if fall < 1e-14:
        return bool((np.abs(step) <= 1e-6 * (1 + np.abs(x))).all())
    foretold = fall < 1e-8 and fall**3 < 1e-17 * last_fall**2
    return foretold and bool((np.abs(step) <= 1e-4 * (1 + np.abs(x))).all())


def _step(
    gradient: np.ndarray, curvatures: list[Square], damping: float, near: Linearised
) -> tuple[np.ndarray, np.ndarray]:
    """The step along the binding constraints, less the bounds that F falls by leaving."""
    ridge = damping * (curvatures[-1].diagonal() + 1e-6)
    held = near.binding
    while True:
        step = np.zeros(len(gradient))
        for damped in _damped(curvatures, ridge):
            if (solved := _solve_along(damped, -gradient, near.normals[held])) is not None:
                step = solved
                break
        bounds = (held & ~near.equality).nonzero()[0]
        if not len(bounds):
            return step, held
        multipliers = np.zeros(len(held))
        multipliers[held] = np.linalg.lstsq(near.normals[held].T, gradient + damped @ step)[0]
        if multipliers[bounds].min() >= 0:
            return step, held
        held[bounds[multipliers[bounds].argmin()]] = False


def _damped(curvatures: list[Square], ridge: np.ndarray) -> Iterator[Square]:
    """Each curvature with the ridge on its diagonal, and last the one of steepest descent."""
    for curvature in curvatures:
        yield plus_diagonal(curvature, ridge)
    yield plus_diagonal(curvatures[-1] * 0.0, 1 + ridge)


def _solve_along(matrix: Square, vector: np.ndarray, normals: np.ndarray) -> np.ndarray | None:
    """None unless the matrix is positive definite along the constraints with these normals."""
    if not len(normals):
        return solve_definite(matrix, vector)
    basis = tangent_basis(normals, sparse=isinstance(matrix, GroupedMatrix))
    reduced = solve_definite(along(matrix, basis), vector @ basis)
    return None if reduced is None else basis @ reduced


def _line_search(
    problem: Problem, point: Point, step: np.ndarray, fall: float, held: np.ndarray
) -> tuple[Point | None, float]:
    rounding = MIXED_NOISE if problem.mixing else NOISE
    noise = rounding * (1 + point.discrepancy) if fall < 100 * rounding else 0.0
    for length in (1.0, 0.5, 0.25, 0.1):
        x, unmet = restore(problem, point.x + length * step, held)
        trial = None if unmet.any() else problem.at(x)
        enough = point.discrepancy - 0.01 * length * fall + noise
        if trial is not None and trial.discrepancy <= enough:
            return trial, length
    return None, 0.0


def _is_saddle(curvatures: list[Square], held: np.ndarray) -> bool:
    """Curved constraints add to the Hessian, so only an unconstrained point is judged."""
    hessian, information = curvatures
    lenient = plus_diagonal(hessian, 1e-6 * (information.diagonal() + 1))
    return not held.any() and not is_definite(lenient)
