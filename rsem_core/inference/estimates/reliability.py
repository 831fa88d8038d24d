"""The tables of a scale's validation: reliability, discriminant validity and item statistics."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from rsem_core.inference.estimates.sum_scores import (
    ItemScores,
    ScoreMoment,
    correlations,
    sample_scores,
    threshold_rows,
)
from rsem_core.inference.reported import Reported
from rsem_core.inference.sandwich import Sandwich
from rsem_core.inference.tables import frame_of_rows
from rsem_core.stage_one.moments import Moments

COLUMNS = ("group", "factor", "measure", "est", "se", "note")
VALIDITY_COLUMNS = ("group", "lhs", "rhs", "correlation", "htmt", "root_ave_lhs", "root_ave_rhs")
ITEM_COLUMNS = ("group", "factor", "item", "item_total", "alpha_without")
MIXED_SIGNS = "The loadings differ in sign. Reverse those items, or {} is that of their raw sum."


@dataclass(frozen=True, eq=False)
class Scale:
    """A factor, and the observed items whose sum measures it in one group."""

    group: int
    factor: int  # a position among the model's variables, as are the next two
    items: np.ndarray  # (s,), in increasing order
    indicators: np.ndarray  # the items, or for a higher-order factor those that it loads on
    rows: np.ndarray  # among the group's rows, the loadings that lead from the factor to the items
    note: str = ""


def reliability_table(sandwich: Sandwich) -> pd.DataFrame:
    """With loadings l, the factor's variance psi and its s items' fitted Sigma:

    omega = sum(l)^2 psi / sum(Sigma)        ave = sum(l^2) psi / tr(Sigma)

    and with stage one's S, alpha = s / (s - 1) (1 - tr(S) / sum(S)). For ordinal items, omega and
    alpha are those of the sum of their scores, and AVE is that of their latent responses.
    """
    reported, problem, rows = sandwich.reported, sandwich.problem, []
    for scale in scales(reported):
        loadings, d_loadings = _loadings(reported, scale, scale.items)
        omega, d_omega = _omega(reported, scale, loadings, d_loadings)
        ave, d_ave = _average_variance_extracted(reported, scale)
        omega_se, ave_se = sandwich.errors(np.array([d_omega, d_ave]))
        notes = dict.fromkeys(("omega", "alpha"), scale.note)
        if loadings.min() < 0 < loadings.max():
            notes = {name: f"{MIXED_SIGNS.format(name)} {scale.note}".strip() for name in notes}
        key = (problem.moments.groups[scale.group], problem.variables[scale.factor])
        rows.append((*key, "omega", omega, omega_se, notes["omega"]))
        rows.append((*key, "ave", ave, ave_se, ""))
        alpha, alpha_se = _alpha(problem.moments, scale)
        # Rows that are too few for omega's standard error are too few for alpha's.
        alpha_se = np.nan if np.isnan(omega_se) else alpha_se
        rows.append((*key, "alpha", alpha, alpha_se, notes["alpha"]))
    return frame_of_rows(COLUMNS, rows)


def validity_table(reported: Reported) -> pd.DataFrame:
    """Each pair of factors' fitted correlation, and the HTMT of Henseler, Ringle and Sarstedt.

    HTMT is the mean absolute correlation between two scales' items, over the geometric mean of
    that within each. The correlations are stage one's. Scales that share an item have none.
    The roots of the two AVEs stand beside them, for Fornell and Larcker's comparison.
    """
    problem, rows = reported.problem, []
    sigma, found = problem.moments.stacked()[1], scales(reported)
    for g, group in enumerate(problem.moments.groups):
        sizes, fitted = np.abs(correlations(sigma[g])), correlations(reported.implied[g].cov)
        np.fill_diagonal(sizes, np.nan)
        in_group = [scale for scale in found if scale.group == g]
        within = {scale: np.nanmean(sizes[np.ix_(scale.items, scale.items)]) for scale in in_group}
        aves = {scale: _average_variance_extracted(reported, scale)[0] for scale in in_group}
        roots = {scale: np.sqrt(ave) if ave > 0 else np.nan for scale, ave in aves.items()}
        for a, b in combinations(in_group, 2):
            htmt = sizes[np.ix_(a.items, b.items)].mean() / np.sqrt(within[a] * within[b])
            names = (problem.variables[a.factor], problem.variables[b.factor])
            rows.append((group, *names, fitted[a.factor, b.factor], htmt, roots[a], roots[b]))
    return frame_of_rows(VALIDITY_COLUMNS, rows)


def item_table(reported: Reported) -> pd.DataFrame:
    """From stage one: each item's correlation with the sum of the others, and their alpha."""
    problem, rows = reported.problem, []
    for scale in scales(reported):
        cov = sample_scores(problem.moments, scale.group, scale.items).cov()
        others = len(scale.items) - 1
        with_rest = cov.sum(axis=1) - cov.diagonal()
        rest = cov.sum() - 2 * with_rest - cov.diagonal()
        alphas = np.full(len(cov), np.nan)
        if others > 1:
            alphas = others / (others - 1) * (1 - (cov.trace() - cov.diagonal()) / rest)
        key = (problem.moments.groups[scale.group], problem.variables[scale.factor])
        by_item = zip(scale.items, with_rest / np.sqrt(cov.diagonal() * rest), alphas, strict=True)
        rows += [(*key, problem.variables[item], *numbers) for item, *numbers in by_item]
    return frame_of_rows(ITEM_COLUMNS, rows)


