"""The likelihood of a pair of standardised responses, row by row.

Two intervals give a polychoric correlation, an interval and a point a polyserial one, and two
points Pearson's.
"""

from functools import cached_property

import numpy as np

from rsem_core.stage_one.latent import normal
from rsem_core.stage_one.latent.margins import Bounds

_SIGNS = np.array([-1.0, 1.0])  # of a lower and an upper bound, in a probability


class PairLikelihood:
    """Of N pairs, each with its own bounds, and with one correlation or one for each."""

    probability: np.ndarray  # (N,) of the intervals, given any points
    score: np.ndarray  # (N,) the derivative of the log-likelihood in the correlation
    curvature: np.ndarray  # (N,) minus its second derivative

    @cached_property
    def by_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """For each of the two variables (2, N), as `Bounds.likelihood` gives them."""
        raise NotImplementedError

    def newton_sums(self, weight: np.ndarray) -> np.ndarray:
        """(3,), as `solve_correlations` takes them."""
        return np.array([self.score, self.curvature, self.score**2]) @ weight


def pair_likelihood(first: Bounds, second: Bounds, rho: np.ndarray | float) -> PairLikelihood:
    if first.is_point and second.is_point:
        return _TwoPoints(first.upper, second.upper, rho)
    if first.is_point or second.is_point:
        return _PointAndInterval(first, second, rho)
    return _TwoIntervals(first, second, rho)


def score_by_bounds(first: Bounds, second: Bounds, rho: float) -> tuple[np.ndarray, np.ndarray]:
    """The derivatives of the correlation's score in each variable's bounds, both (2, N).

    By symmetry they are those of `by_bounds` in the correlation, a central difference of which is
    good to eight digits.
    """
    step = 1e-5 * (1 - abs(rho))
    above, below = (pair_likelihood(first, second, rho + h).by_bounds for h in (step, -step))
    return (above[0] - below[0]) / (2 * step), (above[1] - below[1]) / (2 * step)


class _TwoIntervals(PairLikelihood):
    def __init__(self, first: Bounds, second: Bounds, rho: np.ndarray | float) -> None:
        a, b = np.array([first.lower, first.upper]), np.array([second.lower, second.upper])
        self._a, self._b, self._rho = a, b, rho
        # At a corner with an open end, all three of these functions are 0.
        closed = (np.abs(a[:, None]) < 100) & (np.abs(b) < 100)
        side_a, side_b, case = np.nonzero(closed)
        corners = (
            a[side_a, case],
            b[side_b, case],
            rho[case] if isinstance(rho, np.ndarray) else rho,
        )
        signs, density = _SIGNS[side_a] * _SIGNS[side_b], normal.bivariate_density(*corners)
        from_dependence, by_rho, by_rho_twice = (
            np.bincount(case, signs * values, a.shape[1])
            for values in (
                normal.dependence(*corners),
                density,
                density * normal.density_slope(*corners),
            )
        )
        if_independent = normal.interval_probability(*a) * normal.interval_probability(*b)
        self.probability = normal.rectangle_probability(
            if_independent, from_dependence, by_rho, by_rho_twice
        )
        self.score = by_rho / self.probability
        self.curvature = self.score**2 - by_rho_twice / self.probability

    @cached_property
    def by_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        a, b, signed = self._a, self._b, _SIGNS[:, None] / self.probability
        return (
            signed * normal.edge_density(a, b[0], b[1], self._rho),
            signed * normal.edge_density(b, a[0], a[1], self._rho),
        )


class _PointAndInterval(PairLikelihood):
    def __init__(self, first: Bounds, second: Bounds, rho: np.ndarray | float) -> None:
        point, interval = (first, second) if first.is_point else (second, first)
        z, bounds = point.upper, np.array([interval.lower, interval.upper])
        sd = (1 - rho**2) ** 0.5
        given = (bounds - rho * z) / sd  # the bounds, standardised given the point
        inside = normal.truncate(*given)
        by_given = np.array([-inside.at_lower, inside.at_upper])
        moves = (rho * bounds - z) / sd**3  # the derivatives of `given` in the correlation
        moves_twice = bounds / sd**3 + 3 * rho * moves / sd**2
        self.probability = inside.probability
        self.score = (by_given * moves).sum(axis=0)
        self.curvature = self.score**2 - (by_given * (moves_twice - given * moves**2)).sum(axis=0)
        self._by_interval, self._z, self._rho = by_given / sd, z, rho
        self._point_is_first = first.is_point

    @cached_property
    def by_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        by_z = -self._z - self._rho * self._by_interval.sum(axis=0)
        by_point = np.array([0 * by_z, by_z])
        if self._point_is_first:
            return by_point, self._by_interval
        return self._by_interval, by_point


class _TwoPoints(PairLikelihood):
    def __init__(self, a: np.ndarray, b: np.ndarray, rho: np.ndarray | float) -> None:
        self._a, self._b, self._rho = a, b, rho
        unshared, crossed = 1 - rho**2, (a - rho * b) * (b - rho * a)
        self.probability = np.ones(len(a))
        self.score = normal.density_slope(a, b, rho)
        distance = a * a + b * b - 2 * rho * a * b
        self.curvature = (distance - 1 - rho**2 - 4 * rho * crossed / unshared) / unshared**2

    @cached_property
    def by_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        a, b, rho = self._a, self._b, self._rho
        return (
            np.array([0 * a, (rho * b - a) / (1 - rho**2)]),
            np.array([0 * b, (rho * a - b) / (1 - rho**2)]),
        )
