"""The solution as the tables report it: a value for each row, and how each value was estimated.

The optimiser works in k coordinates of its own. Every table of estimates reads a `Reported`
instead of the optimiser's point. So a step between the two, such as a rotation, is taken once,
and its derivatives reach every standard error.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rsem_core.model import ram
from rsem_core.stage_two.problem import Point, Problem


class Estimates(NamedTuple):
    """e quantities, with their derivatives in the k coordinates."""

    values: np.ndarray  # (e,)
    gradients: np.ndarray  # (e, k)


@dataclass(frozen=True, eq=False)
class Reported:
    """Its rows are those of `problem.table`, over t variables of which the first p are observed."""

    problem: Problem
    values: np.ndarray  # (rows,)
    jacobian: np.ndarray  # (k, rows): the derivatives of `values` in the coordinates
    free: np.ndarray  # (rows,): 0 for a fixed row, else a number that tied rows share
    implied: Sequence[ram.Implied]  # by group, at `values`
    # The same moments from values that lose no digits when variables are nearly collinear, and
    # the derivatives (k, rows) of those values. Only `moment_directions` reads them.
    stable_implied: Sequence[ram.Implied]
    stable_jacobian: np.ndarray

    @classmethod
    def at(cls, problem: Problem, point: Point) -> "Reported":
        """The optimiser's point as it stands."""
        jacobian = problem.value_jacobian(point)
        stable = problem.value_jacobian(point, working=True) if problem.mixing else jacobian
        return cls(
            problem, point.values, jacobian, problem.free, point.implied, point.working, stable
        )

    def transformed(self, values: np.ndarray, jacobian: np.ndarray, free: np.ndarray) -> "Reported":
        """Other values of the same rows, which imply the same moments of the observed variables."""
        problem = self.problem
        by_group = zip(problem.cells, problem.rows, problem.scales, strict=True)
        implied = [ram.implied(cells, values[rows], scale) for cells, rows, scale in by_group]
        return replace(
            self,
            values=values,
            jacobian=jacobian,
            free=free,
            implied=implied,
            stable_implied=implied,
            stable_jacobian=jacobian,
        )

    @property
    def present(self) -> np.ndarray:
        """(rows,): false for a row that is fixed at zero."""
        return (self.free > 0) | (self.values != 0)

    @cached_property
    def raw(self) -> Estimates:
        """The rows, and then the `:=` parameters."""
        return self._with_definitions(self.values, self.jacobian)

    @cached_property
    def standardised(self) -> Estimates:
        """As `raw`, with every variable at variance 1.

        As in lavaan's `std.all`, a residual covariance becomes the residuals' correlation.
        """
        values, jacobian = np.empty_like(self.values), np.zeros(self.jacobian.shape[::-1]).T
        for g, rows in enumerate(self.problem.rows):
            columns, values[rows], derivatives = self._standardised_group(g)
            jacobian[columns[:, None], rows] = derivatives
        return self._with_definitions(values, jacobian)

    def moment_directions(self, g: int) -> tuple[ram.Directions, np.ndarray]:
        """How group g's r rows move its moments, and how the coordinates move those rows (k, r).

        So the derivatives of Cov(a, b) are `jacobian @ (u[:, a] * v[:, b] + v[:, a] * u[:, b])`.
        """
        moves = ram.directions(self.problem.cells[g], self.stable_implied[g])
        return moves, self.stable_jacobian[:, self.problem.rows[g]]

    def means(self, g: int) -> np.ndarray:
        """(t,). Without a mean structure, observed intercepts are free and latent ones are 0."""
        problem, implied, p = self.problem, self.implied[g], self.problem.p
        if problem.table.has_means:
            return implied.mean
        intercepts = np.linalg.solve(implied.total[:p, :p], problem.moments.stacked()[0][g])
        return implied.total[:, :p] @ intercepts

    def _with_definitions(self, values: np.ndarray, jacobian: np.ndarray) -> Estimates:
        expressions = [definition.expression for definition in self.problem.table.definitions]
        if not expressions:
            return Estimates(values, jacobian.T)
        defined, gradients = self.problem.differentiate(expressions, values, jacobian)
        gradients[~np.isfinite(defined + gradients.sum(axis=1))] = np.nan
        defined[~np.isfinite(defined)] = np.nan
        return Estimates(np.concatenate([values, defined]), np.vstack([jacobian.T, gradients]))

    def _standardised_group(self, g: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The c coordinates that reach a group, its rows' values (r,) and derivatives (c, r)."""
        problem, implied = self.problem, self.implied[g]
        cells, rows, t = problem.cells[g], problem.rows[g], len(implied.cov)
        values, jacobian = self.values[rows], self.jacobian[:, rows]
        moves, stable_jacobian = self.moment_directions(g)
        columns = np.flatnonzero(jacobian.any(axis=1) | stable_jacobian.any(axis=1))
        jacobian, stable_jacobian = jacobian[columns], stable_jacobian[columns]
        is_variance = cells.is_covariance & (cells.i == cells.j)

        # There are 2 t variances: the total ones, and then the residual ones.
        variances = np.concatenate([implied.cov.diagonal(), implied.residual_cov.diagonal()])
        d_variances = np.zeros((len(columns), 2 * t))
        d_variances[:, :t] = stable_jacobian @ (2 * moves.u * moves.v)
        d_variances[:, t + cells.i[is_variance]] = jacobian[:, is_variance]
        sizes = np.concatenate([variances[:t], np.abs(variances[t:])])
        usable = sizes > 1e-10 * np.tile(problem.scales[g] ** 2, 2)
        sd = np.sqrt(np.where(usable, sizes, np.nan))
        d_log_sd = d_variances / (2 * np.where(usable, variances, np.nan))

        # A path is multiplied by sd[j] / sd[i], a covariance by 1 / (sd[i] sd[j]), and an
        # intercept or threshold by 1 / sd[i]. A covariance of two variables uses residual SDs.
        offset = t * (cells.is_covariance & ~is_variance)
        i, j = cells.i + offset, cells.j + offset
        power = cells.is_path.astype(int) - cells.is_covariance
        factor = sd[j] ** power / sd[i]
        unscaled = jacobian + values * (power * d_log_sd[:, j] - d_log_sd[:, i])
        # A response with variance 1 has the scale 1, whatever its scale was.
        factor[cells.is_scale], unscaled[:, cells.is_scale] = 1 / values[cells.is_scale], 0.0
        derivatives = unscaled * factor
        derivatives[np.abs(unscaled) <= 1e-12 * np.abs(jacobian)] = 0.0  # a variance of exactly 1
        return columns, values * factor, derivatives
