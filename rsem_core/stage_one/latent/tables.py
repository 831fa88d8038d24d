"""Polychoric correlations, from the two-way tables of all pairs of items at once.

Items are padded to the same number of categories k. An item's `cuts` are its k + 1 bounds: an open
end, its thresholds, and open ends for the rest. Pairs are in the order of `numpy.triu_indices`.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.special import ndtri

from rsem_core.stage_one.latent import normal
from rsem_core.stage_one.latent.posterior import row_blocks
from rsem_core.stage_one.latent.solving import solve_correlations

ROWS_AT_ONCE = 2048
_EMPTY = 0.01  # of an average row: a cell that only careless rows fill is as good as empty
MISSING = -1  # the code of a gap; categories have the codes 0 to k - 1


@cache
def all_pairs(p: int) -> tuple[np.ndarray, np.ndarray]:
    """The first and the second variable of each pair. The arrays are shared, and read-only."""
    first, second = np.triu_indices(p, 1)
    first.flags.writeable = second.flags.writeable = False
    return first, second


def indicators(codes: np.ndarray, k: int) -> np.ndarray:
    """(p, k, n) from codes (p, n): 1 for the category that was chosen. A gap has only zeros."""
    return (codes[:, None, :] == np.arange(k)[:, None]).astype(float)


def cross_tabulate(chances: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The items' margins (p, k) and the pairs' tables (pairs, k, k).

    `chances` (p, k, n) are indicators, or the probabilities of the categories.
    """
    p, k, n = chances.shape
    scaled = chances.reshape(p * k, n) * np.sqrt(weight)
    first, second = all_pairs(p)
    return chances @ weight, (scaled @ scaled.T).reshape(p, k, p, k)[first, :, second]


