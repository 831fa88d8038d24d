"""A model's values and implied moments as functions of unit-free coordinates x.

The table's free values follow x by `x @ table_jacobian`. That one linear map ties rows, gives every
coordinate a natural unit, separates variables that are nearly collinear, and lets free intercepts
and thresholds absorb what the other parameters do to the means. So neither the units nor the
origins of the data, nor those of time scores, reach the optimiser or the test of identification.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from rsem_core.model import ram
from rsem_core.model.expressions import Expression
from rsem_core.model.table import ParameterTable
from rsem_core.stage_one.moments import Moments
from rsem_core.stage_two.grouped import Part, Rectangle, assembled, dense
from rsem_core.stage_two.intercepts import GroupMeans, absorbed_steps, fitted_steps
from rsem_core.stage_two.mixing import Mixing, find_mixing
from rsem_core.stage_two.responses import ResponseDerivatives, ResponseModel, Responses
from rsem_core.stage_two.starts import guess_groups

COMPLEX_STEP = 1e-30
SPARSE_ABOVE = 80  # free rows; below it a dense product is faster
MANY_GROUPS, MANY_COORDINATES = 8, 200  # from both on, sparse matrices are faster


@dataclass(frozen=True, eq=False)
class FreeRows:
    """One group's r free rows, and how c of the coordinates move their working values."""

    cells: ram.Cells
    columns: np.ndarray  # (c,)
    jacobian: np.ndarray | csr_array  # (c, r)

    def in_coordinates(self, by_row: np.ndarray) -> np.ndarray:
        """A symmetric (r, r) of second derivatives as (c, c)."""
        return self.jacobian @ (self.jacobian @ by_row).T


class Evaluation(NamedTuple):
    """The model at one x. The sequences are by group."""

    values: np.ndarray  # (rows,), the derived ones too
    implied: Sequence[ram.Implied]
    working: Sequence[ram.Implied]  # the same moments, from the working values
    responses: Sequence[Responses]  # empty if the layout is plain


