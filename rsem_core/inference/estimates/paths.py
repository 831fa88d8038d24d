"""A model's paths, and how products make some of them depend on a moderator.

In `y ~ a*x + b*w + c*x:w` the slope of y on x is a + c w. So a path is a sum of terms, each a row
of the table times the values of some moderators. A path without a moderator is its one row. Effects
and simple slopes are both computed from paths, at some values of the moderators.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import combinations
from math import prod
from typing import NamedTuple

import numpy as np

from rsem_core.model.table import ParameterTable
from rsem_core.stage_one.moments import Moments

Values = Mapping[str, float]  # of moderators, by name


class Term(NamedTuple):
    """One row's part in the slope of `target` on `source`."""

    target: str
    source: str
    row: int
    moderators: tuple[str, ...] = ()  # the row is multiplied by their values


class Level(NamedTuple):
    """A value of one moderator, at which effects are given."""

    name: str
    at: float  # NaN for a level of a categorical column
    values: Values  # a categorical column sets all its dummies


class Paths:
    """One group's e paths among t `variables`, made of r `rows` of the table."""

    def __init__(self, table: ParameterTable, g: int, variables: tuple[str, ...]) -> None:
        self.variables, self.terms = variables, list(_terms(table, g))
        self.ends = list(dict.fromkeys((term.target, term.source) for term in self.terms))
        self.rows = np.array(sorted({term.row for term in self.terms}), dtype=np.intp)
        self._table = table
        index = {name: i for i, name in enumerate(variables)}
        ends = np.array([(index[a], index[b]) for a, b in self.ends], dtype=np.intp)
        self.target, self.source = ends.reshape(-1, 2).T  # each (e,)
        self._path_of = {ends: number for number, ends in enumerate(self.ends)}

    @cached_property
    def moderators(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for term in self.terms for name in term.moderators))

    def weights(self, values: Values, opaque: frozenset[str] = frozenset()) -> np.ndarray:
        """(e, r): the slopes are `weights @ row_values`, with the moderators at `values`.

        A moderator without a value counts as 0, and so do those in an `opaque` product.
        """
        weights = np.zeros((len(self.ends), len(self.rows)))
        columns = np.searchsorted(self.rows, [term.row for term in self.terms])
        for term, column in zip(self.terms, columns, strict=True):
            if not self.is_opaque(term, opaque):
                multiplier = prod(values.get(name, 0.0) for name in term.moderators)
                weights[self._path_of[term.target, term.source], column] += multiplier
        return weights

    def is_opaque(self, term: Term, opaque: frozenset[str]) -> bool:
        return bool(term.moderators) and self._table.parameters[term.row].rhs in opaque

    @cached_property
    def _steps(self) -> tuple[np.ndarray, np.ndarray]:
        """Two of (t, t), by target and source: 1 where one step leads, and where any number do."""
        t = len(self.variables)
        step = np.zeros((t, t))
        step[self.target, self.source] = 1.0
        reach = step
        for _ in range(t.bit_length()):
            reach = np.minimum(reach + reach @ reach, 1.0)
        return step, reach

    def joined_indirectly(self) -> tuple[np.ndarray, np.ndarray]:
        """The sources and the targets of the pairs that a route of two or more steps joins."""
        step, reach = self._steps
        source, target = np.nonzero((reach @ step).T * (1 - np.eye(len(step))))
        return source, target

    def moderated_terms(self, source: int, target: int) -> tuple[list[Term], list[Term]]:
        """The terms with a moderator in the direct effect, and those in the indirect one."""
        _, reach = self._steps
        direct, indirect = [], []
        for term in self.terms if self.moderators else ():
            path = self._path_of[term.target, term.source]
            start, end = self.source[path], self.target[path]
            is_first, is_last = start == source, end == target
            steps_before, steps_after = reach[start, source] > 0, reach[target, end] > 0
            if term.moderators and is_first and is_last:
                direct.append(term)
            on_route = (is_first or steps_before) and (is_last or steps_after)
            if term.moderators and on_route and (steps_before or steps_after):
                indirect.append(term)
        return direct, indirect


