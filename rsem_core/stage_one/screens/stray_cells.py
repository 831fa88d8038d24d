"""The screen for stray cells: values that neither their column's tail nor their row explains,
and values off an item's rating scale.

The method is our own; docs/advice.md describes it, and where it fails.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtri

from rsem_core.data.sample import Sample
from rsem_core.stage_one.latent.scales import off_scale_values
from rsem_core.stage_one.patterns import unique_rows
from rsem_core.stage_one.weighting.products import products_by_name

MOST_ITEM_VALUES = 11  # a column with more distinct values is a measurement, and is screened
FEWEST_VALUES = 30  # of a column in a group. Fewer say too little about its tails.
INNER, OUTER = 0.7, 0.9  # the quantiles through which each side's tail is fitted
CLIPPED = 2.5  # so that stray cells do not shape the correlations that should expose them
FAR, REMOTE = 4.0, 6.0  # normal scores
UNEXPLAINED = 0.75  # the share of a far score that the row's other values must fail to predict
ROW_FAR = 3.0  # a row with a stray cell is wholly wrong if half of its scores are beyond this
NO_MEASUREMENTS = (
    "The screen for stray cells could look only for values off a rating scale, since no column "
    f"has more than {MOST_ITEM_VALUES} distinct values."
)

# A table of the shape g against the log of the ratio of the two quantiles' distances
_SHAPES = np.linspace(1e-9, 20, 2001)
_LOG_RATIOS = np.log(np.expm1(_SHAPES * ndtri(OUTER)) / np.expm1(_SHAPES * ndtri(INNER)))


def _no_positions() -> np.ndarray:
    return np.zeros(0, dtype=np.intp)


@dataclass(frozen=True, eq=False)
class StrayCells:
    """k cells, in the order of the rows and then of the columns. Each array is (k,)."""

    position: np.ndarray = field(default_factory=_no_positions)  # of the row, in the sample
    variable: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=str))
    expected: np.ndarray = field(default_factory=lambda: np.zeros(0))  # from the row's other values
    whole_row: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=bool))
    off_scale: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=bool))  # of an item
    products: Mapping[str, Sequence[str]] = field(default_factory=dict)  # the factors of each

    def __len__(self) -> int:
        return len(self.position)

    def blanked(self, sample: Sample) -> Sample:
        """The sample with these cells missing, and with them any product that they enter."""
        if not len(self):
            return sample
        values = sample.values.copy()
        for column, name in enumerate(sample.names):
            sources = [name, *self.products.get(name, name.split(":"))]
            values[self.position[np.isin(self.variable, sources)], column] = np.nan
        return replace(sample, values=values)


def measured_columns(values: np.ndarray) -> np.ndarray:
    """(q,) of (n, q): whether each column has more distinct values than a rating scale has."""
    steps = np.diff(np.sort(values, axis=0), axis=0)
    return (steps > 0).sum(axis=0) + 1 > MOST_ITEM_VALUES


def column_quantiles(values: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """(levels, q) of (n, q) with gaps: as np.nanquantile, which loops over the columns."""
    ordered, last = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0) - 1
    places = np.outer(levels, last)
    below, above = (
        np.take_along_axis(ordered, end(places).astype(int), axis=0) for end in (np.floor, np.ceil)
    )
    return below + (above - below) * (places % 1)


def find_stray_cells(sample: Sample, exempt: Collection[str] = ()) -> tuple[StrayCells, list[str]]:
    """The stray cells, and a sentence for each place where the screen could not run.

    Each group's measurements are screened by themselves. Products, ordinal variables and `exempt`
    columns are not screened.
    """
    measured, off_scale = measured_columns(sample.values), off_scale_values(sample.values)
    has_work = measured.any() or off_scale.any()
    products = products_by_name(sample.values, sample.names) if has_work else {}
    skipped = {*exempt, *sample.ordinal, *products}
    screened = np.array([name not in skipped for name in sample.names])
    off_scale &= screened
    measured &= screened & ~off_scale.any(axis=0)
    if not (measured.any() or off_scale.any()):
        return StrayCells(), [NO_MEASUREMENTS]

    expected = np.full(sample.values.shape, np.nan)  # stays NaN where a cell is sound
    if off_scale.any():
        expected = np.where(off_scale, column_quantiles(sample.values, [0.5]), np.nan)
    whole_row, too_small = np.zeros(len(sample.rows), dtype=bool), []
    for g, group in enumerate(sample.groups):
        rows = np.flatnonzero(sample.group == g)
        enough = (~np.isnan(sample.values[rows])).sum(axis=0) >= FEWEST_VALUES
        if (measured & ~enough).any():
            too_small.append((group, np.array(sample.names)[measured & ~enough].tolist()))
        if (measured & enough).any():
            cells = np.ix_(rows, measured & enough)
            expected[cells], whole_row[rows] = _screen(sample.values[cells])
    position, column = np.nonzero(~np.isnan(expected))
    variable = np.array(sample.names)[column]
    cell = (position, column)
    found = StrayCells(
        position, variable, expected[cell], whole_row[position], off_scale[cell], products
    )
    return found, _too_few_values(too_small)


def _screen(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For one group's (n, p) values: what each stray cell should have been, with NaN for the
    others; and (n,) whether the whole row is wrong."""
    tails = _Tails(values)
    scores = tails.scores(values)
    size, observed = np.abs(scores), ~np.isnan(values)
    suspects = np.flatnonzero((size > FAR).any(axis=1))
    expected, whole_row = np.full(values.shape, np.nan), np.zeros(len(values), dtype=bool)
    if not len(suspects):
        return expected, whole_row

    correlations = _correlations(np.clip(scores, -CLIPPED, CLIPPED))
    scores, size, observed = scores[suspects], size[suspects], observed[suspects]
    left = scores - _predicted(scores, observed, correlations)
    stray = (size > REMOTE) | ((size > FAR) & (left * np.sign(scores) > UNEXPLAINED * size))
    n_far = (size > ROW_FAR).sum(axis=1)
    whole_row[suspects] = stray.any(axis=1) & (n_far >= np.maximum(observed.sum(axis=1) / 2, 2))
    stray |= whole_row[suspects, None] & observed
    # What is shown as expected rests on the sound values alone.
    usual = tails.values(_predicted(scores, observed & ~stray, correlations))
    expected[suspects] = np.where(stray, usual, np.nan)
    return expected, whole_row


