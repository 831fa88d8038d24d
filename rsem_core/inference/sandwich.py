"""The large-sample theory of one solution (Yuan and Zhang, section 3), in k coordinates."""

from dataclasses import replace
from functools import cached_property
from statistics import median
from typing import Literal

import numpy as np

from rsem_core.inference.conventions import Convention
from rsem_core.inference.few_rows import FewRows
from rsem_core.inference.reported import Reported
from rsem_core.inference.sensitivity import constraint_curvature, pull, spread_of_shares
from rsem_core.inference.weights import weighted_square_trace, weighted_trace
from rsem_core.matrices import inverse
from rsem_core.stage_two.blocks import Block
from rsem_core.stage_two.constraints import linearise, tangent_basis
from rsem_core.stage_two.discrepancy import Method
from rsem_core.stage_two.problem import Point
from rsem_core.stage_two.search import Solution

Information = Literal["expected", "observed"]
EXACT = 1e-9  # the discrepancy of a model that reproduces the moments


class Sandwich:
    """With D (k, M), W and Gamma over all groups, U = W - W D' bread D W.

    An active bound or a stalled direction counts as free in the df and in U, and else as fixed.
    Summary statistics have no Gamma of their own: `normal_theory` then takes it to be inv(W).
    """

    def __init__(
        self,
        solution: Solution,
        method: Method,
        convention: Convention,
        information: Information = "expected",
        reported: Reported | None = None,
    ) -> None:
        problem, point = solution.problem, solution.point
        self.solution, self.problem, self.point = solution, problem, point
        self.reported = reported or Reported.at(problem, point)
        self.method, self.convention, self.information = method, convention, information
        self.normal_theory = not problem.moments.has_rows
        self.n = int(problem.moments.sizes.sum())
        self.multiplier = self.n - convention.rows_lost
        # Gamma rests on this many independent units: rows, or clusters less strata plus one.
        self.units = problem.moments.design_df + 1 if problem.moments.design_df else self.n
        self.statistic = self.multiplier * max(point.discrepancy, 0.0)
        self.is_exact = point.discrepancy < EXACT
        self.blocks = problem.blocks
        if convention.implied_mean_block and problem.table.has_means:
            self.blocks = tuple(_with_implied_mean_block(block, point) for block in self.blocks)

        self.slopes = problem.slopes(point)
        self.constraints = linearise(problem, point.x)
        self.basis = tangent_basis(self.constraints.normals[self.constraints.equality])
        self.df = sum(len(block.gamma) for block in self.blocks) - self.basis.shape[1]
        self.expected_hessian = problem.information(self.slopes)  # D W D'
        self._test_bread = self.bread = inverse_along(self.expected_hessian, self.basis)
        self.has_active_bound = bool((solution.held != self.constraints.equality).any())
        if self.has_active_bound or len(solution.stalled):
            fixed = np.vstack([self.constraints.normals[solution.held], solution.stalled])
            self.basis = tangent_basis(fixed)
            self.bread = inverse_along(self.expected_hessian, self.basis)

    @cached_property
    def spreads(self) -> list[np.ndarray]:
        """D W Gamma (c, M) of each block."""
        return [s.weighted @ block.gamma for s, block in zip(self.slopes, self.blocks, strict=True)]

    @cached_property
    def meat(self) -> np.ndarray:
        """(k, k): D W Gamma W D'."""
        by_block = zip(self.spreads, self.slopes, strict=True)
        return self.problem.gather([spread @ slope.weighted.T for spread, slope in by_block])

    @cached_property
    def observed_bread(self) -> np.ndarray:
        """(k, k): the inverse of the Lagrangian's Hessian, along the constraints."""
        hessian = self.expected_hessian + self.problem.hessian_excess(self.point, self.slopes)
        hessian -= constraint_curvature(self.solution, self.constraints)
        try:
            return inverse_along(hessian, self.basis)
        except np.linalg.LinAlgError:
            return np.full_like(hessian, np.nan)

    @cached_property
    def pulls(self) -> list[np.ndarray]:
        """P (c, M) of each block: the coordinates follow the moments by `observed_bread` P."""
        by_block = zip(self.blocks, self.point.misfits, self.slopes, strict=True)
        return [pull(self.method, block, misfit, s.weighted) for block, misfit, s in by_block]

    @property
    def covariance(self) -> np.ndarray:
        """(k, k), of the coordinates: the one behind z, p, intervals and Wald tests."""
        observed = self.information == "observed"
        return self.observed_covariance if observed else self.expected_covariance

    @cached_property
    def naive_covariance(self) -> np.ndarray:
        return self.bread / self.multiplier

    @cached_property
    def expected_covariance(self) -> np.ndarray:
        """Equation 11, which takes the model to be true."""
        if self.normal_theory:
            return self.naive_covariance
        return self.bread @ self.meat @ self.naive_covariance

    @cached_property
    def observed_covariance(self) -> np.ndarray:
        """inv(H) P Gamma P' inv(H) / n, which does not."""
        bread = self.observed_bread
        if self.normal_theory:
            return bread / self.multiplier
        if self.pulls[0] is self.slopes[0].weighted:
            meat = self.meat
        else:
            by_block = zip(self.pulls, self.blocks, strict=True)
            meat = self.problem.gather([own @ block.gamma @ own.T for own, block in by_block])
        return bread @ (meat + spread_of_shares(self.solution)) @ bread / self.multiplier

    @cached_property
    def few_rows(self) -> FewRows:
        """Which estimates rest on so few rows that these covariances fail for them."""
        weighted = [(block.columns, block.weighted) for block in self.slopes]
        normal_meat = self.expected_hessian if self.method in ("ml", "gls") else None
        return FewRows(self.problem, weighted, self.bread, normal_meat)

    def errors(self, gradients: np.ndarray, information: Information | None = None) -> np.ndarray:
        """(e,): the standard errors behind z, p and intervals, from gradients (e, k).

        They are NaN for an estimate that too few rows inform.
        """
        observed = (information or self.information) == "observed"
        covariance = self.observed_covariance if observed else self.expected_covariance
        errors = standard_errors(gradients, covariance)
        if self.problem.moments.rows.small_sets:
            errors[self.few_rows.support(gradients).withheld] = np.nan
        return errors

    def correction(self, statistic: float) -> float:
        """1 + F of Yuan and Bentler's equation 24, for a statistic that inverts Gamma."""
        return 1 + statistic / (self.units - self.convention.rows_lost)

    @property
    def se_correction(self) -> float:
        """The factor of ADF's corrected standard errors (Yuan and Bentler, section 6)."""
        return float(np.sqrt(self.correction(self.statistic)))

    @cached_property
    def trace(self) -> float:
        """tr(U Gamma), with U never formed."""
        if self.normal_theory:
            return float(self.df)
        whole = sum(map(weighted_trace, self.blocks, self.point.misfits))
        return whole - float(np.vdot(self._test_bread, self.meat))

    @cached_property
    def trace_of_square(self) -> float:
        """tr((U Gamma)^2)."""
        by_block = zip(self.point.misfits, self.spreads, strict=True)
        cross = self.problem.gather([misfit.weight(own) @ own.T for misfit, own in by_block])
        explained = self._test_bread @ self.meat
        lost = 2 * np.vdot(self._test_bread, cross) - np.vdot(explained, explained.T)
        return sum(map(weighted_square_trace, self.blocks, self.point.misfits)) - float(lost)


