"""Stage one of ordinal data in one group: from a sample's rows to statistics and their sandwich."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rsem_core.data.sample import Sample
from rsem_core.errors import EstimationError
from rsem_core.layout import Layout, Parts
from rsem_core.stage_one.gamma.sandwich import Bread, GroupCovariance, MiddleSum
from rsem_core.stage_one.latent.checks import check_estimable
from rsem_core.stage_one.latent.equations import Solution, solve
from rsem_core.stage_one.latent.margins import Responses
from rsem_core.stage_one.latent.tables import correlation_matrix
from rsem_core.stage_one.screens.screen import EstimatedWeights


def layout_of(sample: Sample, predictors: tuple[str, ...]) -> Layout:
    counts = {name: len(categories.values) - 1 for name, categories in sample.ordinal.items()}
    return Layout(sample.names, tuple(counts.get(name, 0) for name in sample.names), predictors)


def usable_rows(sample: Sample, layout: Layout) -> np.ndarray:
    """(n,): true for the rows that have every predictor, and some other variable."""
    observed = ~np.isnan(sample.values)
    return observed[:, layout.conditioned].all(axis=1) & observed[:, layout.outcomes].any(axis=1)


@dataclass(frozen=True, eq=False)
class LatentGroup:
    """One group's solution, with what takes it back to the data's units.

    It is solved with each continuous variable as (value - centre) / scale. Its d parameters are
    those of `LatentModel`, and they map one to one onto the layout's m = d statistics.
    """

    layout: Layout
    solution: Solution
    rows: np.ndarray  # (n,) positions in the sample
    mean_weight: float  # by which the rows' weights were divided
    centre: np.ndarray  # (q,) 0 for an ordinal variable
    scale: np.ndarray  # (q,) 1 for an ordinal variable

    def moments(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The thresholds (T,), means (q,) and covariances (q, q)."""
        layout, data, x = self.layout, self.solution.data, self.layout.conditioned
        thresholds, intercepts, slopes, _ = self._of_margins(self.solution.model.parameters)
        sd = self._residual_sd()
        cov = correlation_matrix(self.solution.model.rho, len(sd)) * np.outer(sd, sd)
        parts = Parts(thresholds, intercepts + self.centre[layout.outcomes], slopes, cov)
        deviations = data.predictors * self.scale[x, None]
        predictor_cov = (deviations * data.weight) @ deviations.T / data.weight.sum()
        return thresholds, *layout.joint(parts, self.centre[x], predictor_cov)

    def statistics_change(self, change: np.ndarray) -> np.ndarray:
        """(..., m): how the statistics move with a small `change` (..., d) of the parameters."""
        model, sd = self.solution.model, self._residual_sd()
        thresholds, intercepts, slopes, log_sd = self._of_margins(change)
        first, second = self.layout.pairs
        of_rho = change[..., model.n_marginal :]
        of_cov = correlation_matrix(model.rho, len(sd))[first, second] * (
            log_sd[..., first] + log_sd[..., second]
        )
        differ = first != second
        of_cov[..., differ] += of_rho  # vech and `triu_indices` take the pairs in the same order
        flat_slopes = slopes.reshape(*slopes.shape[:-2], slopes.shape[-2] * slopes.shape[-1])
        parts = [thresholds, intercepts[..., self.layout.with_intercept], flat_slopes]
        return np.concatenate([*parts, of_cov * sd[first] * sd[second]], axis=-1)

    def _of_margins(self, parameters: np.ndarray) -> tuple[np.ndarray, ...]:
        """Thresholds, intercepts less the centres, and slopes, in the data's units; and the
        logarithms of the standardised residual SDs. All four are linear in `parameters`."""
        layout, x = self.layout, self.layout.conditioned
        intercepts, log_sd = np.zeros((2, *parameters.shape[:-1], len(layout.outcomes)))
        thresholds, slopes = [], np.zeros((*intercepts.shape, len(x)))
        for j, places in enumerate(self.solution.model.places):
            of_margin, scale = parameters[..., places], self.scale[layout.outcomes[j]]
            n_leading = layout.n_thresholds[layout.outcomes[j]] or 1
            slopes[..., j, :] = (
                of_margin[..., n_leading : n_leading + len(x)] * scale / self.scale[x]
            )
            at_centre = slopes[..., j, :] @ self.centre[x]
            if layout.is_ordinal[j]:
                thresholds.append(of_margin[..., :n_leading] + at_centre[..., None])
            else:
                intercepts[..., j] = of_margin[..., 0] * scale - at_centre
                log_sd[..., j] = of_margin[..., -1]
        return np.concatenate(thresholds, axis=-1), intercepts, slopes, log_sd

    def _residual_sd(self) -> np.ndarray:
        log_sd = self._of_margins(self.solution.model.parameters)[-1]
        return np.exp(log_sd) * self.scale[self.layout.outcomes]

    def scores(
        self, information: np.ndarray | None = None
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Runs of k rows: their positions (k,) and their estimating functions (d, k).

        Their part of minus the Jacobian is added to `information` (d, d).
        """
        for block, equations in self.solution.blocks():
            yield self.rows[block], equations.evaluate(information)

    def covariance(
        self, middle: MiddleSum, sampling_weight: np.ndarray, estimated: EstimatedWeights | None
    ) -> GroupCovariance:
        """The sandwich. `sampling_weight` covers the whole sample."""
        d = self.layout.size
        information = np.zeros((d, d))
        if estimated is None:
            for rows, scores in self.scores(information):
                middle.add(rows, sampling_weight[rows], scores)
        else:
            sensitivity = estimated.sensitivity(self.scores())
            for rows, scores in self.scores(information):
                middle.add(rows, *estimated.stacked(rows, scores, sensitivity))
            # A row that lacks a predictor has no functions here, but it still moved the screen.
            if (unused := np.setdiff1d(estimated.rows, self.rows)).size:
                no_scores = np.zeros((d, len(unused)))
                middle.add(unused, *estimated.stacked(unused, no_scores, sensitivity))
        return middle.finish(np.full(d, 1 / self.mean_weight), LatentBread(information, self))


class LatentBread(Bread):
    """It takes a sum of estimating functions to the change that it makes in the statistics."""

    def __init__(self, information: np.ndarray, group: LatentGroup) -> None:
        try:
            super().__init__(information, None, map)
        except EstimationError:
            raise EstimationError(
                "The data do not determine all the thresholds and correlations. Look for rare "
                "categories, and for variables that are seldom observed together."
            ) from None
        self._group = group

    def solve_rows(self, rows: np.ndarray, transposed: bool = False) -> np.ndarray:
        if transposed:
            rows[:] = rows @ self._group.statistics_change(np.eye(rows.shape[1])).T
            return super().solve_rows(rows, transposed)
        rows[:] = self._group.statistics_change(super().solve_rows(rows))
        return rows


def solve_group(sample: Sample, layout: Layout, rows: np.ndarray, is_draw: bool) -> LatentGroup:
    """Of the sample's `rows`. Its sampling weights already include any estimated ones."""
    weight = sample.design.weight[rows] if sample.design else np.ones(len(rows))
    values = sample.values[rows].T.copy()
    observed = ~np.isnan(values)
    check_estimable(sample, layout, values, weight)
    centre, scale = np.zeros(len(values)), np.ones(len(values))
    for j, (name, column, seen) in enumerate(zip(sample.names, values, observed, strict=True)):
        if name in sample.ordinal:
            column[seen] = np.searchsorted(sample.ordinal[name].values, column[seen])
        else:
            centre[j] = np.average(column[seen], weights=weight[seen])
            scale[j] = np.average((column[seen] - centre[j]) ** 2, weights=weight[seen]) ** 0.5
    values = np.where(observed, (values - centre[:, None]) / scale[:, None], 0.0)
    y, n_thresholds = layout.outcomes, np.array(layout.n_thresholds)
    data = Responses(
        names=tuple(sample.names[j] for j in y),
        n_categories=(n_thresholds + (n_thresholds > 0))[y],
        values=values[y],
        observed=observed[y],
        predictors=values[layout.conditioned],
        weight=weight / weight.mean(),
    )
    solution = solve(data, sample.pairwise, is_draw)
    return LatentGroup(layout, solution, rows, weight.mean(), centre, scale)