def scales(reported: Reported) -> list[Scale]:
    """Each factor with two or more observed indicators, and each higher-order factor.

    Growth factors and random intercepts, whose indicators are shared by fixed loadings, are no
    scales. An exploratory factor's items are those that load on it more than on the block's others.
    """
    problem, found = reported.problem, []
    exploratory = {name for blocks in problem.table.efa for b in blocks for name in b.factors}
    for g, (cells, rows) in enumerate(zip(problem.cells, problem.rows, strict=True)):
        is_loading = np.array([problem.table.parameters[row].op == "=~" for row in rows])
        is_loading &= reported.present[rows] & ~_cross_loadings(reported, g)
        is_shared = np.bincount(cells.i[is_loading], minlength=len(problem.variables))[cells.i] > 1
        is_free = reported.free[rows] > 0
        for factor in np.unique(cells.j[is_loading]).tolist():
            direct = is_loading & (cells.j == factor)
            is_higher_order = np.count_nonzero(direct & (cells.i < problem.p)) < 2
            if not is_higher_order:
                direct &= cells.i < problem.p
            if direct.sum() < 2 or (is_shared[direct].any() and not is_free[direct].any()):
                continue
            used, note = direct, ""
            for _ in problem.table.latent if is_higher_order else ():
                below = cells.i[used & (cells.i >= problem.p)]
                used = used | (is_loading & np.isin(cells.j, below))
            items = np.unique(cells.i[used & (cells.i < problem.p)])
            if is_higher_order:
                note = f"Of the sum of all {len(items)} items under this higher-order factor."
            elif problem.variables[factor] in exploratory:
                names = ", ".join(problem.variables[i] for i in items)
                note = f"Of the items that load most on this factor: {names}."
            if len(items) > 1:
                found.append(Scale(g, factor, items, cells.i[direct], np.flatnonzero(used), note))
    return found


def _cross_loadings(reported: Reported, g: int) -> np.ndarray:
    """(r,): true for each loading of an exploratory block but its indicator's largest."""
    problem, implied = reported.problem, reported.implied[g]
    is_minor = np.zeros(implied.paths.shape, dtype=bool)
    for block in (block for blocks in problem.table.efa for block in blocks if block.group == g):
        factors = [problem.variables.index(name) for name in block.factors]
        cell = np.ix_([problem.variables.index(name) for name in block.indicators], factors)
        sizes = implied.paths[cell] ** 2 * implied.cov.diagonal()[factors]
        is_minor[cell] = sizes < sizes.max(axis=1, keepdims=True)
    return is_minor[problem.cells[g].i, problem.cells[g].j]


