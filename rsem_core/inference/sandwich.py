"""The large-sample theory of one solution (Yuan and Zhang 2012, section 3).

The model has k coordinates and is fitted to M statistics. D (k, M) holds the derivatives of the
implied statistics, W (M, M) is the discrepancy's weight, and Gamma (M, M) is n times the covariance
of the sample's statistics. The estimates' covariance is then bread meat bread / n, where

    bread = inv(D W D')        meat = D W Gamma W D'        U = W - W D' bread D W

and U turns the statistics' sampling errors into T. None of D, W, Gamma and U is formed for all
groups at once: each block of groups adds its part, in the c coordinates that reach it.
"""

from dataclasses import replace
from functools import cached_property
from statistics import median
from typing import Literal

import numpy as np

from rsem_core.inference.conventions import CONVENTIONS, Convention
from rsem_core.inference.few_rows import FewRows
from rsem_core.inference.reported import Reported
from rsem_core.inference.sensitivity import (
    constraint_curvature,
    covariance_from_group_sizes,
    sensitivity,
)
from rsem_core.stage_two.blocks import Block
from rsem_core.stage_two.constraints import linearise, tangent_basis
from rsem_core.stage_two.discrepancy import Method
from rsem_core.stage_two.grouped import Square, inverse_along, quadratic_forms, trace_of_product
from rsem_core.stage_two.problem import Point
from rsem_core.stage_two.search import Solution

Information = Literal["expected", "observed"]
EXACT = 1e-9  # the discrepancy of a model that reproduces the moments


