"""A model and the moments to fit it to: the discrepancy F(x) and its derivatives."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from math import isfinite

import numpy as np

from rsem_core.errors import ModelError
from rsem_core.layout import Parts
from rsem_core.model import ram
from rsem_core.model.table import Parameter, ParameterTable
from rsem_core.stage_one.moments import Moments
from rsem_core.stage_two.blocks import blocks_of, effective_sizes
from rsem_core.stage_two.coordinates import Coordinates, Evaluation
from rsem_core.stage_two.derivatives import Derivatives, OfMoments, OfResponses
from rsem_core.stage_two.discrepancy import NORMAL_THEORY, Discrepancy, Misfit
from rsem_core.stage_two.grouped import SHARED, GroupedMatrix, Square, assembled, dense
from rsem_core.stage_two.responses import ResponseDerivatives, Responses


@dataclass(frozen=True, eq=False)
class Point:
    x: np.ndarray  # (k,)
    values: np.ndarray  # (rows,), the derived ones too
    implied: Sequence[ram.Implied]  # by group
    working: Sequence[ram.Implied]  # the same moments; its directions go with `working_jacobian`
    responses: Sequence[Responses]  # by group; empty if the layout is plain
    misfits: tuple[Misfit, ...]  # by block
    discrepancy: float


class Problem(Coordinates):
    _latest: tuple[Point, tuple[Derivatives, ...]] | None

    def __init__(
        self, table: ParameterTable, moments: Moments, discrepancy: type[Discrepancy]
    ) -> None:
        _require_same_statistics(table, moments)
        moments = moments.standardised() if table.std_ov else moments
        super().__init__(table, moments)
        self._aim_at(moments, discrepancy)
        self._free_rows = tuple(self.free_rows(block.groups) for block in self.blocks)

    def _aim_at(self, moments: Moments, discrepancy: type[Discrepancy]) -> None:
        if issubclass(discrepancy, NORMAL_THEORY) and not self.layout.is_plain:
            raise ModelError(
                "ML and GLS cannot fit ordinal variables. Leave `method` out, which gives dwls "
                "(WLSMV), or use uls or adf."
            )
        self.moments, self.blocks = moments, blocks_of(moments, self.layout)
        self.discrepancies = tuple(discrepancy(block) for block in self.blocks)
        self._latest = None

    def with_moments(self, moments: Moments, discrepancy: type[Discrepancy]) -> "Problem":
        """The same coordinates for other moments, of the same variables, groups and design."""
        assert moments.names == self.moments.names
        _require_same_statistics(self.table, moments)
        moments = moments.standardised() if self.table.std_ov else moments
        other = copy(self)
        other._aim_at(moments, discrepancy)
        other.response_models = self._response_models(moments)
        if len(other.blocks) != len(self.blocks):  # a draw without Gamma joins no groups
            other._free_rows = tuple(self.free_rows(block.groups) for block in other.blocks)
        return other

    @property
    def effective_n(self) -> int:
        """What multiplies F in a test: n, or n less the number of groups for ordinal data."""
        return int(effective_sizes(self.moments).sum())

    def at(self, x: np.ndarray) -> Point | None:
        """None where the discrepancy does not exist."""
        try:
            model = self.evaluate(x)
            misfits = tuple(
                discrepancy.at(self._implied_statistics(model, discrepancy.block.groups))
                for discrepancy in self.discrepancies
            )
        except np.linalg.LinAlgError:
            return None
        total = sum(misfit.value for misfit in misfits)
        return Point(x, *model, misfits, total) if isfinite(total) else None

    def _implied_statistics(self, model: Evaluation, groups: Sequence[int]) -> Parts:
        if model.responses:
            by_group = (model.responses[g].statistics for g in groups)
            return Parts(*map(np.array, zip(*by_group, strict=True)))
        size, p = len(groups), self.p
        mu = np.array([model.implied[g].mean[:p] for g in groups])
        sigma = np.array([model.implied[g].cov[:p, :p] for g in groups])
        return Parts(np.empty((size, 0)), mu, np.empty((size, p, 0)), sigma)

    def derivatives(self, point: Point) -> tuple[Derivatives, ...]:
        """By block. The latest point's are kept, since a solution's are asked for many times."""
        if (latest := self._latest) and latest[0] is point:
            return latest[1]
        found: list[Derivatives] = []
        by_block = zip(self.discrepancies, point.misfits, self._free_rows, strict=True)
        for discrepancy, misfit, rows in by_block:
            groups = misfit.block.groups
            if point.responses:
                found.append(OfResponses(misfit, rows, [point.responses[g] for g in groups]))
            else:
                found.append(
                    OfMoments(discrepancy, misfit, rows, [point.working[g] for g in groups])
                )
        self._latest = point, tuple(found)
        return self._latest[1]

    def value_jacobian(self, point: Point, working: bool = False) -> np.ndarray:
        """(k, rows): the derivatives of the rows' values, or of their working values.

        Unlike `table_jacobian`, it covers the derived rows.
        """
        jacobian = dense(self.working_jacobian if working else self.table_jacobian)
        if not point.responses:
            return jacobian
        jacobian = jacobian if self.has_many_groups else jacobian.copy()
        for g, (columns, rows, of_rows) in enumerate(self.group_jacobians):
            of_derived = ResponseDerivatives(point.responses[g], self.cells[g]).of_values()
            jacobian[columns[:, None], rows] += of_rows @ of_derived
        return jacobian

    def directions(self, point: Point, g: int, parameters: Sequence[Parameter]) -> np.ndarray:
        """(c, m): the derivatives of group g's statistics in c parameters that are not free.

        They need not be in the table. None may follow from other parameters, or be a path to a
        conditioned predictor.
        """
        model = Evaluation(point.values, point.implied, point.implied, point.responses)
        return self.row_directions(model, g, ram.Cells.of(parameters, self.variables))

    def unit_free_jacobians(self, x: np.ndarray) -> list[np.ndarray]:
        """(c, M) for each block: D with the statistics in SDs. It needs no discrepancy at x."""
        model, by_block = self.evaluate(x), []
        for block, free_rows in zip(self.blocks, self._free_rows, strict=True):
            by_group = []
            for g, free in zip(block.groups, free_rows, strict=True):
                sd = np.sqrt(np.abs(model.working[g].cov.diagonal()[: self.p]))
                by_row = self.row_directions(model, g, free.cells)
                by_group.append(free.jacobian @ by_row / self.layout.units(sd))
            by_block.append(np.hstack(by_group))
        return by_block

    @property
    def block_columns(self) -> list[np.ndarray]:
        """(c,) for each block: the coordinates that reach it."""
        return [free_rows[0].columns for free_rows in self._free_rows]

    def gradient(self, point: Point, by_block: Sequence[Derivatives]) -> np.ndarray:
        """(k,), of F / 2."""
        gradient = np.zeros(self.k)
        for derivatives in by_block:
            gradient[derivatives.columns] += derivatives.gradient()
        return gradient

    def information(self, by_block: Sequence[Derivatives]) -> Square:
        """(k, k): D W D'."""
        return self.gather([derivatives.information for derivatives in by_block])

    def hessian_excess(self, point: Point, by_block: Sequence[Derivatives]) -> Square:
        """(k, k): the Hessian of F / 2 less the information."""
        return self.gather([derivatives.hessian_excess() for derivatives in by_block])

    def gather(self, by_block: Sequence[np.ndarray], other: "Problem | None" = None) -> Square:
        """(k, k): the sum of each block's (c, c) matrix.

        With another model of the same blocks, the columns are in that model's coordinates.
        """
        other = other or self
        if len(by_block) == 1 and by_block[0].shape == (self.k, other.k):
            return by_block[0]
        is_grouped = self.has_many_groups and other.has_many_groups and len(self.blocks) > 1
        parts = zip(self.block_columns, other.block_columns, by_block, strict=True)
        total = assembled((self.k, other.k), parts, sparse=is_grouped)
        return GroupedMatrix.of(total, (self._owners, other._owners)) if is_grouped else total

    @cached_property
    def _owners(self) -> np.ndarray:
        """(k,): the only group that each coordinate reaches, or SHARED."""
        owners, counts = np.zeros((2, self.k), dtype=np.intp)
        for g, (columns, _, _) in enumerate(self.group_jacobians):
            owners[columns] = g
            counts[columns] += 1
        return np.where(counts == 1, owners, SHARED)

    def names(self, rows: np.ndarray) -> str:
        """Some rows of the table, for a message."""
        named = [self.name(row) for row in rows[:12]]
        return ", ".join(named) + (f" and {len(rows) - 12} more" if len(rows) > 12 else "")

    def name(self, row: int) -> str:
        parameter = self.table.parameters[row]
        return f"'{parameter.name}'{self.in_group(parameter.group)}"

    def in_group(self, g: int) -> str:
        return f" in group '{self.moments.groups[g]}'" if self.moments.groups[g] else ""


def _require_same_statistics(table: ParameterTable, moments: Moments) -> None:
    """A model fits only the thresholds and the predictors that it was read for."""
    for name in moments.predictors:
        if name not in table.conditioned:
            raise ModelError(
                f"These moments are conditional on '{name}', which is not a predictor in the "
                "model. Regress a variable on it, or estimate the moments again without it in "
                "`predictors`."
            )
    counts = {name: len(categories) - 1 for name, categories in moments.ordinal.items()}
    if counts != table.ordinal or len(table.conditioned) != len(moments.predictors):
        raise ModelError(
            "The model was read for other ordinal variables, categories or predictors than these "
            "moments have."
        )