def count_answers(codes: np.ndarray, k: int, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`cross_tabulate` of the observed answers (p, n)."""
    p, n = codes.shape
    margins, tables = np.zeros((p, k)), np.zeros((p * (p - 1) // 2, k, k))
    for rows in row_blocks(n, ROWS_AT_ONCE):
        block_margins, block_tables = cross_tabulate(indicators(codes[:, rows], k), weight[rows])
        margins += block_margins
        tables += block_tables
    return margins, tables


def thresholds_of(counts: np.ndarray) -> np.ndarray:
    """(..., k - 1) from the counts (..., k) of the categories. Past the last category, open."""
    below = np.cumsum(counts, axis=-1)[..., :-1]
    above = np.cumsum(counts[..., ::-1], axis=-1)[..., -2::-1]
    thresholds = np.sign(above - below) * ndtri(np.minimum(below, above) / (below + above))
    return np.clip(thresholds, -normal.OPEN_END, normal.OPEN_END)


def with_open_ends(thresholds: np.ndarray) -> np.ndarray:
    ends = np.full((*thresholds.shape[:-1], 1), normal.OPEN_END)
    return np.concatenate([-ends, thresholds, ends], axis=-1)


def correlation_matrix(rho: np.ndarray, p: int) -> np.ndarray:
    matrix = np.eye(p)
    first, second = all_pairs(p)
    matrix[first, second] = matrix[second, first] = rho
    return matrix


@dataclass(frozen=True, eq=False)
class Cells:
    """The probabilities of the cells of some tables, and their derivatives: (tables, k, k)."""

    row_cuts: np.ndarray  # (tables, k + 1)
    column_cuts: np.ndarray
    rho: np.ndarray  # (tables,)

    @classmethod
    def of_items(cls, cuts: np.ndarray, rho: np.ndarray) -> "Cells":
        """For all pairs of the items whose cuts are (p, k + 1)."""
        first, second = all_pairs(len(cuts))
        return cls(cuts[first], cuts[second], rho)

    @cached_property
    def _corners(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The inner corners, to broadcast to (tables, k - 1, k - 1)."""
        rho = self.rho[:, None, None]
        return self.row_cuts[:, 1:-1, None], self.column_cuts[:, None, 1:-1], rho

    @cached_property
    def _densities(self) -> np.ndarray:
        return normal.bivariate_density(*self._corners)

    @cached_property
    def if_independent(self) -> np.ndarray:
        rows = normal.interval_probability(self.row_cuts[:, :-1], self.row_cuts[:, 1:])
        columns = normal.interval_probability(self.column_cuts[:, :-1], self.column_cuts[:, 1:])
        return rows[:, :, None] * columns[:, None, :]

    @cached_property
    def from_dependence(self) -> np.ndarray:
        """What the correlation adds to each cell's probability."""
        return _between_corners(normal.dependence(*self._corners))

    @cached_property
    def probability(self) -> np.ndarray:
        return normal.rectangle_probability(
            self.if_independent, self.from_dependence, self.by_rho, self.by_rho_twice
        )

    @cached_property
    def by_rho(self) -> np.ndarray:
        return _between_corners(self._densities)

    @cached_property
    def score(self) -> np.ndarray:
        """Each cell's score for the correlation."""
        return self.by_rho / self.probability

    @cached_property
    def by_rho_twice(self) -> np.ndarray:
        return _between_corners(self._densities * normal.density_slope(*self._corners))

    def newton_sums(self, counts: np.ndarray) -> np.ndarray:
        """(3, tables): the log-likelihood's gradient, minus its second derivative, and the sum of
        the squared scores."""
        squares = self.score**2
        terms = [self.score, squares - self.by_rho_twice / self.probability, squares]
        return np.array([np.einsum("tce,tce->t", counts, term) for term in terms])

    def by_cuts(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The derivatives of sum(values * probability) in the row thresholds, and in the column
        thresholds: both (tables, k - 1). The `values` are held fixed."""
        rho, rows, columns = self.rho[:, None, None], self.row_cuts, self.column_cuts
        along_rows, along_columns = (
            normal.edge_density(cut[:, 1:-1, None], other[:, None, :-1], other[:, None, 1:], rho)
            for cut, other in ((rows, columns), (columns, rows))
        )
        return (
            -np.einsum("tce,tce->tc", along_rows, np.diff(values, axis=1)),
            -np.einsum("tec,tce->te", along_columns, np.diff(values, axis=2)),
        )


def _between_corners(inner: np.ndarray) -> np.ndarray:
    """Each cell's double difference of a function that is 0 at the open ends."""
    tables, rows, columns = inner.shape
    corners = np.zeros((tables, rows + 2, columns + 2))
    corners[:, 1:-1, 1:-1] = inner
    return np.diff(np.diff(corners, axis=1), axis=2)


def polychorics(
    tables: np.ndarray, cuts: np.ndarray, start: np.ndarray | None = None, one_step: bool = False
) -> np.ndarray:
    """(pairs,): the correlation that maximises the likelihood of each table, given the cuts."""
    first, second = all_pairs(len(cuts))

    def newton_sums(pairs: np.ndarray, rho: np.ndarray) -> np.ndarray:
        return Cells(cuts[first[pairs]], cuts[second[pairs]], rho).newton_sums(tables[pairs])

    start = _rough_correlations(tables) if start is None else start
    return solve_correlations(newton_sums, start, one_step)


def _rough_correlations(tables: np.ndarray) -> np.ndarray:
    """Pearson's correlations of the codes, a little enlarged: a start for Newton's method."""
    codes = np.arange(tables.shape[1])
    shares = tables / tables.sum(axis=(1, 2), keepdims=True)
    by_row, by_column = shares.sum(axis=2), shares.sum(axis=1)
    rows, columns = codes - (by_row @ codes)[:, None], codes - (by_column @ codes)[:, None]
    covariance = np.einsum("tce,tc,te->t", shares, rows, columns)
    variances = (by_row * rows**2).sum(axis=1) * (by_column * columns**2).sum(axis=1)
    return np.clip(1.1 * covariance / np.sqrt(np.maximum(variances, 1e-12)), -0.9, 0.9)


def table_information(
    tables: np.ndarray, cells: Cells, threshold_places: np.ndarray, n_places: int
) -> tuple[np.ndarray, np.ndarray]:
    """The pairs' rows of the Jacobian, in outer-product form and with the sign of information.

    These are the sums of s_rho s_tau (pairs, n_places) and of s_rho^2 (pairs,). The thresholds go
    to the columns `threshold_places` (p, k - 1), which has -1 for padding.
    """
    by_threshold = np.zeros((len(tables), n_places + 1))
    pairs = np.arange(len(tables))[:, None]
    items = all_pairs(len(threshold_places))
    derivatives = cells.by_cuts(tables * cells.score / cells.probability)
    for item, derivative in zip(items, derivatives, strict=True):
        by_threshold[pairs, threshold_places[item]] = derivative
    return by_threshold[:, :-1], (tables * cells.score**2).sum(axis=(1, 2))


def pair_scores(cells: Cells, codes: np.ndarray) -> np.ndarray:
    """(pairs, n): each row's score for each correlation; 0 where it lacks either answer."""
    first, second = all_pairs(len(codes))
    size = cells.score.shape[1] + 1
    scores = np.zeros((len(first), size, size))
    scores[:, 1:, 1:] = cells.score
    places = (codes[first] - MISSING) * size + (codes[second] - MISSING)
    return scores.ravel().take(places + size**2 * np.arange(len(first))[:, None])


def in_perfect_order(tables: np.ndarray) -> np.ndarray:
    """(pairs,): whether any two rows that differ in both items differ in the same direction, or
    all in opposite directions. The likelihood of such a table rises all the way to 1 or -1."""

    def has_rising_cells(filled: np.ndarray) -> np.ndarray:
        up_and_left = filled.cumsum(axis=1).cumsum(axis=2)[:, :-1, :-1] > 0
        return (up_and_left & filled[:, 1:, 1:]).any(axis=(1, 2))

    filled = tables > _EMPTY
    return has_rising_cells(filled) != has_rising_cells(filled[:, ::-1])


def half_row(table: np.ndarray, keep_margins: bool) -> np.ndarray:
    """What is added to a table in perfect order: half a row, spread over its empty cells.

    To `keep_margins`, a table of two binary items takes as much from that cell's neighbours, and
    gives it to the opposite cell. That is the rule of lavaan and Mplus.
    """
    added = np.outer(table.sum(axis=1), table.sum(axis=0)) * (table <= _EMPTY)
    added *= 0.5 / added.sum()
    if keep_margins and np.count_nonzero(added) == 1:
        signs = np.array([[1.0, -1.0], [-1.0, 1.0]]) * (1 if added.trace() else -1)
        added[:2, :2] = signs * min(0.5, table[:2, :2][signs < 0].min() / 2)
    return added
