"""The estimating equations of the latent normal model: their solution, and their Jacobian.

Each margin maximises its own likelihood. Each correlation then maximises its pair's, given the
margins (Muthén, 1984). Where a row lacks a value, its scores are replaced by their expectations
given all that it does have. Under `pairwise` they are 0 instead.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rsem_core.errors import EstimationError
from rsem_core.stage_one.latent import tables as two_way
from rsem_core.stage_one.latent.cases import Cases
from rsem_core.stage_one.latent.expected_tables import RowsWithGaps, item_pairs
from rsem_core.stage_one.latent.gaps import (
    Expected,
    LatentModel,
    PosteriorMovement,
    Sensitivity,
    expect,
    item_cuts,
)
from rsem_core.stage_one.latent.margins import (
    ContinuousMargin,
    Margin,
    OrdinalMargin,
    Responses,
    blank_margin,
    marginal_scores,
)
from rsem_core.stage_one.latent.pairs import pair_likelihood, score_by_bounds
from rsem_core.stage_one.latent.posterior import first_sites, row_blocks
from rsem_core.stage_one.latent.solving import Anderson, solve_correlations

TOLERANCE = 1e-6  # the largest change of a parameter in one step; all are standardised
DRAW_TOLERANCE = 1e-4  # far below the Monte Carlo error of anything made from draws
MOST_STEPS = 500
_CELLS_AT_ONCE = 4_000_000  # of the rows' p by p posterior covariances


def _tabulated(data: Responses) -> bool:
    """Whether the pairs of ordinal variables are estimated from their tables."""
    return len(data.items) > 1 and not len(data.predictors)


def _row_by_row(data: Responses) -> Iterator[tuple[int, tuple[int, int]]]:
    """The other pairs: each one's number, and its two variables."""
    first, second = two_way.all_pairs(len(data.names))
    others = np.delete(np.arange(len(first)), item_pairs(data) if _tabulated(data) else [])
    return ((int(pair), (int(first[pair]), int(second[pair]))) for pair in others)


