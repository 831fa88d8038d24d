"""A model and its moments as a function of unit-free coordinates x.

The table's values are `base + x @ spread`. That one linear map ties rows, gives every coordinate
a natural unit, and lets free intercepts absorb what the other parameters do to the means, so that
neither the units nor the origins of the data reach the optimiser.
"""

from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from math import isfinite

import numpy as np

from rsem_core.model import ram
from rsem_core.model.expressions import Expression
from rsem_core.model.table import ParameterTable
from rsem_core.stage_one.moments import Moments
from rsem_core.stage_two.discrepancy import GeneralisedLeastSquares, Misfit, blocks_of
from rsem_core.stage_two.starts import guess_groups
from rsem_core.vech import halved_diagonal

COMPLEX_STEP = 1e-30


@dataclass(frozen=True, eq=False)
class Point:
    x: np.ndarray  # (k,)
    values: np.ndarray  # (rows,)
    implied: tuple[ram.Implied, ...]  # by group
    misfits: tuple[Misfit, ...]  # by block
    discrepancy: float


@dataclass(frozen=True, eq=False)
class Slope:
    """One block's derivatives, in the c coordinates that reach it."""

    columns: np.ndarray  # (c,)
    moves: tuple[ram.Directions, ...]  # by group of the block
    jacobian: np.ndarray  # (c, M): D
    weighted: np.ndarray  # (c, M): D W


