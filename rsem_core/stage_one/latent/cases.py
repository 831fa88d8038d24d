"""Estimating equations of one variable or one pair, taken row by row.

A row that has the values is one case. A row that lacks one becomes a case for each value that it
may have, with that value's posterior chance: the categories of an ordinal variable, or the nodes
of a Gauss-Hermite rule for a continuous one. Estimation is then as for complete, weighted rows.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from rsem_core.stage_one.latent.gaps import Expected, LatentModel, Sensitivity
from rsem_core.stage_one.latent.margins import Bounds, ContinuousMargin, Margin, Responses
from rsem_core.stage_one.latent.pairs import PairLikelihood, pair_likelihood

_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
_NODE_WEIGHTS /= _NODE_WEIGHTS.sum()


@dataclass(frozen=True, eq=False)
class _Part:
    """The N cases of the rows that lack the same of the variables."""

    rows: np.ndarray  # (N,)
    values: np.ndarray  # (variables, N)
    chance: np.ndarray  # (N,)
    # For each missing variable, its bounds as standardised by the posterior
    posterior: dict[int, Bounds]
    joint: PairLikelihood | None  # of those bounds, if two variables are missing


class Cases:
    """Of one variable or of two. Without `expected`, only the rows that have them all count."""

    def __init__(
        self, data: Responses, variables: tuple[int, ...], expected: Expected | None
    ) -> None:
        self._data, self._expected, self.variables = data, expected, variables
        observed = data.observed[list(variables)]
        rows = np.flatnonzero(observed.all(axis=0))
        self._parts = [
            _Part(rows, data.values[list(variables)][:, rows], np.ones(len(rows)), {}, None)
        ]
        for pattern in product((True, False), repeat=len(variables)) if expected else ():
            rows = np.flatnonzero(np.equal(observed.T, pattern).all(axis=1))
            if expected and rows.size and not all(pattern):
                missing = [j for j, has in zip(variables, pattern, strict=True) if not has]
                self._parts.append(self._filled(rows, missing, expected))
        self.rows = np.concatenate([part.rows for part in self._parts])
        self.values = np.hstack([part.values for part in self._parts])
        self.chance = np.concatenate([part.chance for part in self._parts])
        self.weight = self.chance * data.weight[self.rows]
        self.predictors = data.predictors[:, self.rows]

    def _filled(self, rows: np.ndarray, missing: list[int], expected: Expected) -> _Part:
        data = self._data
        counts = [data.n_categories[j] or len(_NODES) for j in missing]
        within, *choices = np.indices((len(rows), *counts)).reshape(len(missing) + 1, -1)
        rows = rows[within]
        predictors, values = data.predictors[:, rows], data.values[list(self.variables)][:, rows]
        rho = expected.rho_of(data.pair_number[tuple(missing)])[within] if missing[1:] else 0.0
        chance, posterior, earlier_node = np.ones(len(rows)), {}, None
        for j, choice in zip(missing, choices, strict=True):
            margin, mean, sd = (
                expected.model.margins[j],
                expected.mean[j, rows],
                expected.sd[j, rows],
            )
            value = choice
            if isinstance(margin, ContinuousMargin):
                node = _NODES[choice]
                if earlier_node is not None:
                    node = rho * earlier_node + np.sqrt(1 - rho**2) * node
                value = margin.predicted(predictors) + margin.sd * (mean + sd * node)
                chance, earlier_node = chance * _NODE_WEIGHTS[choice], node
            values[self.variables.index(j)] = value
            posterior[j] = margin.bounds(value, predictors).standardised(mean, sd)
        if len(missing) == 1:
            return _Part(rows, values, chance * posterior[j].likelihood()[0], posterior, None)
        joint = pair_likelihood(posterior[missing[0]], posterior[missing[1]], rho)
        return _Part(rows, values, chance * joint.probability, posterior, joint)

    def bounds(self, margins: tuple[Margin, ...]) -> list[Bounds]:
        return [
            margins[j].bounds(values, self.predictors)
            for j, values in zip(self.variables, self.values, strict=True)
        ]

    def by_row(self, functions: np.ndarray) -> np.ndarray:
        """(F, n): each row's expectation of the cases' functions (F, N)."""
        n = len(self._data.weight)
        return np.array([np.bincount(self.rows, self.chance * one, n) for one in functions])

    def sensitivities(
        self, functions: np.ndarray, places: np.ndarray, model: LatentModel
    ) -> list[Sensitivity]:
        """Of `by_row(functions)`, for each variable that some row lacks.

        The derivative of an expectation is that of the function times the log chance's derivative.
        """
        if self._expected is None:
            return []
        found, data = [], self._data
        for side, j in enumerate(self.variables):
            if data.observed[j].all():
                continue
            by_bounds, bounds = np.zeros((2, 2, len(self.rows)))
            by_rho, lacks, start = np.zeros(len(self.rows)), ~data.observed[j, self.rows], 0
            for part in self._parts:
                cases, start = slice(start, start + len(part.rows)), start + len(part.rows)
                if j not in part.posterior:
                    continue
                bounds[:, cases] = part.posterior[j].lower, part.posterior[j].upper
                if part.joint:
                    by_bounds[:, cases], by_rho[cases] = (
                        part.joint.by_bounds[side],
                        part.joint.score,
                    )
                else:
                    by_bounds[:, cases] = part.posterior[j].likelihood()[1]
            # A continuous value's density also has the factor 1 / SD.
            by_log_sd = -(bounds * by_bounds).sum(axis=0) - (data.n_categories[j] == 0)
            by_bounds /= self._expected.sd[j, self.rows]
            by_margin = model.margins[j].scores(self.values[side], self.predictors, by_bounds)
            by_mean, by_log_sd, by_rho = (
                self.by_row(functions * log_derivative)[:, ~data.observed[j]]
                for log_derivative in (-by_bounds.sum(axis=0), by_log_sd, by_rho)
            )
            partners = np.full(len(places), self.variables[side - 1])
            summed = (functions * (self.weight * lacks)) @ by_margin.T
            found.append(Sensitivity(j, places, partners, by_mean, by_log_sd, by_rho, summed))
        return found
