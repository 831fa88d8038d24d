"""The expectation-robust (ER) algorithm, with Anderson acceleration."""

from collections.abc import Callable, Iterator
from functools import reduce
from operator import add
from typing import Any

import numpy as np
from scipy.linalg.lapack import dposv

from rsem_core.errors import EstimationError
from rsem_core.stage_one.chunks import Chunk, GroupRows
from rsem_core.stage_one.expectation import Gaussian, complete, gaussian
from rsem_core.stage_one.solving.failures import (
    collapse_message,
    singular_message,
    slow_message,
    tied_columns,
)
from rsem_core.stage_one.weighting.weights import WeightFunction, Weights
from rsem_core.stage_one.workers import Mapper
from rsem_core.vech import moment_units, unvech, vech

TOLERANCE = 1e-10  # the largest change of a moment in one step, in units of the current SDs
DRAW_TOLERANCE = 1e-7  # far below the Monte Carlo error of anything made from draws
MAX_STEPS = 2000
MEMORY = 8


def solve_equations(
    rows: GroupRows,
    weigh: WeightFunction,
    start: Gaussian | None = None,
    run: Mapper = map,
    tolerance: float = TOLERANCE,
    max_steps: int | None = None,
) -> Gaussian:
    """Solve the estimating equations as the fixed point of the ER step."""
    q, max_steps = len(rows.names), max_steps or MAX_STEPS
    at = start or Gaussian(np.zeros(q), np.eye(q), np.eye(q))
    point, history, last_size = _flat(at.mu, at.sigma), _History(q), np.inf
    for _ in range(max_steps):
        mu, sigma = er_step(rows, at, lambda chunk, d2: weigh(d2, chunk.n_weighted), run)
        image, units = _flat(mu, sigma), moment_units(np.sqrt(at.sigma.diagonal()))
        change = image - point
        size = np.abs(change / units).max()
        if _has_settled(at, sigma, size, tolerance):
            if message := collapse_message(rows, at):
                raise EstimationError(message)
            return at
        if size > 2 * last_size:
            history.forget()
        last_size = size

        for point in history.next_points(image, change, units):
            if regular := gaussian(point[:q], unvech(point[q:], q)):
                at = regular
                break
            history.forget()
        else:
            singular = singular_message(at.sigma, rows.names, tied_columns(rows))
            raise EstimationError(collapse_message(rows, at) or singular)
    moving = np.abs(unvech((change / units)[q:], q)).max(axis=0)
    raise EstimationError(
        collapse_message(rows, at) or slow_message(rows.names[moving.argmax()], max_steps)
    )


def er_step(
    rows: GroupRows,
    at: Gaussian,
    weights_of: Callable[[Chunk, np.ndarray], Weights],
    run: Mapper = map,
) -> tuple[np.ndarray, np.ndarray]:
    """The next mu and Sigma: equations 6 and 7 of Yuan and Zhang, the latter about the old mean.

    In general it adds Sigma times the mean of the rows' estimating functions (docs/derivations.md).
    """
    q, z = len(at.mu), rows.unweighted

    def sums(chunk: Chunk) -> tuple[Any, ...]:
        done = complete(chunk, at)
        weights = weights_of(chunk, done.d2)
        w0 = chunk.weight
        w1, w2, w3 = weights.w1 * w0, weights.w2 * w0, weights.w3 * w0
        residuals = done.given_unweighted(chunk, at) if z.size else done.residuals
        shift, scatter = residuals.dot(w1), (residuals * w2).dot(residuals.T)
        by_pattern = chunk.pattern_sums(w3)
        for batch, covariance in zip(chunk.batches, done.conditional, strict=True):
            conditional = covariance * by_pattern[batch.patterns]
            cells = np.bincount(batch.pairs.ravel(), conditional.ravel(), q * q)
            scatter += cells[: q * q].reshape(q, q)
        if z.size:
            b, side = done.scaled_unweighted, at.sigma[z]
            withheld = np.bincount(chunk.unweighted_pattern, w0 - w3)
            inner = (b * w0) @ b.T - np.einsum("k,kij->ij", withheld, done.unweighted_inverses)
            half = (residuals @ (b * w1).T + side.T @ inner / 2) @ side
            shift, scatter = shift + b @ w0 @ side, scatter + half + half.T
        return chunk.total_weight, w0.dot(weights.w1), w0.dot(weights.w3), shift, scatter

    total, total_w1, total_w3, shift, scatter = reduce(_added, run(sums, rows.chunks))
    if not total_w1 > 0:
        raise EstimationError("Every row lost its weight in stage one.")
    step = shift / total_w1
    if z.size:  # what the unweighted columns predict has the weight of all rows
        step += at.prediction(z) @ shift[z] * (1 / total - 1 / total_w1)
    return at.mu + step, (scatter + (total - total_w3) * at.sigma) / total


def _added(first: tuple[Any, ...], second: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(map(add, first, second))


def _flat(mu: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    return np.concatenate([mu, vech(sigma)])


class _History:
    """The latest steps of the iteration, in no order: where each led, and by what change."""

    def __init__(self, q: int) -> None:
        self._images, self._changes = np.empty((2, MEMORY - 1, q * (q + 3) // 2))
        self._count = 0

    def forget(self) -> None:
        self._count = 0

    def next_points(
        self, image: np.ndarray, change: np.ndarray, units: np.ndarray
    ) -> Iterator[np.ndarray]:
        """The mixture of images whose mixed change is smallest, and then ever safer steps.

        Shorter steps matter where a negative w3 would leave the positive definite cone.
        """
        leap = self._leap(image, change, units) if self._count else None
        oldest = self._count % len(self._images)
        self._images[oldest], self._changes[oldest] = image, change
        self._count += 1
        if leap is not None:
            yield image + leap
        for shortfall in (0, 0.5, 0.75, 0.9):
            yield image - shortfall * change

    def _leap(self, image: np.ndarray, change: np.ndarray, units: np.ndarray) -> np.ndarray | None:
        differences, latest = (change - self._changes[: self._count]) / units, change / units
        gram = differences.dot(differences.T)
        gram.ravel()[:: len(gram) + 1] *= 1 + 1e-12
        _, mixture, failed = dposv(gram, differences.dot(latest))
        leap = mixture.dot(self._images[: self._count] - image)
        # Against the step's direction lies a solution that repels, or a place that nearly is one.
        return leap if not failed and latest.dot(latest + leap / units) > 0 else None


def _has_settled(at: Gaussian, sigma: np.ndarray, size: float, tolerance: float) -> bool:
    """Also in each variance given all other variables, as a share of itself: a combination of
    variables that is small, or collapses, moves no single moment by much."""
    rounding = 1e-15 * at.inflation  # which an uncentred product makes large
    if size >= max(tolerance, rounding):
        return False
    change = np.einsum("ij,ij->i", at.precision @ (sigma - at.sigma), at.precision)
    allowed = max(min(1e4 * tolerance, 1e-3), 10 * rounding)
    return bool(np.abs(change / at.precision.diagonal()).max() < allowed)