def _terms(table: ParameterTable, g: int) -> Iterator[Term]:
    """Of the rows that are not fixed at zero.

    A regression of a product on other variables only helps the model to fit. It is left out,
    because the product's own terms already say how its factors move it.
    """
    exploratory = {f for blocks in table.efa for block in blocks for f in block.factors}
    rows = [
        (number, row)
        for number, row in enumerate(table.parameters)
        if row.group == g and row.op in ("=~", "~", "<~")
        if row.free or row.value or (row.op == "=~" and row.lhs in exploratory)
    ]
    by_factors = {tuple(sorted(name.split(":"))): name for name in table.observed}
    parts = {row.rhs: list(_parts(row.rhs, by_factors)) for _, row in rows if row.op != "=~"}
    for number, row in rows:
        if row.op == "=~":
            yield Term(row.rhs, row.lhs, number)
        elif not parts.get(row.lhs):
            yield Term(row.lhs, row.rhs, number)
            yield from (Term(row.lhs, x, number, others) for x, others in parts[row.rhs])


def _parts(
    product: str, by_factors: Mapping[tuple[str, ...], str]
) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each way to write a product as one of the model's variables times other factors."""
    factors = product.split(":")
    for size in range(1, len(factors)):
        for chosen in combinations(range(len(factors)), size):
            if name := by_factors.get(tuple(sorted(factors[i] for i in chosen))):
                yield name, tuple(factor for i, factor in enumerate(factors) if i not in chosen)


def moderator_means(moments: Moments, g: int, names: tuple[str, ...]) -> dict[str, float]:
    """Stage one's means in group g. One that it does not know is left out."""
    found = {name: moments.mean_and_sd(name) for name in names}
    return {name: float(known[0][g]) for name, known in found.items() if known is not None}


def column_of(moments: Moments, name: str) -> str:
    """The categorical column that a dummy stands for, or else the name itself."""
    categories = moments.columns.categories
    return next((column for column, dummies in categories.items() if name in dummies), name)


def levels(moments: Moments, g: int, name: str) -> list[Level]:
    """Each level of a categorical or two-valued column, or else its mean and one SD either side."""
    if dummies := moments.columns.categories.get(name):
        off = dict.fromkeys(dummies, 0.0)
        others = [Level(dummy, np.nan, off | {dummy: 1.0}) for dummy in dummies]
        return [Level("reference", np.nan, off), *others]
    if (known := moments.mean_and_sd(name)) is None:
        return []
    mean, sd = float(known[0][g]), float(known[1][g])
    points = {"mean - SD": mean - sd, "mean": mean, "mean + SD": mean + sd}
    if name in moments.columns.two_values:
        points = dict(zip(("low", "high"), moments.columns.two_values[name], strict=True))
    return [Level(level, at, {name: at}) for level, at in points.items()]


def doubtful_products(moments: Moments) -> list[str]:
    """Those that cannot be taken as the product of the model's variables."""
    return [*ordinal_products(moments), *centred_products(moments)]


def ordinal_products(moments: Moments) -> list[str]:
    """These multiply an item's scores, whereas the model's paths leave from its latent response."""
    products = (name for name in moments.names if ":" in name)
    return [name for name in products if set(name.split(":")) & set(moments.ordinal)]


def centred_products(moments: Moments) -> list[str]:
    """Those that came ready-made, and whose mean is not that of a product of the raw variables.

    A centred one would give the slopes at other values of the moderator.
    """
    (mu, sigma, _), index = moments.stacked(), {name: i for i, name in enumerate(moments.names)}

    def is_raw(name: str) -> bool:
        if name.count(":") > 1 or not set(name.split(":")) <= set(index):
            return False
        x, z = (index[factor] for factor in name.split(":"))
        gap = mu[:, index[name]] - mu[:, x] * mu[:, z] - sigma[:, x, z]
        rounding = 0.005 * (np.abs(mu[:, x]) + np.abs(mu[:, z]))
        return bool(
            (np.abs(gap) < 0.05 * np.sqrt(sigma[:, x, x] * sigma[:, z, z]) + rounding).all()
        )

    given = [name for name in moments.names if ":" in name and name in moments.columns.names]
    given = [name for name in given if name not in ordinal_products(moments)]
    return [name for name in given if moments.has_means and not is_raw(name)]
