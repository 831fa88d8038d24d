"""A model and the moments to fit it to: the discrepancy F(x) and its derivatives."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from math import isfinite

import numpy as np

from rsem_core.model import ram
from rsem_core.model.table import ParameterTable
from rsem_core.stage_one.moments import Moments
from rsem_core.stage_two.blocks import blocks_of
from rsem_core.stage_two.coordinates import Coordinates
from rsem_core.stage_two.discrepancy import Discrepancy, Misfit
from rsem_core.stage_two.slope import Slope


@dataclass(frozen=True, eq=False)
class Point:
    x: np.ndarray  # (k,)
    values: np.ndarray  # (rows,)
    implied: Sequence[ram.Implied]  # by group
    working: Sequence[ram.Implied]  # the same moments; its directions go with `working_spread`
    misfits: tuple[Misfit, ...]  # by block
    discrepancy: float


class Problem(Coordinates):
    _latest: tuple[Point, tuple[Slope, ...]] | None

    def __init__(
        self, table: ParameterTable, moments: Moments, discrepancy: type[Discrepancy]
    ) -> None:
        super().__init__(table, moments)
        self.aim_at(moments, discrepancy)
        self._free_rows = tuple(self.free_rows(block.groups) for block in self.blocks)

    def aim_at(self, moments: Moments, discrepancy: type[Discrepancy]) -> None:
        self.moments, self.blocks = moments, blocks_of(moments, self.table.has_means)
        self.discrepancies = tuple(discrepancy(block) for block in self.blocks)
        self._latest = None

    def with_moments(self, moments: Moments, discrepancy: type[Discrepancy]) -> "Problem":
        """The same coordinates for other moments, of the same variables, groups and design."""
        assert moments.names == self.moments.names
        other = copy(self)
        other.aim_at(moments, discrepancy)
        if len(other.blocks) != len(self.blocks):  # a draw without Gamma joins no groups
            other._free_rows = tuple(self.free_rows(block.groups) for block in other.blocks)
        return other

    def at(self, x: np.ndarray) -> Point | None:
        """None where the discrepancy does not exist."""
        misfits, p = [], self.p
        try:
            implied, working = self.implied(x)
            for block, discrepancy in zip(self.blocks, self.discrepancies, strict=True):
                mu = np.array([implied[g].mean[:p] for g in block.groups])
                sigma = np.array([implied[g].cov[:p, :p] for g in block.groups])
                misfits.append(discrepancy.at(mu, sigma))
        except np.linalg.LinAlgError:
            return None
        total = sum(misfit.value for misfit in misfits)
        if not isfinite(total):
            return None
        return Point(x, self.values(x), implied, working, tuple(misfits), total)

    def slopes(self, point: Point) -> tuple[Slope, ...]:
        """By block. The latest point's are kept, since a solution's are asked for many times."""
        if (latest := self._latest) and latest[0] is point:
            return latest[1]
        by_block = zip(self.discrepancies, point.misfits, self._free_rows, strict=True)
        slopes = tuple(
            Slope(discrepancy, misfit, rows, [point.working[g] for g in misfit.block.groups])
            for discrepancy, misfit, rows in by_block
        )
        self._latest = point, slopes
        return slopes

    def gradient(self, point: Point, slopes: Sequence[Slope]) -> np.ndarray:
        """(k,), of F / 2."""
        gradient = np.zeros(self.k)
        for slope in slopes:
            gradient[slope.columns] += slope.gradient()
        return gradient

    def information(self, slopes: Sequence[Slope]) -> np.ndarray:
        """(k, k): D W D'."""
        return self.gather([slope.information for slope in slopes])

    def hessian_excess(self, point: Point, slopes: Sequence[Slope]) -> np.ndarray:
        """(k, k): the Hessian of F / 2 less the information."""
        return self.gather([slope.hessian_excess() for slope in slopes])

    def gather(self, by_block: Sequence[np.ndarray]) -> np.ndarray:
        """(k, k): the sum of each block's (c, c) matrix."""
        if len(by_block) == 1 and len(by_block[0]) == self.k:
            return by_block[0]
        total = np.zeros((self.k, self.k))
        for rows, part in zip(self._free_rows, by_block, strict=True):
            total[rows[0].columns[:, None], rows[0].columns] += part
        return total

    def names(self, rows: np.ndarray) -> str:
        """Some rows of the table, for a message."""
        named = [self.name(row) for row in rows[:12]]
        return ", ".join(named) + (f" and {len(rows) - 12} more" if len(rows) > 12 else "")

    def name(self, row: int) -> str:
        parameter = self.table.parameters[row]
        return f"'{parameter.name}'{self.in_group(parameter.group)}"

    def in_group(self, g: int) -> str:
        return f" in group '{self.moments.groups[g]}'" if self.moments.groups[g] else ""
