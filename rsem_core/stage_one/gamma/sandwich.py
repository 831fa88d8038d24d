"""The sandwich covariance of stage one: equation 8b of Yuan and Zhang, with survey designs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dgecon, dgetrf, dgetrs

from rsem_core.data.sample import Design
from rsem_core.errors import EstimationError
from rsem_core.stage_one.gamma.whitening import gradients_to_white, moments_from_white
from rsem_core.stage_one.workers import Mapper, add_lower_square, for_panels, mirror_lower


class Bread:
    """The inverse of the (m, m) Jacobian, which it overwrites with its LU factors.

    With a `root`, the Jacobian and the functions are those of whitened variables.
    """

    def __init__(self, jacobian: np.ndarray, root: np.ndarray | None, run: Mapper) -> None:
        size = np.abs(jacobian.diagonal())
        self._scale = 1 / np.sqrt(np.where(size > 0, size, 1.0))
        jacobian *= self._scale
        jacobian *= self._scale[:, None]
        norm = np.abs(jacobian).sum(axis=1).max()
        # LAPACK reads by columns, so these are the factors of the transpose.
        self._factors, self._pivots, failed = dgetrf(jacobian.T, overwrite_a=True)
        self._root, self._run = root, run
        if failed or not dgecon(self._factors, norm)[0] > 1e-15:
            raise EstimationError(
                "The data do not determine all the means and covariances. Look for variables "
                "that are seldom observed together or nearly collinear."
            )

    def solve_rows(self, rows: np.ndarray, transposed: bool = False) -> np.ndarray:
        """Replace each row x of (k, m) by inv(J) x, or by inv(J') x, and return the array."""

        def solve(panel: slice) -> None:
            if transposed and self._root is not None:
                rows[panel] = gradients_to_white(rows[panel], self._root)
            scaled = (rows[panel] * self._scale).T
            # The wrapper shifts the pivots in place, so threads must not share them.
            solved = dgetrs(self._factors, self._pivots.copy(), scaled, trans=int(not transposed))
            rows[panel] = solved[0].T * self._scale
            if not transposed and self._root is not None:
                rows[panel] = moments_from_white(rows[panel], self._root)

        for_panels(solve, len(rows), self._run)
        return rows


@dataclass(frozen=True, eq=False)
class GroupCovariance:
    """One group's share of Cov(moments), in the two parts that `DesignSums` describes."""

    of_rows: np.ndarray | None  # (m, m)
    of_totals: np.ndarray  # (units, m)


class DesignSums:
    """How rows' functions add up to the middle of the sandwich.

    With f_h = n_h / (n_h - 1) for a stratum of n_h clusters, the middle is the sum of f_h t t'
    over the clusters' totals t, centred within strata. When each row is a cluster, that is the
    sum of f_h g g' over rows less f_h / n_h times each stratum's squared total, and nothing of
    size n by m is held. Without a design it is the plain sum of g g'.
    """

    def __init__(self, design: Design | None, n: int) -> None:
        self.row_factor: np.ndarray | None = np.ones(n)
        self.unit: np.ndarray | None = None  # (n,) whose total each row adds to
        self.degrees_of_freedom = 0  # clusters less strata; 0 without clusters
        self._stratum = np.zeros(0, dtype=np.intp)  # of each unit
        self._sizes: np.ndarray = np.zeros(0)
        if design is None:
            return
        self.unit = design.stratum if design.cluster is None else design.cluster
        self._stratum = np.zeros(self.unit.max() + 1, dtype=np.intp)
        self._stratum[self.unit] = design.stratum
        if design.cluster is None:
            self._sizes = np.bincount(design.stratum)
            self.row_factor = np.sqrt(self._sizes / (self._sizes - 1))[design.stratum]
        else:
            self._sizes = np.bincount(self._stratum)
            self.row_factor = None
            self.degrees_of_freedom = len(self._stratum) - len(self._sizes)

    @property
    def n_units(self) -> int:
        return len(self._stratum)

    def contrasts(self, totals: np.ndarray) -> np.ndarray:
        """(units, m): the totals, centred and scaled so that their squares can be summed."""
        sizes = self._sizes[self._stratum, None]
        if self.row_factor is not None:
            return totals / np.sqrt(sizes - 1)
        by_stratum = np.zeros((len(self._sizes), totals.shape[1]))
        np.add.at(by_stratum, self._stratum, totals)
        return (totals - by_stratum[self._stratum] / sizes) * np.sqrt(sizes / (sizes - 1))

    def covariance(self, parts: Sequence[GroupCovariance]) -> np.ndarray:
        """The covariance of the stacked moments of these groups."""
        if not self.n_units and len(parts) == 1 and parts[0].of_rows is not None:
            return parts[0].of_rows
        totals = np.hstack([part.of_totals for part in parts])
        covariance = totals.T @ totals
        if self.row_factor is not None:
            covariance *= -1
            for g, part in enumerate(parts):
                m = part.of_totals.shape[1]
                covariance[g * m : (g + 1) * m, g * m : (g + 1) * m] += part.of_rows
        return covariance


class MiddleSum:
    """The middle of one group's sandwich, built chunk by chunk.

    The bread goes on both sides of the rows' summed squares. With few rows for the m moments it
    is cheaper to keep the rows, put it on each, and square afterwards.
    """

    def __init__(self, m: int, n: int, sums: DesignSums, run: Mapper) -> None:
        self._sums, self._run = sums, run
        self._squares = None if sums.row_factor is None else np.zeros((m, m))
        self._kept: list[np.ndarray] | None = [] if n < 1.5 * m else None
        self._totals = np.zeros((sums.n_units, m))

    def add(self, rows: np.ndarray, weight: np.ndarray, scores: np.ndarray) -> None:
        """Some rows' positions and sampling weights (n,), and their functions (m, n), which it
        overwrites."""
        if self._sums.unit is not None:
            scores *= weight
            order = np.argsort(self._sums.unit[rows], kind="stable")
            units, starts = np.unique(self._sums.unit[rows[order]], return_index=True)
            self._totals[units] += np.add.reduceat(scores[:, order], starts, axis=1).T
        if self._squares is not None and self._sums.row_factor is not None:
            if self._sums.unit is not None:
                scores *= self._sums.row_factor[rows]
            if self._kept is None:
                add_lower_square(self._squares, scores, self._run)
            else:
                self._kept.append(scores)

    def finish(self, units: np.ndarray, bread: Bread | None = None) -> GroupCovariance:
        """Put any bread on both sides, and go back to the data's `units` (m,)."""
        totals = self._sums.contrasts(self._totals)
        totals = (bread.solve_rows(totals) if bread else totals) * units
        if self._squares is None:
            return GroupCovariance(None, totals)
        half = self._squares
        for scores in self._kept or ():
            add_lower_square(half, bread.solve_rows(scores.T).T if bread else scores, self._run)
        if bread and self._kept is None:
            bread.solve_rows(bread.solve_rows(mirror_lower(half)).T)
        half *= units
        half *= units[:, None]
        return GroupCovariance(mirror_lower(half), totals)
