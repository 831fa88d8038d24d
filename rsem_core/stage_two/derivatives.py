"""The derivatives of F / 2 over one block, at one point. See docs/derivations.md."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from rsem_core.model import ram
from rsem_core.stage_two.coordinates import FreeRows
from rsem_core.stage_two.discrepancy import Discrepancy, Misfit, inner_products
from rsem_core.stage_two.responses import ResponseDerivatives, Responses
from rsem_core.stage_two.weights import NormalWeight


class Derivatives(ABC):
    """In the c coordinates that reach the block, which `columns` lists."""

    def __init__(self, misfit: Misfit, groups: Sequence[FreeRows]) -> None:
        self.columns = groups[0].columns
        self._misfit, self._groups = misfit, groups

    @cached_property
    def jacobian(self) -> np.ndarray:
        """(c, M): D, the derivatives of the implied statistics."""
        parts = [free.jacobian @ self._by_row(b) for b, free in enumerate(self._groups)]
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    @cached_property
    def weighted(self) -> np.ndarray:
        """(c, M): D W."""
        return self._misfit.weight.times(self.jacobian)

    @cached_property
    def information(self) -> np.ndarray:
        """(c, c): D W D'."""
        return self._information()

    def gradient(self) -> np.ndarray:
        """(c,): -D W e."""
        return -self.weighted @ self._misfit.working

    def hessian_excess(self) -> np.ndarray:
        """(c, c): the Hessian less the information. It vanishes with the residuals."""
        parts = [free.in_coordinates(self._excess_by_row(b)) for b, free in enumerate(self._groups)]
        return sum(parts[1:], parts[0])

    def _information(self) -> np.ndarray:
        return self.weighted @ self.jacobian.T

    @abstractmethod
    def _by_row(self, b: int) -> np.ndarray:
        """(r, m): the derivatives of the statistics of the block's group b in its r free rows."""

    @abstractmethod
    def _excess_by_row(self, b: int) -> np.ndarray:
        """(r, r): that group's part of `hessian_excess`."""


class OfMoments(Derivatives):
    """For the plain layout, in which a free row moves Sigma by u v' + v u' and mu by c u.

    Under a normal-theory weight all that the optimiser needs comes from inner products of u and
    v, so the Jacobian is not formed.
    """

    def __init__(
        self,
        discrepancy: Discrepancy,
        misfit: Misfit,
        groups: Sequence[FreeRows],
        implied: Sequence[ram.Implied],
    ) -> None:
        super().__init__(misfit, groups)
        self._discrepancy = discrepancy
        self._p, self._means = misfit.block.mu.shape[1], misfit.block.means
        self._moves = [
            ram.directions(free.cells, at) for free, at in zip(groups, implied, strict=True)
        ]
        self._tilted = [discrepancy.tilt(moves, misfit, b) for b, moves in enumerate(self._moves)]

    def gradient(self) -> np.ndarray:
        """-D W e is -(c u'g + u'G v) for each row."""
        gradient = np.zeros(len(self.columns))
        on_means, on_covs = self._misfit.weighted_gaps
        for b, (free, moves) in enumerate(zip(self._groups, self._tilted, strict=True)):
            u, v = moves.u[:, : self._p], moves.v[:, : self._p]
            by_row = (u @ on_covs[b] * v).sum(axis=1)
            if self._means:
                by_row += u @ on_means[b] * moves.c
            gradient -= free.jacobian @ by_row
        return gradient

    def _information(self) -> np.ndarray:
        """Under a normal-theory weight it is f (mu_a' K mu_b + tr(K Sigma_a K Sigma_b) / 2)."""
        weight, shares = self._misfit.weight, self._misfit.block.shares
        if not isinstance(weight, NormalWeight):
            return super()._information()
        information = np.zeros((len(self.columns),) * 2)
        for b, (free, moves) in enumerate(zip(self._groups, self._moves, strict=True)):
            u, v = moves.u[:, : self._p], moves.v[:, : self._p]
            u_k_u, v_k_u, v_k_v = inner_products(u, v, weight.precision[b])
            part = free.in_coordinates(u_k_u * v_k_v + v_k_u * v_k_u.T)
            if self._means:  # large means cancel in `free.jacobian`, so apply it before squaring
                of_means = free.jacobian @ (u * moves.c[:, None])
                part += of_means @ weight.precision[b] @ of_means.T
            information += shares[b] * part
        return information

    def _by_row(self, b: int) -> np.ndarray:
        return self._tilted[b].jacobian(self._p, self._means)

    def _excess_by_row(self, b: int) -> np.ndarray:
        (on_means, on_covs), moves = self._misfit.weighted_gaps, self._moves[b]
        through_means = (moves.u[:, : self._p] @ on_means[b])[:, None] * moves.c
        of_model = ram.curvature(self._groups[b].cells, moves, through_means, on_covs[b])
        return self._discrepancy.second_order(moves, self._misfit, b) - of_model


class OfResponses(Derivatives):
    """For a layout with thresholds or slopes, whose weight does not depend on the model."""

    def __init__(
        self, misfit: Misfit, groups: Sequence[FreeRows], responses: Sequence[Responses]
    ) -> None:
        super().__init__(misfit, groups)
        self._by_group = [
            ResponseDerivatives(at, free.cells) for free, at in zip(groups, responses, strict=True)
        ]

    def _by_row(self, b: int) -> np.ndarray:
        return self._by_group[b].jacobian()

    def _excess_by_row(self, b: int) -> np.ndarray:
        weighted = self._misfit.weight.times(self._misfit.residual)
        return -self._by_group[b].curvature(weighted.reshape(len(self._groups), -1)[b])
