"""A model's values and implied moments as functions of unit-free coordinates x.

The table's values follow x by `x @ spread`. That one linear map ties rows, gives every coordinate
a natural unit, separates variables that are nearly collinear, and lets free intercepts absorb what
the other parameters do to the means. So neither the units nor the origins of the data, nor those
of time scores, reach the optimiser or the test of identification.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from rsem_core.model import ram
from rsem_core.model.expressions import Expression
from rsem_core.model.table import ParameterTable
from rsem_core.stage_one.moments import Moments
from rsem_core.stage_two.mixing import Mixing, find_mixing
from rsem_core.stage_two.starts import guess_groups

COMPLEX_STEP = 1e-30
SPARSE_ABOVE = 80  # free rows; below it a dense product is faster


@dataclass(frozen=True, eq=False)
class FreeRows:
    """One group's r free rows, and how c of the coordinates move their working values."""

    cells: ram.Cells
    columns: np.ndarray  # (c,)
    spread: np.ndarray | csr_array  # (c, r)

    def in_coordinates(self, by_row: np.ndarray) -> np.ndarray:
        """A symmetric (r, r) of second derivatives as (c, c)."""
        return self.spread @ (self.spread @ by_row).T


class Coordinates:
    """Of k free parameters, over t variables of which the first p are observed.

    The working values are the table's, but for a `mixing` of nearly collinear variables.
    """

    def __init__(self, table: ParameterTable, moments: Moments) -> None:
        """`moments` are those of the model's observed variables, in any order."""
        self.table, self.moments = table, moments
        self.variables = (*moments.names, *table.latent)
        self.p, self.k = len(moments.names), table.n_free

        group = np.array([row.group for row in table.parameters])
        self.rows = tuple(np.flatnonzero(group == g) for g in range(table.n_groups))
        self._by_group = [[table.parameters[row] for row in rows] for rows in self.rows]
        self.cells = tuple(ram.Cells.of(own, self.variables) for own in self._by_group)
        self.all_cells = self.cells[0]
        if table.n_groups > 1:
            self.all_cells = ram.Cells.of(table.parameters, self.variables)
        self.free = np.array([row.free for row in table.parameters])  # (rows,) 0 if fixed
        self.given = np.array([row.value for row in table.parameters], dtype=float)
        self.base = np.where(self.free > 0, 0.0, self.given)

        self.guessed, self.scales = self.guess()
        by_group = zip(self.cells, self.scales, strict=True)
        self.units = np.concatenate([cells.units(scale) for cells, scale in by_group])  # (rows,)

        ties = self.free == np.arange(1, self.k + 1)[:, None]  # (k, rows)
        self._averages = ties / ties.sum(axis=1, keepdims=True)
        self._free_units = self._averages @ self.units
        self.working_spread = ties * self._free_units[:, None]
        self._intercepts = np.flatnonzero(~(ties @ ~self.all_cells.is_mean))
        self._absorbed = np.zeros((self.k, len(self._intercepts)))
        self.mixing: Mixing | None = None
        self._working_base = self.base
        with suppress(np.linalg.LinAlgError):  # the search reports paths with no inverse
            self._separate_variables()
            self._let_intercepts_absorb()
        self.spread = self.working_spread  # (k, rows)
        if self.mixing:
            self.spread = np.array([self.mixing.to_table(row) for row in self.working_spread])
            self.spread *= self.free > 0

    def guess(self, anchor: int | None = None) -> tuple[np.ndarray, list[np.ndarray]]:
        """A starting value for each row, and rough SDs (t,) in each group."""
        guesses = guess_groups(
            self._by_group, self.cells, self.moments, len(self.variables), anchor
        )
        values = [own.values(cells) for own, cells in zip(guesses, self.cells, strict=True)]
        return np.concatenate(values), [own.scale for own in guesses]

    def values(self, x: np.ndarray) -> np.ndarray:
        working = self._working_base + x @ self.working_spread
        if not self.mixing:
            return working
        return np.where(self.free > 0, self.mixing.to_table(working), self.base)

    def coordinates(self, values: np.ndarray) -> np.ndarray:
        """The x of a value for each row; tied rows are averaged."""
        if self.mixing:
            values = self.mixing.to_working(np.where(self.free > 0, values, self.base))
        x = self._averages @ values / self._free_units
        x[self._intercepts] += x @ self._absorbed
        return x

    def implied(self, x: np.ndarray) -> tuple[Sequence[ram.Implied], Sequence[ram.Implied]]:
        """By group, for the table's values and the working ones. May raise LinAlgError."""
        working = self._working_base + x @ self.working_spread
        if not self.mixing:
            plain = self._implied(working)
            return plain, plain
        plain = self._implied(self.values(x))
        mixed = self.mixing.implied(plain, working)
        return [replace(at, cov=own.cov) for at, own in zip(plain, mixed, strict=True)], mixed

    def with_fitted_means(self, x: np.ndarray) -> np.ndarray:
        """x with the free intercepts at their least-squares values."""
        if not len(self._intercepts):
            return x
        gap, jacobian = self._mean_gap(x)
        fitted = x.copy()
        fitted[self._intercepts] += np.linalg.lstsq(jacobian[self._intercepts].T, gap)[0]
        return fitted

    def free_rows(self, groups: Sequence[int]) -> tuple[FreeRows, ...]:
        """Of some groups, all in the coordinates that reach any of them."""
        spreads = [self.working_spread[:, self.rows[g]] for g in groups]
        columns = np.flatnonzero(np.hstack(spreads).any(axis=1))
        found = []
        for g, spread in zip(groups, spreads, strict=True):
            at, kept = self.cells[g], self.free[self.rows[g]] > 0
            kinds = (at.is_path[kept], at.is_covariance[kept], at.is_mean[kept])
            own = spread[columns][:, kept]
            product = csr_array(own) if own.shape[1] > SPARSE_ABOVE else own
            found.append(FreeRows(ram.Cells(at.i[kept], at.j[kept], *kinds), columns, product))
        return tuple(found)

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

    def _implied(self, values: np.ndarray) -> list[ram.Implied]:
        by_group = zip(self.cells, self.rows, self.scales, strict=True)
        return [ram.implied(cells, values[rows], scale) for cells, rows, scale in by_group]

    def _separate_variables(self) -> None:
        implied = self._implied(np.where(self.free > 0, self.guessed, self.base))
        roots = np.linalg.cholesky(self.moments.stacked()[1])
        effects = list(np.linalg.solve(roots, np.array([at.total[: self.p] for at in implied])))
        mixing = find_mixing(self.cells, self.free, self.base, np.vstack(effects), self.scales[0])
        if mixing:
            is_free = self.free > 0
            self.mixing, self._working_base = mixing, mixing.to_working(self.base) * ~is_free
            # The guess knows nothing of what the fixed values add to the other variables.
            self.guessed = self.guessed * is_free + mixing.to_table(self._working_base)

    def _mean_gap(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means' residuals (G p,) and the implied means' derivatives (k, G p), in SDs."""
        gaps, jacobians = [], []
        for g, at in enumerate(self.implied(x)[1]):
            moves, sd = ram.directions(self.cells[g], at), self.scales[g][: self.p]
            gaps.append((self.moments.stacked()[0][g] - at.mean[: self.p]) / sd)
            by_row = moves.u[:, : self.p] * moves.c[:, None] / sd
            jacobians.append(self.working_spread[:, self.rows[g]] @ by_row)
        return np.concatenate(gaps), np.hstack(jacobians)

    def _let_intercepts_absorb(self) -> None:
        """Make each coordinate move the intercepts too, so as to leave the means where they are."""
        if not len(self._intercepts):
            return
        _, jacobian = self._mean_gap(self.with_fitted_means(self.coordinates(self.guessed)))
        absorbed = np.linalg.lstsq(jacobian[self._intercepts].T, jacobian.T)[0].T
        absorbed[self._intercepts] = 0.0
        # Any such map is valid, so dropping the slight entries only keeps the groups apart.
        self._absorbed = np.where(np.abs(absorbed) > 1e-3, absorbed, 0.0)
        self.working_spread -= self._absorbed @ self.working_spread[self._intercepts]
