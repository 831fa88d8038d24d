"""Damped Newton descent along the constraints, from one start."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dposv

from rsem_core.matrices import identity
from rsem_core.stage_two.constraints import Linearised, linearise, restore, tangent_basis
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
            return Descent(better, not _is_saddle(curvatures, near, held), step_count, held)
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
    gradient: np.ndarray, curvatures: list[np.ndarray], damping: float, near: Linearised
) -> tuple[np.ndarray, np.ndarray]:
    """The step along the binding constraints, less the bounds that F falls by leaving."""
    ridge = damping * (curvatures[-1].diagonal() + 1e-6)
    held = near.binding
    while True:
        basis = tangent_basis(near.normals[held]) if held.any() else None
        step = np.zeros(len(gradient))
        for curvature in (*curvatures, identity(len(gradient))):
            damped = curvature.copy()
            damped.flat[:: len(damped) + 1] += ridge
            if (solved := _solve_along(damped, -gradient, basis)) is not None:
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


def _solve_along(
    matrix: np.ndarray, vector: np.ndarray, basis: np.ndarray | None
) -> np.ndarray | None:
    """None unless the matrix is positive definite along the basis."""
    if basis is not None:
        reduced = _solve_along(basis.T @ matrix @ basis, vector @ basis, None)
        return None if reduced is None else basis @ reduced
    if not len(vector):
        return vector
    _, solution, failed = dposv(matrix, vector)
    return None if failed or not np.isfinite(solution).all() else solution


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


def _is_saddle(curvatures: list[np.ndarray], near: Linearised, held: np.ndarray) -> bool:
    """Curved constraints add to the Hessian, so only an unconstrained point is judged."""
    hessian, information = curvatures
    lenient = hessian + np.diag(1e-6 * (information.diagonal() + 1))
    return not held.any() and _solve_along(lenient, np.zeros(len(hessian)), None) is None
