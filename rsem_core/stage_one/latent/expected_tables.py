"""Estimating equations of all pairs of ordinal variables at once, when there are no predictors.

All rows with the same two answers then have the same score, so each pair needs only its table.
A row with gaps adds its posterior chances to the cells. This is `cases`, many times faster.
"""

from collections.abc import Iterator

import numpy as np

from rsem_core.stage_one.latent import normal
from rsem_core.stage_one.latent import tables as two_way
from rsem_core.stage_one.latent.gaps import Expected, Sensitivity, item_cuts
from rsem_core.stage_one.latent.margins import Responses
from rsem_core.stage_one.latent.posterior import row_blocks

_CELLS_AT_ONCE = 200_000


def item_pairs(data: Responses) -> np.ndarray:
    """Where the pairs of ordinal variables are among all pairs."""
    first, second = two_way.all_pairs(len(data.items))
    return data.pair_number[data.items[first], data.items[second]]


class RowsWithGaps:
    """What the rows with gaps are expected to hold, in the tables of q items of k categories."""

    def __init__(self, data: Responses, expected: Expected) -> None:
        self._data, self._expected = data, expected
        self._cuts = item_cuts(expected.model.margins, data)
        self._k = self._cuts.shape[1] - 1
        self._pairs = item_pairs(data)
        self._first, self._second = two_way.all_pairs(len(data.items))
        self._missing = data.codes == two_way.MISSING
        # The times that a row lacks two items, with the pair's number among the tables
        both = np.flatnonzero(np.isin(expected.pair, self._pairs))
        self._table = np.searchsorted(self._pairs, expected.pair[both])
        self._row, self._rho = expected.row[both], expected.rho[both]

    def _posterior_cuts(self, item: np.ndarray | int, rows: np.ndarray) -> np.ndarray:
        """(rows, k + 1): the cuts, standardised by each row's posterior."""
        at = self._data.items[item], rows, None
        return (self._cuts[item] - self._expected.mean[at]) / self._expected.sd[at]

    def _chances(self, rows: np.ndarray) -> np.ndarray:
        """(q, k, rows): indicators of the answers, and posterior chances in the gaps."""
        chances = two_way.indicators(self._data.codes[:, rows], self._k)
        item, within = np.nonzero(self._missing[:, rows])
        cuts = self._posterior_cuts(item, rows[within])
        chances[item, :, within] = normal.interval_probability(cuts[:, :-1], cuts[:, 1:])
        return chances

    def _both_missing(self) -> Iterator[tuple[np.ndarray, np.ndarray, two_way.Cells]]:
        """In blocks: the table, the row, and the posterior of its two answers."""
        for block in row_blocks(len(self._row), _CELLS_AT_ONCE // self._k**2):
            table, row = self._table[block], self._row[block]
            cuts = (self._posterior_cuts(item[table], row) for item in (self._first, self._second))
            yield table, row, two_way.Cells(next(cuts), next(cuts), self._rho[block])

    def counts(self) -> tuple[np.ndarray, np.ndarray]:
        """The expected margins (q, k) and tables (pairs, k, k) of the rows that lack any item."""
        gapped, weight = np.flatnonzero(self._missing.any(axis=0)), self._data.weight
        margins = np.zeros((len(self._missing), self._k))
        tables = np.zeros((len(self._pairs), self._k, self._k))
        for block in row_blocks(len(gapped), two_way.ROWS_AT_ONCE):
            counts = two_way.cross_tabulate(self._chances(gapped[block]), weight[gapped[block]])
            margins, tables = margins + counts[0], tables + counts[1]
        for table, row, cells in self._both_missing():
            distinct, starts = np.unique(table, return_index=True)
            weighted = cells.from_dependence * weight[row, None, None]
            tables[distinct] += np.add.reduceat(weighted, starts)
        return margins, tables

    def _given_each_answer(self, score: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Each item with gaps, the rows that lack it, and (q, k, rows): the expected score with
        each other item, were the gap each category in turn and the two items independent."""
        q = len(self._missing)
        by_item = np.zeros((q, q, self._k, self._k))
        by_item[self._first, self._second] = score
        by_item[self._second, self._first] = score.swapaxes(1, 2)
        gapped = np.flatnonzero(self._missing.any(axis=0))
        chances = self._chances(gapped)
        for item in np.flatnonzero(self._missing.any(axis=1)):
            rows = np.flatnonzero(self._missing[item])
            yield int(item), rows, by_item[item] @ chances[:, :, self._missing[item, gapped]]

    def _tables_of(self, item: int) -> tuple[np.ndarray, np.ndarray]:
        """The other items, and the numbers of their tables with this one."""
        others, items = np.delete(np.arange(len(self._missing)), item), self._data.items
        return others, np.searchsorted(
            self._pairs, self._data.pair_number[items[item], items[others]]
        )

    def fill_scores(self, scores: np.ndarray, score: np.ndarray) -> None:
        """Put the expectations of the cells' `score` into the gaps of `scores` (pairs, n)."""
        for item, rows, given in self._given_each_answer(score):
            others, tables = self._tables_of(item)
            cuts = self._posterior_cuts(item, rows)
            chances = normal.interval_probability(cuts[:, :-1], cuts[:, 1:])
            scores[np.ix_(tables, rows)] = np.einsum("ocn,nc->on", given[others], chances)
        for table, row, cells in self._both_missing():
            scores[table, row] += np.einsum("tce,tce->t", cells.from_dependence, score[table])

    def sensitivities(self, score: np.ndarray, n_marginal: int) -> Iterator[Sensitivity]:
        """Of those expectations, for each item with gaps."""
        by_first, by_second = np.zeros((2, len(self._row), self._k - 1))
        by_shared_rho, start = np.zeros(len(self._row)), 0
        for table, _, cells in self._both_missing():
            block, start = slice(start, start + len(table)), start + len(table)
            by_first[block], by_second[block] = cells.by_cuts(score[table])
            by_shared_rho[block] = np.einsum("tce,tce->t", cells.by_rho, score[table])

        data, ends = self._data, (self._first[self._table], self._second[self._table])
        for item, rows, given in self._given_each_answer(score):
            cuts = self._posterior_cuts(item, rows)[:, 1:-1].T
            by_cuts = -np.diff(given, axis=1) * normal.density(cuts)
            by_rho = np.zeros((len(given), len(rows)))
            for side, exact in enumerate((by_first, by_second)):
                shared = np.flatnonzero(ends[side] == item)
                other, within = ends[1 - side][shared], np.searchsorted(rows, self._row[shared])
                by_cuts[other, :, within], by_rho[other, within] = (
                    exact[shared],
                    by_shared_rho[shared],
                )
            (others, tables), j = self._tables_of(item), int(data.items[item])
            by_cuts, sd = by_cuts[others], self._expected.sd[j, rows]
            yield Sensitivity(
                variable=j,
                functions=n_marginal + self._pairs[tables],
                partners=data.items[others],
                by_mean=-by_cuts.sum(axis=1) / sd,
                by_log_sd=-np.einsum("ocn,cn->on", by_cuts, cuts),
                by_rho=by_rho[others],
                by_margin=by_cuts[:, : data.n_categories[j] - 1] @ (data.weight[rows] / sd),
            )