@dataclass(frozen=True, eq=False)
class Solution:
    """One group's estimates."""

    data: Responses
    model: LatentModel
    sites: np.ndarray | None  # (2, p, rows with gaps); None if no value is replaced
    in_perfect_order: np.ndarray  # the numbers of the pairs whose tables were given half a row

    @cached_property
    def far_from_normal(self) -> np.ndarray:
        """(p,): the continuous variables for which the outer product is no Jacobian."""
        data = self.data
        return np.array(
            [
                isinstance(margin, ContinuousMargin)
                and margin.is_far_from_normal(
                    values[seen], data.predictors[:, seen], data.weight[seen]
                )
                for margin, values, seen in zip(
                    self.model.margins, data.values, data.observed, strict=True
                )
            ]
        )

    def information(self) -> np.ndarray:
        """(d, d): minus the Jacobian of the weighted sums of the estimating functions."""
        information = np.zeros((len(self.model.parameters),) * 2)
        for _, equations in self.blocks():
            equations.evaluate(information)
        return information

    def blocks(self) -> Iterator[tuple[slice, "Equations"]]:
        """The equations of a few thousand rows at a time, which bounds the memory."""
        p, n = self.data.values.shape
        n_gapped = np.r_[0, np.cumsum(self.data.has_gap)]
        for rows in row_blocks(n, int(np.clip(_CELLS_AT_ONCE // p**2, 256, 20_000))):
            gapped = slice(n_gapped[rows.start], n_gapped[rows.stop])
            has_sites = self.sites is not None and gapped.stop > gapped.start
            sites = self.sites[:, :, gapped] if self.sites is not None and has_sites else None
            yield rows, Equations(self.data.of(rows), self.model, sites, self.far_from_normal)


def solve(data: Responses, pairwise: bool, is_draw: bool = False) -> Solution:
    """The pairwise estimates are the start. In turn: a sweep of the sites, and the estimates."""
    fit, gapped = _Refit(data), data.has_gap
    model, tolerance = fit.refitted(None, None), DRAW_TOLERANCE if is_draw else TOLERANCE
    if pairwise or not gapped.any():
        return Solution(data, model, None, fit.in_perfect_order)
    sites, anderson = first_sites(model.intervals(data.of(gapped))), Anderson(memory=10)
    for step in range(MOST_STEPS):
        expected, next_sites = expect(data, model, sites)
        refitted = fit.refitted(model, expected)
        change = refitted.parameters - model.parameters
        if np.abs(change).max() < tolerance and step > 1:
            return Solution(data, refitted, next_sites, fit.in_perfect_order)
        parameters, sites = anderson.mixed(change, refitted.parameters, next_sites)
        if not (mixed := model.moved_to(parameters)):
            anderson.forget()
            mixed, sites = refitted, next_sites
        model = mixed
    moving = np.abs(two_way.correlation_matrix(change[model.n_marginal :], len(data.names)))
    pair = np.unravel_index(np.triu(moving, 1).argmax(), moving.shape)
    raise EstimationError(
        f"The correlation of '{data.names[pair[0]]}' and '{data.names[pair[1]]}' had not settled "
        f"after {MOST_STEPS} steps. They may seldom be observed together, or have rare categories. "
        "Merge those with `recode`, leave one variable out, or set `pairwise`."
    )


class _Refit:
    """The estimates, given what is expected in the gaps. It keeps the observed answers' tables."""

    def __init__(self, data: Responses) -> None:
        self._data, self._pairs = data, item_pairs(data)
        self._k = int(data.n_categories.max(initial=0))
        self._observed = self._counts(slice(None))
        tables = self._observed[1]
        ordered = np.flatnonzero(two_way.in_perfect_order(tables))
        self.in_perfect_order = self._pairs[ordered]
        self._added = np.zeros(tables.shape)
        first, second = (data.items[side] for side in two_way.all_pairs(len(data.items)))
        both_binary = data.n_categories[first] + data.n_categories[second] == 4
        for table in ordered:
            keep_margins = both_binary[table] and _tabulated(data)
            self._added[table] = two_way.half_row(tables[table], keep_margins)

    def _counts(self, rows: slice | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return two_way.count_answers(self._data.codes[:, rows], self._k, self._data.weight[rows])

    @cached_property
    def _of_complete_rows(self) -> tuple[np.ndarray, np.ndarray]:
        return self._counts((self._data.codes != two_way.MISSING).all(axis=0))

    def refitted(self, near: LatentModel | None, expected: Expected | None) -> LatentModel:
        """With `expected`, the correlations take one Newton step, since more calls will follow."""
        data, margins = self._data, list[Margin]()
        by_category, tables = self._observed
        if expected and _tabulated(data):
            of_gapped_rows = RowsWithGaps(data, expected).counts()
            by_category, tables = map(np.add, self._of_complete_rows, of_gapped_rows)
        for j, (name, k) in enumerate(zip(data.names, data.n_categories, strict=True)):
            if k and _tabulated(data):
                counts = by_category[np.searchsorted(data.items, j), :k]
                margins.append(OrdinalMargin(two_way.thresholds_of(counts), k))
                continue
            cases = Cases(data, (j,), expected)
            margin = near.margins[j] if near else blank_margin(k, len(data.predictors))
            margins.append(margin.refitted(cases.values[0], cases.predictors, cases.weight, name))
        rho = near.rho.copy() if near else np.zeros(len(margins) * (len(margins) - 1) // 2)
        cuts, one_step = item_cuts(tuple(margins), data), expected is not None
        if _tabulated(data):
            start = rho[self._pairs] if near else None
            rho[self._pairs] = two_way.polychorics(tables + self._added, cuts, start, one_step)
        for pair, variables in _row_by_row(data):
            cases = Cases(data, variables, expected)
            start = rho[[pair]] if near else None
            rho[pair] = self._correlation(cases, tuple(margins), cuts, start, one_step)
        return LatentModel(tuple(margins), rho)

    def _correlation(
        self,
        cases: Cases,
        margins: tuple[Margin, ...],
        cuts: np.ndarray,
        start: np.ndarray | None,
        one_step: bool,
    ) -> float:
        first, second = cases.bounds(margins)
        pair = self._data.pair_number[cases.variables]

        def newton_sums(_: np.ndarray, rho: np.ndarray) -> np.ndarray:
            sums = pair_likelihood(first, second, rho[0]).newton_sums(cases.weight)[:, None]
            if pair in self.in_perfect_order:  # the half row has the predictors' means
                row_cuts, column_cuts = cuts[np.searchsorted(self._data.items, cases.variables)]
                cells = two_way.Cells(row_cuts[None], column_cuts[None], rho)
                sums += cells.newton_sums(self._added[self._pairs == pair])
            return sums

        if start is None:  # from each response's mean within its bounds
            a, b = (bounds.likelihood()[1].sum(axis=0) for bounds in (first, second))
            size = np.sqrt((cases.weight @ a**2) * (cases.weight @ b**2))
            start = np.clip([cases.weight @ (a * b) / max(size, 1e-300)], -0.95, 0.95)
        return solve_correlations(newton_sums, start, one_step)[0]


class Equations:
    """The d estimating functions of some rows, at a solution."""

    def __init__(
        self,
        data: Responses,
        model: LatentModel,
        sites: np.ndarray | None,
        far_from_normal: np.ndarray,
    ) -> None:
        self._data, self._model, self._sites = data, model, sites
        self._far_from_normal = far_from_normal
        self._expected = None if sites is None else expect(data, model, sites)[0]

    def evaluate(self, information: np.ndarray | None = None) -> np.ndarray:
        """(d, n): each row's functions, before its weight.

        The rows' part of minus the Jacobian is added to `information` (d, d). For complete rows
        that has outer-product form: the sum of a likelihood's score for its own parameters, times
        its score for each parameter. That holds only under the model, so a variable that is
        `far_from_normal` has second derivatives instead. Expected scores also move with the
        posterior.
        """
        data, model = self._data, self._model
        scores = np.empty((len(model.parameters), len(data.weight)))
        parts = [self._of_margins(scores, information), self._of_pairs(scores, information)]
        if _tabulated(data):
            parts.append(self._of_tables(scores, information))
        movement = None
        if information is not None and self._sites is not None:
            movement = PosteriorMovement(data, model, self._sites)
        for part in parts:
            for sensitivity in part:
                if information is not None and movement:
                    information[sensitivity.functions] -= movement.jacobian_rows(sensitivity)
        return scores

    def _of_margins(
        self, scores: np.ndarray, information: np.ndarray | None
    ) -> Iterator[Sensitivity]:
        for j, (margin, at) in enumerate(zip(self._model.margins, self._model.places, strict=True)):
            cases = Cases(self._data, (j,), self._expected)
            functions = marginal_scores(margin, cases.values[0], cases.predictors)
            scores[at] = cases.by_row(functions)
            if information is None:
                continue
            if isinstance(margin, ContinuousMargin) and self._far_from_normal[j]:
                block = margin.information(cases.predictors, cases.weight)
            else:
                block = (functions * cases.weight) @ functions.T
            information[np.ix_(at, at)] += block
            yield from cases.sensitivities(functions, at, self._model)

    def _of_pairs(
        self, scores: np.ndarray, information: np.ndarray | None
    ) -> Iterator[Sensitivity]:
        model = self._model
        for pair, variables in _row_by_row(self._data):
            cases, at = Cases(self._data, variables, self._expected), model.n_marginal + pair
            first, second = cases.bounds(model.margins)
            likelihood = pair_likelihood(first, second, model.rho[pair])
            scores[at] = cases.by_row(likelihood.score[None])
            if information is None:
                continue
            if self._far_from_normal[list(variables)].any():
                information[at, at] += likelihood.curvature @ cases.weight
                moves = score_by_bounds(first, second, model.rho[pair])
                for j, values, by_bounds in zip(variables, cases.values, moves, strict=True):
                    by_margin = model.margins[j].chain(values, cases.predictors, by_bounds)
                    information[at, model.places[j]] -= by_margin @ cases.weight
            else:
                weighted, moves = likelihood.score * cases.weight, likelihood.by_bounds
                information[at, at] += likelihood.score @ weighted
                for j, values, by_bounds in zip(variables, cases.values, moves, strict=True):
                    by_margin = model.margins[j].scores(values, cases.predictors, by_bounds)
                    information[at, model.places[j]] += by_margin @ weighted
            yield from cases.sensitivities(likelihood.score[None], np.array([at]), model)

    def _of_tables(
        self, scores: np.ndarray, information: np.ndarray | None
    ) -> Iterator[Sensitivity]:
        data, model, pairs = self._data, self._model, item_pairs(self._data)
        cuts, at = item_cuts(model.margins, data), model.n_marginal + pairs
        cells, k = two_way.Cells.of_items(cuts, model.rho[pairs]), cuts.shape[1] - 1
        gapped = RowsWithGaps(data, self._expected) if self._expected else None
        pair_scores = two_way.pair_scores(cells, data.codes)
        if gapped:
            gapped.fill_scores(pair_scores, cells.score)
        scores[at] = pair_scores
        if information is None:
            return
        rows = (data.codes != two_way.MISSING).all(axis=0) if gapped else slice(None)
        tables = two_way.count_answers(data.codes[:, rows], k, data.weight[rows])[1]
        if gapped:
            tables += gapped.counts()[1]
        places = np.full((len(cuts), k - 1), -1)
        for padded, item in zip(places, data.items, strict=True):
            padded[: len(model.places[item])] = model.places[item]
        by_threshold, squares = two_way.table_information(tables, cells, places, model.n_marginal)
        information[at, : model.n_marginal] += by_threshold
        information[at, at] += squares
        if gapped:
            yield from gapped.sensitivities(cells.score, model.n_marginal)