class Coordinates:
    """Of k free parameters, over t variables of which the first p are observed.

    The working values are the table's, but for a `mixing` of nearly collinear variables.
    """

    def __init__(self, table: ParameterTable, moments: Moments) -> None:
        """`moments` are those of the model's observed variables, in any order."""
        self.table, self.moments = table, moments
        self.layout = moments.layout if table.has_means else moments.layout.without_means()
        self.variables = (*moments.names, *table.latent)
        self.p, self.k = len(moments.names), table.n_free

        group = np.array([row.group for row in table.parameters])
        self.rows = tuple(np.flatnonzero(group == g) for g in range(table.n_groups))
        self._by_group = [[table.parameters[row] for row in rows] for rows in self.rows]
        self.all_cells = ram.Cells.of(table.parameters, self.variables)
        self.cells: tuple[ram.Cells, ...] = (self.all_cells,)
        if table.n_groups > 1:
            self.cells = tuple(self.all_cells.take(rows) for rows in self.rows)
        self.free = np.array([row.free for row in table.parameters])  # (rows,) 0 if not free
        self.derived = np.array([row.derived for row in table.parameters], dtype=bool)
        self.given = np.array([row.value for row in table.parameters], dtype=float)
        self.base = np.where((self.free > 0) | self.derived, 0.0, self.given)

        self.guessed, self.scales = self.guess()
        by_group = zip(self.cells, self.scales, strict=True)
        self.units = np.concatenate([cells.units(scale) for cells, scale in by_group])  # (rows,)
        self.response_models = self._response_models(moments)
        self.has_many_groups = table.n_groups >= MANY_GROUPS and self.k >= MANY_COORDINATES

        self._tie_sizes = np.bincount(self.free, minlength=self.k + 1)[1:]
        self._free_units = self._tie_means(self.units)
        # The coordinates that are only intercepts or thresholds, and those of several groups
        is_location = self.all_cells.is_mean | self.all_cells.is_threshold
        self._is_location = self._tie_means(~is_location) == 0
        self._ties = [self._ties_of(rows) for rows in self.rows]
        reached = np.concatenate([columns for columns, _, _ in self._ties])
        self._is_shared = np.bincount(reached, minlength=self.k) > 1

        self.working_jacobian = self._assembled(len(self.free), self._ties)  # (k, rows)
        self._absorbed: Rectangle | None = None  # (k, k)
        self.mixing: Mixing | None = None
        self._working_base = self.base
        with suppress(np.linalg.LinAlgError):  # the search reports paths with no inverse
            if self.layout.is_plain:
                self._separate_variables()
            self._let_locations_absorb()
        # By group: the c coordinates that reach it, its rows, and their working derivatives (c, r)
        self.group_jacobians = [_part_in(self.working_jacobian, rows) for rows in self.rows]
        self.table_jacobian = self._table_jacobian()  # (k, rows), zero for derived rows

    def guess(self, anchor: int | None = None) -> tuple[np.ndarray, list[np.ndarray]]:
        """A starting value for each row, and rough SDs (t,) in each group."""
        guesses = guess_groups(
            self._by_group, self.cells, self.moments, len(self.variables), anchor
        )
        values = [guess.values(cells) for guess, cells in zip(guesses, self.cells, strict=True)]
        return np.concatenate(values), [guess.scale for guess in guesses]

    def values(self, x: np.ndarray) -> np.ndarray:
        """(rows,), with 0 for the derived rows."""
        working = self._working_base + x @ self.working_jacobian
        if not self.mixing:
            return working
        return np.where(self.free > 0, self.mixing.to_table(working), self.base)

    def coordinates(self, values: np.ndarray) -> np.ndarray:
        """The x of a value for each row; tied rows are averaged."""
        if self.mixing:
            values = self.mixing.to_working(np.where(self.free > 0, values, self.base))
        x = self._tie_means(values) / self._free_units
        return x if self._absorbed is None else x + x @ self._absorbed

    def evaluate(self, x: np.ndarray) -> Evaluation:
        """Raises LinAlgError where the model implies no moments."""
        values = self.values(x)
        if self.response_models:
            by_group = zip(self.response_models, self.rows, strict=True)
            responses = [model.at(values[rows]) for model, rows in by_group]
            joint = [at.joint for at in responses]
            return Evaluation(
                np.concatenate([r.values for r in responses]), joint, joint, responses
            )
        plain = self._implied(values)
        if not self.mixing:
            return Evaluation(values, plain, plain, ())
        mixed = self.mixing.implied(plain, self._working_base + x @ self.working_jacobian)
        precise = [replace(at, cov=other.cov) for at, other in zip(plain, mixed, strict=True)]
        return Evaluation(values, precise, mixed, ())

    def row_directions(self, at: Evaluation, g: int, cells: ram.Cells) -> np.ndarray:
        """(r, m): the derivatives of group g's statistics in the working values of r cells."""
        if at.responses:
            return ResponseDerivatives(at.responses[g], cells).jacobian()
        return ram.directions(cells, at.working[g]).jacobian(self.p, self.layout.means)

    def with_fitted_means(self, x: np.ndarray) -> np.ndarray:
        """x with the free intercepts and thresholds at their least-squares values."""
        if not self._is_location.any():
            return x
        return x + fitted_steps(self._group_means(x), self.k)

    def free_rows(self, groups: Sequence[int]) -> tuple[FreeRows, ...]:
        """Of some groups, all in the coordinates that reach any of them."""
        parts = [self.group_jacobians[g] for g in groups]
        columns = np.unique(np.concatenate([reached for reached, _, _ in parts]))
        found = []
        for g, part in zip(groups, parts, strict=True):
            kept = self.free[self.rows[g]] > 0
            jacobian = _widened(part, columns)[:, kept]
            if jacobian.shape[1] > SPARSE_ABOVE:
                jacobian = csr_array(jacobian)
            found.append(FreeRows(self.cells[g].take(kept), columns, jacobian))
        return tuple(found)

    def differentiate(
        self, expressions: Sequence[Expression], values: np.ndarray, jacobian: Rectangle
    ) -> tuple[np.ndarray, np.ndarray]:
        """Values (e,) and derivatives (e, k), from the rows' values and derivatives (k, rows).

        The derivatives are complex steps, which are exact to rounding.
        """
        gradients = np.zeros((len(expressions), jacobian.shape[0]))
        if not expressions:
            return np.zeros(0), gradients
        named = np.array(list(self.table.named_rows.values()), dtype=np.intp)
        columns, _, steps = _part_in(jacobian, named)
        stepped_rows = values[named, None] + 1j * COMPLEX_STEP * steps.T
        stepped = self.table.named_values(dict(zip(named.tolist(), stepped_rows, strict=True)))
        for gradient, expression in zip(gradients, expressions, strict=True):
            gradient[columns] = np.imag(expression.evaluate(stepped)) / COMPLEX_STEP
        real = self.table.named_values(values)
        return np.array([e.evaluate(real) for e in expressions], dtype=float), gradients

    def _tie_means(self, by_row: np.ndarray) -> np.ndarray:
        """(k,): the mean over each coordinate's rows."""
        return np.bincount(self.free, by_row, self.k + 1)[1:] / self._tie_sizes

    def _ties_of(self, rows: np.ndarray) -> Part:
        """How the coordinates move one group's rows, before the locations absorb anything."""
        numbers = self.free[rows]
        columns = np.unique(numbers[numbers > 0]) - 1
        return columns, rows, (numbers == columns[:, None] + 1) * self._free_units[columns, None]

    def _assembled(self, width: int, parts: Sequence[Part]) -> Rectangle:
        return assembled((self.k, width), parts, sparse=self.has_many_groups)

    def _table_jacobian(self) -> Rectangle:
        if not self.mixing:
            return self.working_jacobian
        parts = []
        for (columns, rows, working), cells in zip(self.group_jacobians, self.cells, strict=True):
            mixing = replace(self.mixing, cells=[cells])
            unmixed = np.reshape([mixing.to_table(row) for row in working], working.shape)
            parts.append((columns, rows, unmixed * (self.free[rows] > 0)))
        return self._assembled(len(self.free), parts)

    def _response_models(self, moments: Moments) -> tuple[ResponseModel, ...]:
        if self.layout.is_plain:
            return ()
        mu, sigma, _ = moments.stacked()
        return tuple(
            ResponseModel(self.layout, cells, self.derived[rows], self.scales[g], (mu[g], sigma[g]))
            for g, (cells, rows) in enumerate(zip(self.cells, self.rows, strict=True))
        )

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

    def _group_means(self, x: np.ndarray) -> list[GroupMeans]:
        at, layout, found = self.evaluate(x), self.layout, []
        n, shared = layout.intercepts.stop, np.flatnonzero(self._is_shared)
        variables = layout.outcomes[np.concatenate([layout.threshold_items, layout.with_intercept])]
        for g, sample in enumerate(self.moments.statistics[:, :n]):
            if at.responses:
                responses = at.responses[g]
                gaps = sample / responses.multipliers[:n] - responses.raw_locations()
                by_row = ResponseDerivatives(responses, self.cells[g]).of_raw_locations()
            else:
                moves = ram.directions(self.cells[g], at.working[g])
                gaps, by_row = sample - at.working[g].mean[:n], moves.u[:, :n] * moves.c[:, None]
            sd, columns = self.scales[g][variables], np.union1d(self._ties[g][0], shared)
            jacobian = _widened(self._ties[g], columns) @ (by_row / sd)
            kinds = self._is_shared[columns], self._is_location[columns]
            found.append(GroupMeans(columns, *kinds, jacobian, gaps / sd))
        return found

    def _let_locations_absorb(self) -> None:
        """Make each coordinate move the intercepts too, so as to leave the means where they are."""
        if self._is_location.any():
            groups = self._group_means(self.with_fitted_means(self.coordinates(self.guessed)))
            self._absorbed = self._assembled(self.k, absorbed_steps(groups))
            self.working_jacobian = self.working_jacobian - self._absorbed @ self.working_jacobian


def _part_in(jacobian: Rectangle, rows: np.ndarray) -> Part:
    """The coordinates that move some rows of the table, those rows, and the derivatives."""
    of_rows = jacobian[:, rows]
    columns = np.unique(of_rows.nonzero()[0])
    return columns, rows, dense(of_rows[columns])


def _widened(part: Part, columns: np.ndarray) -> np.ndarray:
    """A part's derivatives in these coordinates, which include its own."""
    reached, rows, jacobian = part
    widened = np.zeros((len(columns), len(rows)))
    widened[np.searchsorted(columns, reached)] = jacobian
    return widened
