"""What a model implies for thresholds, slopes and correlations, with the derivatives.

The model gives the outcomes' intercepts, slopes and residual covariances C. We call these, and the
thresholds less their variables' intercepts, the raw statistics. The layout then multiplies each by
the scale 1 / sqrt(C_oo) of every ordinal variable o that it involves.

A variable's scale and its residual variance determine each other. The theta parameterization
derives the scale. Delta derives the variance, as the value that makes C_oo = 1 / scale^2. Where one
ordinal variable causes another, those conditions are simultaneous, but they are always linear.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from rsem_core.layout import Layout, Parts
from rsem_core.model import ram
from rsem_core.vech import halved_diagonal


class ResponseModel:
    """Where one group's rows enter the statistics.

    Of the t variables, y are outcomes and x conditioned predictors. d outcomes are under delta.
    """

    def __init__(
        self,
        layout: Layout,
        cells: ram.Cells,
        derived: np.ndarray,
        scale: np.ndarray,
        sample: tuple[np.ndarray, np.ndarray],
    ) -> None:
        """`derived` is a mask of the rows, `scale` (t,) holds rough SDs, and `sample` mu, Sigma."""
        self.layout, self.cells, self.derived, self.scale = layout, cells, derived, scale
        rows = np.flatnonzero(cells.is_threshold)
        self.threshold_rows = rows[np.lexsort((cells.cut[rows], cells.i[rows]))]

        is_predictor = np.isin(cells.i, layout.conditioned)
        self.variance_rows = np.flatnonzero(derived & cells.is_variance & ~is_predictor)
        self.under_delta = cells.i[self.variance_rows]  # (d,) among all variables
        scale_row = np.zeros(len(scale), dtype=np.intp)
        scale_row[cells.i[cells.is_scale]] = np.flatnonzero(cells.is_scale)
        self.given_scale_rows = scale_row[self.under_delta]
        self.derived_scale_rows = np.flatnonzero(derived & cells.is_scale)

        mu, sigma = sample
        self.predictor_rows = np.flatnonzero(derived & is_predictor)
        at = cells.take(self.predictor_rows)
        self.predictor_values = np.where(at.is_mean, mu[at.i], sigma[at.i, at.j])

    def at(self, values: np.ndarray) -> "Responses":
        """At a value for each row. Raises LinAlgError where a response can have no scale."""
        values = np.where(self.derived, 0.0, values)
        given = ram.implied(self.cells, values, self.scale)
        if len(items := self.under_delta):
            scales, effects = values[self.given_scale_rows], given.total[:, items]
            if not (scales > 0).all():
                raise np.linalg.LinAlgError("A scale is not positive")
            lacking = scales**-2.0 - given.cov.diagonal()[items]
            values[self.variance_rows] = variances = np.linalg.solve(effects[items] ** 2, lacking)
            residual_cov = given.residual_cov.copy()
            residual_cov[items, items] = variances
            cov = given.cov + (effects * variances) @ effects.T
            given = replace(given, residual_cov=residual_cov, cov=cov)
        if not (given.cov.diagonal()[self.layout.ordinal] > 0).all():
            raise np.linalg.LinAlgError("A latent response has no positive variance")
        under_theta = self.cells.i[self.derived_scale_rows]
        values[self.derived_scale_rows] = given.cov.diagonal()[under_theta] ** -0.5
        values[self.predictor_rows] = self.predictor_values
        return Responses(self, values, given)


@dataclass(frozen=True, eq=False)
class Responses:
    """One group at one point."""

    model: ResponseModel
    values: np.ndarray  # of its rows, the derived ones too
    given: ram.Implied  # given that the predictors are 0

    @cached_property
    def joint(self) -> ram.Implied:
        """With the predictors varying as they do in the sample."""
        if not len(self.model.predictor_rows):
            return self.given
        return ram.implied(self.model.cells, self.values, self.model.scale)

    @cached_property
    def unstandardised(self) -> Parts:
        given, y, x = self.given, self.model.layout.outcomes, self.model.layout.conditioned
        thresholds = self.values[self.model.threshold_rows]
        return Parts(thresholds, given.mean[y], given.total[y][:, x], given.cov[y][:, y])

    @cached_property
    def statistics(self) -> Parts:
        return self.model.layout.standardised(self.unstandardised)

    def raw_locations(self) -> np.ndarray:
        """The raw thresholds, and the intercepts that are statistics."""
        layout, (thresholds, intercepts, _, _) = self.model.layout, self.unstandardised
        centred = thresholds - intercepts[layout.threshold_items]
        return np.concatenate([centred, intercepts[layout.with_intercept]])

    @cached_property
    def multipliers(self) -> np.ndarray:
        """(m,): what each raw statistic is multiplied by."""
        layout = self.model.layout
        return np.exp(_involves(layout) @ np.log(layout.response_scales(self.unstandardised.cov)))


class ResponseDerivatives:
    """Of one group's statistics in r parameters, with the derived variances following them."""

    def __init__(self, at: Responses, cells: ram.Cells) -> None:
        model, layout, r = at.model, at.model.layout, len(cells.i)
        self._at, self._layout, self._r = at, layout, r
        self._cells = ram.Cells.joined([cells, model.cells.take(model.variance_rows)])
        self._moves = moves = ram.directions(self._cells, at.given)  # r + d of them
        # A parameter moves the slopes on predictor j by `_slope_steps[j]` u, as the means by c u.
        self._slope_steps = at.given.total[:, layout.conditioned][self._cells.j]
        self._slope_steps *= self._cells.in_paths
        self._delta = np.searchsorted(layout.outcomes, model.under_delta)  # among the outcomes
        self._variances = np.where(layout.is_ordinal, at.unstandardised.cov.diagonal(), np.inf)

        d_variances = 2 * (moves.u * moves.v)[:, layout.outcomes]  # (r + d, y)
        is_its_scale = cells.is_scale[:, None] & (cells.i[:, None] == model.under_delta)
        d_required = -2 * is_its_scale * at.values[model.given_scale_rows] ** -3.0
        self._coupling = d_variances[r:, self._delta]  # (d, d): of C_oo in the derived variances
        lacking = d_required - d_variances[:r, self._delta]
        self.of_derived_variances = np.linalg.solve(self._coupling.T, lacking.T).T  # (r, d)

        d_variances = self._followed(d_variances)
        d_variances[:, self._delta] = d_required  # the same, but with exact zeros
        self.of_log_scales = -d_variances / (2 * self._variances)  # (r, y), 0 if continuous

    def of_values(self) -> np.ndarray:
        """(r, rows): the derivatives of the group's derived rows, and zeros for its others."""
        model = self._at.model
        jacobian, rows = np.zeros((self._r, len(model.derived))), model.derived_scale_rows
        jacobian[:, model.variance_rows] = self.of_derived_variances
        outcomes = np.searchsorted(self._layout.outcomes, model.cells.i[rows])
        jacobian[:, rows] = self.of_log_scales[:, outcomes] * self._at.values[rows]
        return jacobian

    def of_raw_locations(self) -> np.ndarray:
        """(r, thresholds + intercepts)."""
        layout, cells = self._layout, self._cells.take(np.arange(self._r))
        d_intercepts = self._moves.u[: self._r, layout.outcomes] * self._moves.c[: self._r, None]
        d_thresholds = -d_intercepts[:, layout.threshold_items]
        rows = np.flatnonzero(cells.is_threshold)
        firsts = np.searchsorted(layout.outcomes[layout.threshold_items], cells.i[rows])
        d_thresholds[rows, firsts + cells.cut[rows]] = 1.0
        return np.hstack([d_thresholds, d_intercepts[:, layout.with_intercept]])

    def jacobian(self) -> np.ndarray:
        """(r, m)."""
        statistics = self._layout.pack(*self._at.statistics)
        through_scales = self.of_log_scales @ _involves(self._layout).T
        return self._of_raw * self._at.multipliers + through_scales * statistics

    def curvature(self, weights: np.ndarray) -> np.ndarray:
        """(r, r): the second derivatives of the sum of the statistics times `weights` (m,).

        A statistic is z exp(l), for the raw statistic z and a sum l of log scales. So its second
        derivatives are exp(l) (z'' + z' l' + l' z' + z l' l' + z l'').
        """
        layout, d_logs, involves = self._layout, self.of_log_scales, _involves(self._layout)
        on_raw = weights * self._at.multipliers
        on_logs = weights * layout.pack(*self._at.statistics)
        on_scales = on_logs @ involves  # (y,): the weight of each log scale's second derivatives
        crossed = self._of_raw @ (involves * on_raw[:, None]) @ d_logs.T
        among_logs = involves.T @ (involves * on_logs[:, None])

        # With l = -log(C_oo) / 2, l'' is -C_oo'' / (2 C_oo) + 2 l' l'.
        parts = layout.unpack(on_raw, ordinal_variance=0.0)
        on_cov = parts.cov / halved_diagonal(len(parts.cov)) - np.diag(on_scales / self._variances)
        among_logs += np.diag(2 * on_scales)

        # The derived variances have second derivatives too, which keep C_oo at 1 / scale^2. Their
        # part is that of Lagrange's multipliers on those conditions.
        effects = self._moves.u[self._r :, layout.outcomes]
        lagrange = np.linalg.solve(self._coupling, (effects @ on_cov * effects).sum(axis=1) / 2)
        on_cov[self._delta, self._delta] -= 2 * lagrange
        among_logs[self._delta, self._delta] += 6 * lagrange * self._variances[self._delta]

        of_raw = self._raw_curvature(parts._replace(cov=on_cov))
        return of_raw + crossed + crossed.T + d_logs @ among_logs @ d_logs.T

    @cached_property
    def _of_raw(self) -> np.ndarray:
        """(r, m): the derivatives of the raw statistics."""
        layout, r = self._layout, self._r
        u, v = self._moves.u[:, layout.outcomes], self._moves.v[:, layout.outcomes]
        d_slopes = u[:r, :, None] * self._slope_steps[:r, None, :]
        rows, columns = layout.pairs
        d_cov = u.take(rows, 1) * v.take(columns, 1) + v.take(rows, 1) * u.take(columns, 1)
        flat_slopes = d_slopes.reshape(r, layout.slopes.stop - layout.slopes.start)
        return np.hstack([self.of_raw_locations(), flat_slopes, self._followed(d_cov)])

    def _raw_curvature(self, weights: Parts) -> np.ndarray:
        """(r, r). `weights.cov` is the G of tr(G C) / 2, and the others weigh each entry."""
        layout, y = self._layout, self._layout.outcomes
        u, on_cov = self._moves.u[:, y], np.zeros((len(layout.names),) * 2)
        on_cov[np.ix_(y, y)] = weights.cov
        on_means = weights.intercepts - np.bincount(
            layout.threshold_items, weights.thresholds, len(y)
        )
        through_means = (u @ on_means)[:, None] * self._moves.c
        through_means += u @ weights.slopes @ self._slope_steps.T
        direct = ram.curvature(self._cells, self._moves, through_means, on_cov)
        return self._followed(self._followed(direct).T)

    def _followed(self, derivatives: np.ndarray) -> np.ndarray:
        """(r + d, n) to (r, n): adds what each parameter does through the derived variances."""
        return derivatives[: self._r] + self.of_derived_variances @ derivatives[self._r :]


@lru_cache(maxsize=16)
def _involves(layout: Layout) -> np.ndarray:
    """(m, y): 1 where a statistic is multiplied by the scale of an ordinal outcome."""
    scaled = np.diag(layout.is_ordinal.astype(float))
    slopes = scaled[:, :, None].repeat(len(layout.conditioned), axis=2)
    cov = scaled[:, :, None] + scaled[:, None, :]
    return layout.pack(scaled[:, layout.threshold_items], scaled, slopes, cov).T