class _Tails:
    """Each side of each column as x = median + B (exp(g z) - 1) / g, for a normal score z.

    With g = 0 the side is normal, and with g > 0 it is as long as a lognormal's. B and g are
    (2, p): first below the median, then above it.
    """

    def __init__(self, values: np.ndarray) -> None:
        levels = [0.5, 1 - INNER, INNER, 1 - OUTER, OUTER]
        quantiles = column_quantiles(values, levels)
        self._median = quantiles[0]
        inner, outer = np.abs(quantiles[1:] - self._median).reshape(2, 2, -1)
        # A side whose quantiles are tied, as at a floor or a heap, has no shape to judge by.
        rounding = 1e-9 * outer.max(axis=0)
        self._has_shape = (inner > rounding) & (outer - inner > rounding)
        inner, outer = np.where(self._has_shape, inner, 1.0), np.where(self._has_shape, outer, 1.0)

        self._g = np.interp(np.log(outer / inner), _LOG_RATIOS, _SHAPES)
        self._b = outer * self._g / np.expm1(self._g * ndtri(OUTER))

    def scores(self, values: np.ndarray) -> np.ndarray:
        """(n, p) normal scores, NaN where a value is missing."""
        distance = values - self._median
        g, b, has_shape = self._by_side(distance > 0)
        return np.sign(distance) * has_shape * np.log1p(g * np.abs(distance) / b) / g

    def values(self, scores: np.ndarray) -> np.ndarray:
        """The inverse of `scores`."""
        g, b, has_shape = self._by_side(scores > 0)
        return self._median + np.sign(scores) * has_shape * b * np.expm1(g * np.abs(scores)) / g

    def _by_side(self, above: np.ndarray) -> list[np.ndarray]:
        return [np.where(above, side[1], side[0]) for side in (self._g, self._b, self._has_shape)]


def _correlations(scores: np.ndarray) -> np.ndarray:
    """(p, p), each pair's from the rows that have both, and made safe to invert."""
    observed = (~np.isnan(scores)).astype(float)
    centred = np.nan_to_num(scores - np.nanmean(scores, axis=0))
    covariances = centred.T @ centred / np.maximum(observed.T @ observed, 1)
    sd = np.sqrt(np.where(covariances.diagonal() > 0, covariances.diagonal(), 1.0))
    eigenvalues, axes = np.linalg.eigh(covariances / np.outer(sd, sd))
    return (axes * np.maximum(eigenvalues, 0.02)) @ axes.T


def _predicted(scores: np.ndarray, usable: np.ndarray, correlations: np.ndarray) -> np.ndarray:
    """(n, p): each score's regression on the row's other `usable` scores."""
    predicted = np.zeros(scores.shape)
    for pattern, rows in unique_rows(usable):
        precision = np.linalg.inv(correlations[np.ix_(pattern, pattern)])
        given = scores[np.ix_(rows, pattern)]
        scaled = given @ precision
        predicted[rows] = scaled @ correlations[pattern]
        predicted[np.ix_(rows, pattern)] = given - scaled / precision.diagonal()
    return predicted


def _too_few_values(skipped: Sequence[tuple[str, list[str]]]) -> list[str]:
    if not skipped:
        return []
    names = ", ".join(dict.fromkeys(name for _, columns in skipped for name in columns))
    groups = ", ".join(f"'{group}'" for group, _ in skipped if group)
    where = f" in the group{'s' * (len(skipped) > 1)} {groups}" if groups else ""
    return [
        f"The screen for stray cells skipped {names}{where}: "
        f"it needs {FEWEST_VALUES} values of a column."
    ]