def _loadings(reported: Reported, scale: Scale, on: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The factor's effect on some variables through the scale's loadings, and (k, variables)."""
    cells, rows = reported.problem.cells[scale.group], reported.problem.rows[scale.group]
    variables, ends = np.unique([cells.i[scale.rows], cells.j[scale.rows]], return_inverse=True)
    i, j = ends.reshape(2, -1)
    paths = np.zeros((len(variables), len(variables)))
    paths[i, j] = reported.values[rows[scale.rows]]
    total = np.linalg.inv(np.eye(len(variables)) - paths)
    targets, source = np.searchsorted(variables, on), np.searchsorted(variables, scale.factor)
    by_row = total[targets][:, i] * total[j, source]
    return total[targets, source], reported.jacobian[:, rows[scale.rows]] @ by_row.T


def _omega(
    reported: Reported, scale: Scale, loadings: np.ndarray, d_loadings: np.ndarray
) -> tuple[float, np.ndarray]:
    """The value, and its gradient (k,)."""
    problem, g, items = reported.problem, scale.group, scale.items
    implied, names = reported.implied[g], [problem.variables[i] for i in items]
    cuts = threshold_rows(problem, g, names)
    scores = ItemScores(
        names,
        implied.mean[items],
        implied.cov[np.ix_(items, items)],
        reported.values[cuts],
        problem.moments.ordinal,
    )
    moves, jacobian = reported.moment_directions(g)
    u, v = moves.u[:, items], moves.v[:, items]

    def gradient(moment: ScoreMoment) -> np.ndarray:
        by_row = 2 * ((u @ moment.in_cov) * v).sum(axis=1) + moves.c * (u @ moment.in_means)
        return jacobian @ by_row + reported.jacobian[:, cuts] @ moment.in_thresholds

    psi = implied.cov[scale.factor, scale.factor]
    d_psi = 2 * jacobian @ (moves.u[:, scale.factor] * moves.v[:, scale.factor])
    true, in_shared = scores.shared_variance(psi * np.outer(loadings, loadings))
    d_true = (
        gradient(true) + (2 * psi * d_loadings + np.outer(d_psi, loadings)) @ in_shared @ loadings
    )
    parts = scores.sum_of_variances(), scores.sum_of_covariances()
    total = parts[0].value + parts[1].value
    omega = true.value / total
    return omega, (d_true - omega * (gradient(parts[0]) + gradient(parts[1]))) / total


def _average_variance_extracted(reported: Reported, scale: Scale) -> tuple[float, np.ndarray]:
    """The value, and its gradient (k,). An ordinal item's response counts with variance 1."""
    problem, indicators = reported.problem, scale.indicators
    loadings, d_loadings = _loadings(reported, scale, indicators)
    moves, jacobian = reported.moment_directions(scale.group)
    ends = [scale.factor, *indicators]
    variances = reported.implied[scale.group].cov.diagonal()[ends]
    d_variances = 2 * jacobian @ (moves.u[:, ends] * moves.v[:, ends])
    psi, totals, d_psi, d_totals = (
        variances[0],
        variances[1:],
        d_variances[:, :1],
        d_variances[:, 1:],
    )
    explained = psi * loadings**2
    d_explained = d_psi * loadings**2 + 2 * psi * loadings * d_loadings
    if any(problem.variables[i] in problem.table.ordinal or i >= problem.p for i in indicators):
        # Their units are arbitrary, so each indicator is standardised.
        shares = explained / totals
        return shares.mean(), ((d_explained - shares * d_totals) / totals).mean(axis=1)
    ave = explained.sum() / totals.sum()
    return ave, (d_explained - ave * d_totals).sum(axis=1) / totals.sum()


def _alpha(moments: Moments, scale: Scale) -> tuple[float, float]:
    """The value, and its standard error from stage one's Gamma."""
    scores, s, g = sample_scores(moments, scale.group, scale.items), len(scale.items), scale.group
    variances, covariances = scores.sum_of_variances(), scores.sum_of_covariances()
    total = variances.value + covariances.value
    kept = np.union1d(scale.items, moments.layout.conditioned)
    layout, (mu, sigma, gamma) = moments.layout.select(kept.tolist()), moments.stacked()
    slopes = layout.conditional(np.zeros(0), mu[g, kept], sigma[g][np.ix_(kept, kept)]).slopes
    x = moments.layout.conditioned

    def gradient(moment: ScoreMoment) -> np.ndarray:
        """In the statistics. Given predictors, mu = a + B mu_x and Sigma = R + B Sigma_x B'."""
        in_slopes = 2 * moment.in_cov @ slopes @ sigma[g][np.ix_(x, x)]
        in_slopes += np.outer(moment.in_means, mu[g, x])
        in_cov = moment.in_cov * (2 - np.eye(s))
        return layout.pack(moment.in_thresholds, moment.in_means, in_slopes, in_cov)

    d_share = variances.value * gradient(covariances) - covariances.value * gradient(variances)
    d_alpha, entries = s / (s - 1) * d_share / total**2, moments.layout.positions(kept.tolist())
    variance = d_alpha @ gamma[g][np.ix_(entries, entries)] @ d_alpha / moments.sizes[g]
    return s / (s - 1) * covariances.value / total, np.sqrt(variance) if variance > 0 else np.nan