def standard_errors(gradients: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """(e,) by the delta method, from gradients (e, k). Zero for what does not vary.

    NaN where an indefinite Gamma gives a negative variance.
    """
    variances = ((gradients @ covariance) * gradients).sum(axis=1)
    # What a constraint holds still has a variance made of rounding errors.
    diagonal, lengths = covariance.diagonal().tolist() or [0.0], (gradients**2).sum(axis=1)
    variances[variances < -1e-13 * max(map(abs, diagonal)) * lengths] = np.nan
    return np.sqrt(np.where(variances <= 1e-15 * abs(median(diagonal)) * lengths, 0.0, variances))


def inverse_along(matrix: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """(k, k): Z inv(Z' matrix Z) Z' for the basis Z (k, r)."""
    reduced = basis.T @ matrix @ basis
    size = np.sqrt(np.abs(reduced.diagonal()))
    scaled = basis / size
    return scaled @ inverse(reduced / (size[:, None] * size)) @ scaled.T


def _with_implied_mean_block(block: Block, point: Point) -> Block:
    gamma, (size, p) = block.gamma.copy(), block.mu.shape
    for b, (g, share) in enumerate(zip(block.groups, block.shares, strict=True)):
        own = slice(b * len(gamma) // size, b * len(gamma) // size + p)
        gamma[own, own] = point.implied[g].cov[:p, :p] / share
    return replace(block, gamma=gamma, altered_from=block)
