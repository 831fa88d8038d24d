"""The derivatives of F / 2 over one block, at one point. See docs/derivations.md.

A free row of the table moves Sigma by u v' + v u' and mu by c u. So under a normal-theory weight
all that the optimiser needs comes from inner products of u and v, and the Jacobian is not formed.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from rsem_core.model import ram
from rsem_core.stage_two.coordinates import FreeRows
from rsem_core.stage_two.discrepancy import Discrepancy, Misfit, inner_products


class Slope:
    """In the c coordinates that reach the block, which `columns` lists."""

    def __init__(
        self,
        discrepancy: Discrepancy,
        misfit: Misfit,
        groups: Sequence[FreeRows],
        implied: Sequence[ram.Implied],
    ) -> None:
        self.columns = groups[0].columns
        self._discrepancy, self._misfit, self._groups = discrepancy, misfit, groups
        self._p, self._means = misfit.mean_gap.shape[1], misfit.block.means
        self._moves = [
            ram.directions(own.cells, at) for own, at in zip(groups, implied, strict=True)
        ]
        self._tilted = [discrepancy.tilt(moves, misfit, b) for b, moves in enumerate(self._moves)]

    @cached_property
    def jacobian(self) -> np.ndarray:
        """(c, M): D."""
        by_group = zip(self._groups, self._tilted, strict=True)
        parts = [own.spread @ moves.jacobian(self._p, self._means) for own, moves in by_group]
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    @cached_property
    def weighted(self) -> np.ndarray:
        """(c, M): D W."""
        return self._misfit.weight(self.jacobian)

    def gradient(self) -> np.ndarray:
        """(c,): -D W e, which is -(c u'g + u'G v) for each row."""
        gradient = np.zeros(len(self.columns))
        on_means, on_covs = self._misfit.pulls
        for b, (own, moves) in enumerate(zip(self._groups, self._tilted, strict=True)):
            u, v = moves.u[:, : self._p], moves.v[:, : self._p]
            by_row = (u @ on_covs[b] * v).sum(axis=1)
            if self._means:
                by_row += u @ on_means[b] * moves.c
            gradient -= own.spread @ by_row
        return gradient

    @cached_property
    def information(self) -> np.ndarray:
        """(c, c): D W D', which is f (mu_a' K mu_b + tr(K Sigma_a K Sigma_b) / 2) if W has a K."""
        precisions, shares = self._misfit.precision, self._misfit.block.shares
        if precisions is None:
            return self.weighted @ self.jacobian.T
        information = np.zeros((len(self.columns),) * 2)
        for b, (own, moves) in enumerate(zip(self._groups, self._moves, strict=True)):
            u, v = moves.u[:, : self._p], moves.v[:, : self._p]
            u_k_u, v_k_u, v_k_v = inner_products(u, v, precisions[b])
            part = own.in_coordinates(u_k_u * v_k_v + v_k_u * v_k_u.T)
            if self._means:  # large means cancel in `spread`, which must come before the square
                of_means = own.spread @ (u * moves.c[:, None])
                part += of_means @ precisions[b] @ of_means.T
            information += shares[b] * part
        return information

    def hessian_excess(self) -> np.ndarray:
        """(c, c): the Hessian less the information. It vanishes with the residuals."""
        excess = np.zeros((len(self.columns),) * 2)
        on_means, on_covs = self._misfit.pulls
        for b, (own, moves) in enumerate(zip(self._groups, self._moves, strict=True)):
            of_weight = self._discrepancy.second_order(moves, self._misfit, b)
            of_model = ram.curvature(own.cells, moves, on_means[b], on_covs[b])
            excess += own.in_coordinates(of_weight - of_model)
        return excess