class Sandwich:
    """What standard errors and tests need of a solution. Each part is computed when first used.

    An active bound, or a direction in which the model has no first derivative, counts as a free
    parameter in the df and in U. For standard errors it counts as fixed.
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
        if not problem.layout.is_plain:  # the other conventions know no ordinal data
            convention = CONVENTIONS["standard"]
        self.method, self.convention, self.information = method, convention, information
        # With a diagonal W, even normal data do not make T a chi-square or the bread a covariance.
        self.has_diagonal_weight = method in ("dwls", "uls")
        # Summary statistics have no rows to estimate Gamma from, so it is taken to be inv(W).
        self.normal_theory = not problem.moments.has_rows and not self.has_diagonal_weight
        self.n = int(problem.moments.sizes.sum())
        self.multiplier = problem.effective_n - convention.rows_lost
        # Gamma rests on this many independent units: rows, or clusters less strata plus one.
        self.units = problem.moments.design_df + 1 if problem.moments.design_df else self.n
        self.statistic = self.multiplier * max(point.discrepancy, 0.0)
        self.is_exact = point.discrepancy < EXACT
        self.blocks = problem.blocks
        if convention.implied_mean_block and problem.table.has_means:
            self.blocks = tuple(_with_implied_mean_block(block, point) for block in self.blocks)

        self.derivatives = problem.derivatives(point)
        self.constraints = linearise(problem, point.x)
        equalities = self.constraints.normals[self.constraints.equality]
        self.basis = tangent_basis(equalities, sparse=problem.has_many_groups)
        self.test_basis = self.basis  # (k, r): the directions that the equalities leave open
        self.df = sum(len(block.gamma) for block in self.blocks) - self.basis.shape[1]
        self.expected_hessian = problem.information(self.derivatives)  # D W D'
        self.test_bread = self.bread = inverse_along(self.expected_hessian, self.basis)
        self.has_active_bound = bool((solution.held != self.constraints.equality).any())
        if self.has_active_bound or len(solution.stalled):
            fixed = np.vstack([self.constraints.normals[solution.held], solution.stalled])
            self.basis = tangent_basis(fixed, sparse=problem.has_many_groups)
            self.bread = inverse_along(self.expected_hessian, self.basis)

    @property
    def needs_shifted(self) -> bool:
        """Whether the fit gets the statistics of WLSMV: `shifted` and its indices."""
        return self.has_diagonal_weight or not self.problem.layout.is_plain

    @cached_property
    def weighted_gammas(self) -> list[np.ndarray]:
        """D W Gamma (c, M) of each block."""
        by_block = zip(self.derivatives, self.blocks, strict=True)
        return [derivatives.weighted @ block.gamma for derivatives, block in by_block]

    @cached_property
    def meat(self) -> Square:
        """(k, k): D W Gamma W D'."""
        by_block = zip(self.weighted_gammas, self.derivatives, strict=True)
        return self.problem.gather([left @ right.weighted.T for left, right in by_block])

    @cached_property
    def observed_bread(self) -> Square:
        """(k, k): the inverse of the Lagrangian's Hessian, along the constraints."""
        hessian = self.expected_hessian + self.problem.hessian_excess(self.point, self.derivatives)
        hessian = hessian - constraint_curvature(self.solution, self.constraints)
        try:
            return inverse_along(hessian, self.basis)
        except np.linalg.LinAlgError:
            return np.full(hessian.shape, np.nan)

    @cached_property
    def sensitivities(self) -> list[np.ndarray]:
        """P (c, M) of each block. The coordinates' derivative in the statistics is inv(H) P."""
        by_block = zip(self.blocks, self.point.misfits, self.derivatives, strict=True)
        return [
            sensitivity(self.method, block, misfit, derivatives.weighted)
            for block, misfit, derivatives in by_block
        ]

    @property
    def covariance(self) -> Square:
        """(k, k), of the coordinates: the one behind z, p, intervals and Wald tests."""
        observed = self.information == "observed"
        return self.observed_covariance if observed else self.expected_covariance

    @cached_property
    def naive_covariance(self) -> Square:
        """(k, k): right only if Gamma is inv(W). It needs no Gamma."""
        return self.bread / self.multiplier

    @cached_property
    def expected_covariance(self) -> Square:
        """(k, k): equation 11, which takes the model to be true."""
        if self.normal_theory:
            return self.naive_covariance
        return self.bread @ self.meat @ self.naive_covariance

    @cached_property
    def observed_covariance(self) -> Square:
        """(k, k): inv(H) P Gamma P' inv(H) / n, which holds for a wrong model too."""
        bread = self.observed_bread
        if self.normal_theory:
            return bread / self.multiplier
        if self.sensitivities[0] is self.derivatives[0].weighted:
            meat = self.meat
        else:
            by_block = zip(self.sensitivities, self.blocks, strict=True)
            meat = self.problem.gather([part @ block.gamma @ part.T for part, block in by_block])
        meat = meat + covariance_from_group_sizes(self.solution)
        return bread @ meat @ bread / self.multiplier

    @cached_property
    def few_rows(self) -> FewRows:
        """Which estimates rest on so few rows that these covariances fail for them."""
        weighted = [(block.columns, block.weighted) for block in self.derivatives]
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

    def naive_errors(self, gradients: np.ndarray) -> np.ndarray:
        """(e,): the standard errors if Gamma were inv(W). NaN where no data could make it so."""
        if self.has_diagonal_weight:
            return np.full(len(gradients), np.nan)
        return standard_errors(gradients, self.naive_covariance)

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
        by_block = zip(self.point.misfits, self.blocks, strict=True)
        whole = sum(misfit.weight.trace(block.gamma) for misfit, block in by_block)
        return whole - trace_of_product(self.test_bread, self.meat)

    @cached_property
    def trace_of_square(self) -> float:
        """tr((U Gamma)^2)."""
        whole, crossed = 0.0, []
        for misfit, block, weighted_gamma in zip(
            self.point.misfits, self.blocks, self.weighted_gammas, strict=True
        ):
            whole += misfit.weight.square_trace(block.gamma)
            crossed.append(misfit.weight.times(weighted_gamma) @ weighted_gamma.T)
        explained = self.test_bread @ self.meat
        twice = 2 * trace_of_product(self.test_bread, self.problem.gather(crossed))
        return whole - twice + trace_of_product(explained, explained)


def standard_errors(gradients: np.ndarray, covariance: Square) -> np.ndarray:
    """(e,) by the delta method, from gradients (e, k). Zero for what does not vary.

    NaN where an indefinite Gamma gives a negative variance.
    """
    variances = quadratic_forms(gradients, covariance)
    # A quantity that a constraint fixes gets a variance that is only rounding error.
    diagonal, lengths = covariance.diagonal().tolist() or [0.0], _squared_lengths(gradients)
    variances[variances < -1e-13 * max(map(abs, diagonal)) * lengths] = np.nan
    return np.sqrt(np.where(variances <= 1e-15 * abs(median(diagonal)) * lengths, 0.0, variances))


def _squared_lengths(rows: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", rows, rows)


def _with_implied_mean_block(block: Block, point: Point) -> Block:
    """The eqs convention's Gamma, in which the fitted Sigma is the covariance of the means."""
    gamma, (size, p) = block.gamma.copy(), block.mu.shape
    for b, (g, share) in enumerate(zip(block.groups, block.shares, strict=True)):
        means = slice(b * len(gamma) // size, b * len(gamma) // size + p)
        gamma[means, means] = point.implied[g].cov[:p, :p] / share
    return replace(block, gamma=gamma, altered_from=block)
