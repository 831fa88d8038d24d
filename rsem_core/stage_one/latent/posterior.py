"""A normal approximation to each row's latent responses, given its answers.

It is found by expectation propagation. Each answer says that a response lies in an interval, and
is stood in for by a normal factor, its site. With K the inverse of the correlations, and sites of
precision t and natural mean nu, the posterior has covariance V = inv(K + diag(t)) and mean V nu.

Arrays have the p variables first and the n rows last.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rsem_core.stage_one.latent.normal import OPEN_END, truncate

SMALLEST_EIGENVALUE = 0.05
DAMPING = 0.8  # all of a row's sites move at once, and a full step can overshoot
_EXACT = 1e10  # the precision of the site of a continuous value
_CELLS_AT_ONCE = 300_000  # of the rows' p by p matrices, so that they stay in the cache


@dataclass(frozen=True, eq=False)
class Intervals:
    """Where each standardised response lies: two (p, n) arrays.

    A missing value has two open ends, and a continuous value has equal bounds.
    """

    lower: np.ndarray
    upper: np.ndarray

    def of(self, rows: slice | np.ndarray) -> "Intervals":
        return Intervals(self.lower[:, rows], self.upper[:, rows])

    def of_answers(self) -> tuple[np.ndarray, np.ndarray]:
        """The bounds, with open ends in place of continuous values."""
        exact = self.lower == self.upper
        return np.where(exact, -OPEN_END, self.lower), np.where(exact, OPEN_END, self.upper)


def row_blocks(n: int, size: int) -> Iterator[slice]:
    return (slice(first, min(first + size, n)) for first in range(0, n, size))


def posterior_blocks(n: int, p: int) -> Iterator[slice]:
    return row_blocks(n, max(_CELLS_AT_ONCE // p**2, 64))


def with_floor(correlations: np.ndarray, floor: float = SMALLEST_EIGENVALUE) -> np.ndarray:
    """The correlations with no eigenvalue much below `floor`. Only the posterior uses these."""
    values, vectors = np.linalg.eigh(correlations)
    if values[0] >= floor:
        return correlations
    raised = (vectors * np.maximum(values, floor)) @ vectors.T
    sd = np.sqrt(raised.diagonal())
    return raised / np.outer(sd, sd)


def first_sites(intervals: Intervals) -> np.ndarray:
    """(2, p, n): the sites' precisions and natural means, if the responses were independent."""
    tilted = truncate(*intervals.of_answers())
    return np.array([1 / tilted.variance - 1, tilted.mean / tilted.variance])


class Posterior:
    """Of a block of rows, given `precision` K (p, p) and their `sites` (2, p, n)."""

    def __init__(self, precision: np.ndarray, intervals: Intervals, sites: np.ndarray) -> None:
        self.precision, self.intervals = precision, intervals
        self.exact = intervals.lower == intervals.upper
        self._site_precision = np.where(self.exact, _EXACT, np.maximum(sites[0], 0))
        self._site_mean = np.where(self.exact, _EXACT * intervals.lower, sites[1])
        self._root = _inverse_cholesky(precision, self._site_precision)
        whitened = np.einsum("abn,bn->an", self._root, self._site_mean)
        self.mean = np.einsum("abn,an->bn", self._root, whitened)
        self.variance = np.einsum("abn,abn->bn", self._root, self._root)

        # A response's cavity is its distribution given the row's other values. Its tilted
        # distribution is the cavity, cut to the response's own interval.
        cavity_precision = np.where(self.exact, 1.0, 1 / self.variance - self._site_precision)
        natural = np.where(self.exact, 0.0, self.mean / self.variance - self._site_mean)
        self._cavity_mean, self._cavity_sd = natural / cavity_precision, cavity_precision**-0.5
        bounds = ((bound - self._cavity_mean) / self._cavity_sd for bound in intervals.of_answers())
        self._tilted = truncate(*bounds)

    @cached_property
    def covariance(self) -> np.ndarray:
        """(n, p, p): V."""
        root = np.ascontiguousarray(self._root.transpose(2, 0, 1))
        return root.transpose(0, 2, 1) @ root

    def next_sites(self) -> np.ndarray:
        """(2, p, n): a step towards the sites that match the tilted means and variances."""
        cavity_precision = self._cavity_sd**-2
        precision = cavity_precision / self._tilted.variance
        mean = self._cavity_mean + self._cavity_sd * self._tilted.mean
        matched = np.array(
            [precision - cavity_precision, precision * mean - cavity_precision * self._cavity_mean]
        )
        current = np.array([self._site_precision, self._site_mean])
        return np.where(self.exact, 0.0, current + DAMPING * (matched - current))

    def log_likelihood(self) -> np.ndarray:
        """(n,): of each row's answers, when no value is continuous."""
        pivots = np.einsum("aan->an", self._root)
        by_variable = np.log(
            self._tilted.probability * pivots * self._cavity_sd / np.sqrt(self.variance)
        )
        by_variable += 0.5 * self.mean * (self._site_mean - self.mean / self.variance)
        by_variable += 0.5 * (self._cavity_mean / self._cavity_sd) ** 2
        return by_variable.sum(axis=0) + 0.5 * np.linalg.slogdet(self.precision)[1]

    def bound_scores(self) -> tuple[np.ndarray, np.ndarray]:
        """The log-likelihood's derivatives in each lower and each upper bound: both (p, n)."""
        return -self._tilted.at_lower / self._cavity_sd, self._tilted.at_upper / self._cavity_sd

    def correlation_scores(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """(pairs, n): the log-likelihood's derivatives in the correlations of these pairs.

        With b = K m they are b b' - (K - K V K). Off the diagonal, K - K V K is -t V t.
        """
        b, t = self.precision @ self.mean, self._site_precision
        return b[first] * b[second] + t[first] * t[second] * self.covariance[:, first, second].T

    def bound_effects(self) -> tuple[np.ndarray, np.ndarray]:
        """How each response's own mean, and its variance, move with its bounds.

        Both are (2, p, n): for the lower bound, and for the upper. A continuous value moves with
        its upper bound alone.
        """
        mean = self._cavity_mean + self._cavity_sd * self._tilted.mean
        variance = self._cavity_sd**2 * self._tilted.variance
        scores = np.array(self.bound_scores())
        offsets = np.array([self.intervals.lower, self.intervals.upper]) - mean
        on_mean = scores * offsets
        on_mean[1] += self.exact
        return on_mean, scores * (offsets**2 - variance)


def _inverse_cholesky(shared: np.ndarray, diagonals: np.ndarray) -> np.ndarray:
    """(p, p, n): inv(L) for each row's L L' = shared + diag(its diagonal).

    It grows by a variable at a time, for all rows at once. That is several times faster than
    inverting small matrices one by one.
    """
    p, n = diagonals.shape
    root = np.zeros((p, p, n))
    for j in range(p):
        so_far = root[:j, :j]
        border = shared[j, :j] @ so_far
        pivot = (shared[j, j] + diagonals[j] - np.einsum("an,an->n", border, border)) ** -0.5
        root[j, :j] = np.einsum("an,abn->bn", border * -pivot, so_far)
        root[j, j] = pivot
    return root