class Problem:
    _latest: tuple[Point, tuple[Slope, ...]] | None

    def __init__(
        self, table: ParameterTable, moments: Moments, discrepancy: type[GeneralisedLeastSquares]
    ) -> None:
        """`moments` are those of the model's observed variables, in any order."""
        self.table = table
        self.aim_at(moments, discrepancy)
        self.variables = (*moments.names, *table.latent)
        self.p, self.k = len(moments.names), table.n_free

        group = np.array([row.group for row in table.parameters])
        self.rows = tuple(np.flatnonzero(group == g) for g in range(table.n_groups))
        by_group = [[table.parameters[row] for row in rows] for rows in self.rows]
        self.cells = tuple(ram.Cells.of(own, self.variables) for own in by_group)
        self.free = np.array([row.free for row in table.parameters])
        self.given = np.array([row.value for row in table.parameters], dtype=float)
        self.base = np.where(self.free > 0, 0.0, self.given)

        guesses = guess_groups(by_group, self.cells, moments, len(self.variables))
        self.scales = tuple(own.scale for own in guesses)  # rough SDs (t,) in each group
        with_cells = list(zip(guesses, self.cells, strict=True))
        self.guessed = np.concatenate([own.values(cells) for own, cells in with_cells])
        self.units = np.concatenate([cells.units(own.scale) for own, cells in with_cells])

        self._ties = (self.free == np.arange(1, self.k + 1)[:, None]).astype(float)
        self._ties /= self._ties.sum(axis=1, keepdims=True)
        self._free_units = self._ties @ self.units
        is_mean = np.concatenate([cells.is_mean for cells in self.cells])
        self._intercepts = np.flatnonzero(self._ties @ ~is_mean == 0)
        self._absorbed = np.zeros((self.k, self.k))
        self.spread = (self._ties > 0) * self._free_units[:, None]
        if len(self._intercepts):
            with suppress(np.linalg.LinAlgError):  # the search reports paths with no inverse
                self._let_intercepts_absorb()
        self._columns = tuple(
            np.flatnonzero(self.spread[:, np.isin(group, block.groups)].any(axis=1))
            for block in self.blocks
        )
        self._spreads = {
            g: self.spread[np.ix_(columns, self.rows[g])]
            for block, columns in zip(self.blocks, self._columns, strict=True)
            for g in block.groups
        }

    def with_moments(
        self, moments: Moments, discrepancy: type[GeneralisedLeastSquares]
    ) -> "Problem":
        """The same coordinates for other moments, of the same variables, groups and design."""
        assert moments.names == self.moments.names
        other = copy(self)
        other.aim_at(moments, discrepancy)
        return other

    def coordinates(self, values: np.ndarray) -> np.ndarray:
        """The x of a value for each row; tied rows are averaged."""
        plain = self._ties @ values / self._free_units
        return plain + plain @ self._absorbed

    def values(self, x: np.ndarray) -> np.ndarray:
        return self.base + x @ self.spread

    def with_fitted_means(self, x: np.ndarray) -> np.ndarray:
        """x with the free intercepts at their least-squares values."""
        if not len(self._intercepts):
            return x
        gap, jacobian = self._mean_gap(x)
        fitted = x.copy()
        fitted[self._intercepts] += np.linalg.lstsq(jacobian[self._intercepts].T, gap)[0]
        return fitted

    def at(self, x: np.ndarray) -> Point | None:
        """None where the discrepancy does not exist."""
        values = self.values(x)
        try:
            implied, misfits, p = self._implied(values), [], self.p
            for block, discrepancy in zip(self.blocks, self.discrepancies, strict=True):
                mu = np.array([implied[g].mean[:p] for g in block.groups])
                sigma = np.array([implied[g].cov[:p, :p] for g in block.groups])
                misfits.append(discrepancy.at(mu, sigma))
        except np.linalg.LinAlgError:
            return None
        total = sum(misfit.value for misfit in misfits)
        return Point(x, values, implied, tuple(misfits), total) if isfinite(total) else None

    def slopes(self, point: Point) -> tuple[Slope, ...]:
        """The latest point's are kept, since a solution's are asked for again and again."""
        if (latest := self._latest) and latest[0] is point:
            return latest[1]
        slopes = []
        for discrepancy, columns, misfit in zip(
            self.discrepancies, self._columns, point.misfits, strict=True
        ):
            moves, parts = [], []
            for b, g in enumerate(discrepancy.block.groups):
                moves.append(ram.directions(self.cells[g], point.implied[g]))
                by_row = discrepancy.tilt(moves[b], misfit, b).jacobian(
                    self.p, self.table.has_means
                )
                parts.append(self._spreads[g] @ by_row)
            jacobian = np.concatenate(parts, axis=1)
            slopes.append(Slope(columns, tuple(moves), jacobian, misfit.weight(jacobian)))
        self._latest = latest = point, tuple(slopes)
        return latest[1]

    def gradient(self, point: Point, slopes: Sequence[Slope]) -> np.ndarray:
        """(k,), of F / 2."""
        gradient = np.zeros(self.k)
        for slope, misfit in zip(slopes, point.misfits, strict=True):
            gradient[slope.columns] -= slope.weighted @ misfit.working
        return gradient

    def information(self, slopes: Sequence[Slope]) -> np.ndarray:
        """(k, k): D W D'."""
        return self.gather([slope.weighted @ slope.jacobian.T for slope in slopes])

    def hessian_excess(self, point: Point, slopes: Sequence[Slope]) -> np.ndarray:
        """(k, k): the Hessian of F / 2 less the information."""
        parts = []
        for discrepancy, slope, misfit in zip(
            self.discrepancies, slopes, point.misfits, strict=True
        ):
            by_mean, by_cov = discrepancy.block.unpack(misfit.weight(misfit.working))
            by_cov = by_cov / halved_diagonal(self.p)
            part = np.zeros((len(slope.columns),) * 2)
            for b, (g, moves) in enumerate(zip(discrepancy.block.groups, slope.moves, strict=True)):
                by_row = discrepancy.second_order(moves, misfit, b, by_mean[b], by_cov[b])
                by_row = by_row - ram.curvature(self.cells[g], moves, by_mean[b], by_cov[b])
                part += self._spreads[g] @ by_row @ self._spreads[g].T
            parts.append(part)
        return self.gather(parts)

    def gather(self, by_block: Sequence[np.ndarray]) -> np.ndarray:
        """(k, k): the sum of each block's (c, c) matrix."""
        if len(by_block) == 1 and len(by_block[0]) == self.k:
            return by_block[0]
        total = np.zeros((self.k, self.k))
        for columns, part in zip(self._columns, by_block, strict=True):
            total[columns[:, None], columns] += part
        return total

    def differentiate(
        self, expressions: Sequence[Expression], values: np.ndarray, jacobian: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Values (e,) and derivatives (e, k), from the rows' values and derivatives (k, rows)."""
        if not expressions:
            return np.zeros(0), np.zeros((0, self.k))
        steps = np.vstack([np.zeros_like(values), jacobian])
        stepped = self.table.named_values((values + 1j * COMPLEX_STEP * steps).T)
        real = self.table.named_values(values)
        slopes = [np.broadcast_to(np.imag(e.evaluate(stepped)), len(steps)) for e in expressions]
        results = np.array([e.evaluate(real) for e in expressions], dtype=float)
        return results, np.array(slopes)[:, 1:] / COMPLEX_STEP

    def names(self, rows: np.ndarray) -> str:
        """Some rows of the table, for a message."""
        named = [self.name(row) for row in rows[:12]]
        return ", ".join(named) + (f" and {len(rows) - 12} more" if len(rows) > 12 else "")

    def name(self, row: int) -> str:
        parameter = self.table.parameters[row]
        return f"'{parameter.name}'{self.in_group(parameter.group)}"

    def in_group(self, g: int) -> str:
        return f" in group '{self.moments.groups[g]}'" if self.moments.groups[g] else ""

    def aim_at(self, moments: Moments, discrepancy: type[GeneralisedLeastSquares]) -> None:
        self.moments, self.blocks = moments, blocks_of(moments, self.table.has_means)
        self.discrepancies = tuple(discrepancy(block) for block in self.blocks)
        self._latest = None

    def _implied(self, values: np.ndarray) -> tuple[ram.Implied, ...]:
        by_group = zip(self.cells, self.rows, self.scales, strict=True)
        return tuple(ram.implied(cells, values[rows], scale) for cells, rows, scale in by_group)

    def _mean_gap(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means' residuals (G p,) and the implied means' derivatives (k, G p), in SDs."""
        gaps, jacobians = [], []
        for g, at in enumerate(self._implied(self.values(x))):
            moves, sd = ram.directions(self.cells[g], at), self.scales[g][: self.p]
            gaps.append((self.moments.stacked()[0][g] - at.mean[: self.p]) / sd)
            by_row = moves.u[:, : self.p] * moves.c[:, None] / sd
            jacobians.append(self.spread[:, self.rows[g]] @ by_row)
        return np.concatenate(gaps), np.hstack(jacobians)

    def _let_intercepts_absorb(self) -> None:
        _, jacobian = self._mean_gap(self.with_fitted_means(self.coordinates(self.guessed)))
        absorbed = np.linalg.lstsq(jacobian[self._intercepts].T, jacobian.T)[0].T
        absorbed[self._intercepts] = 0.0
        # Any such map is valid, so dropping the slight entries only keeps the groups apart.
        self._absorbed[:, self._intercepts] = np.where(np.abs(absorbed) > 1e-3, absorbed, 0.0)
        self.spread = self.spread - self._absorbed @ self.spread
