"""What is followed from draw to draw: a model's rows, its `:=` and its indirect effects."""

from dataclasses import replace

import numpy as np

from rsem_core.errors import EstimationError
from rsem_core.inference.estimates.effects import indirect_effects, indirect_pairs
from rsem_core.inference.estimates.parameters import with_definitions
from rsem_core.inference.fit import Fit, refit
from rsem_core.model.table import ParameterTable


class Quantities:
    """The e quantities of a model. An indirect effect has its target in `lhs`."""

    def __init__(self, table: ParameterTable, groups: tuple[str, ...]) -> None:
        self._pairs = [indirect_pairs(table, g) for g in range(len(groups))]
        keys = [(groups[row.group], row.lhs, row.op, row.rhs) for row in table.parameters]
        keys += [("", own.name, ":=", own.text) for own in table.definitions]
        for group, pairs in zip(groups, self._pairs, strict=True):
            keys += [(group, target, "indirect", source) for source, target in pairs]
        self.keys = keys
        free = np.array([row.free for row in table.parameters])
        self.fixed = np.zeros(len(keys), dtype=bool)
        self.fixed[: len(free)] = free == 0
        self.distinct = np.zeros(len(keys), dtype=bool)  # one row of each free parameter
        self.distinct[np.unique(free, return_index=True)[1]] = True
        self.distinct &= ~self.fixed

    def columns(self) -> dict[str, np.ndarray]:
        return dict(zip(("group", "lhs", "op", "rhs"), np.array(self.keys).T, strict=True))

    def of(self, fit: Fit) -> tuple[np.ndarray, np.ndarray]:
        """Values (e,), and gradients (e, k) in the fit's coordinates."""
        problem, point = fit._solution.problem, fit._solution.point
        parts = [with_definitions(problem, point.values, problem.spread)]
        for g, pairs in enumerate(self._pairs):
            parts += [indirect_effects(problem, point, g, pairs)] if pairs else []
        values, gradients = zip(*parts, strict=True)
        return np.concatenate(values), np.vstack(gradients)

    def scale_free(self, fit: Fit) -> np.ndarray:
        """(e,): true for what stays as it is when the fitted Sigma is doubled.

        These mean the same under every estimator, though a robust Sigma estimates only a multiple
        of the covariance matrix.
        """
        problem, point = fit._solution.problem, fit._solution.point
        moments, p = fit.moments, problem.p
        sigma = np.reshape([at.cov[:p, :p] for at in point.implied], moments.sigma.shape)
        mu = np.reshape([at.mean[:p] for at in point.implied], moments.mu.shape)
        doubled = replace(moments, mu=mu, sigma=2 * sigma)
        try:
            other = refit(fit, doubled)
        except EstimationError:
            return np.zeros(len(self.keys), dtype=bool)
        values, gradients = self.of(fit)
        # The coordinates are free of units, so a gradient's length is its quantity's unit.
        unit = np.linalg.norm(gradients, axis=1)
        return np.abs(self.of(other)[0] - values) <= 1e-6 * unit
