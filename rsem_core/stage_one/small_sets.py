"""The small sets of rows that some estimates may rest on: rare levels, tiny groups, thin coverage.

A sandwich measures an estimate's variance by the scatter of the rows that inform it. A level with
one row has no scatter, however large the sample. Stage two does not see the rows, so stage one
lists the sets that are small, and `inference/few_rows.py` finds the estimates that rest on them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from rsem_core.data.sample import Sample
from rsem_core.notices import Notice
from rsem_core.stage_one.weighting.products import find_products
from rsem_core.wording import counted

ORDINARY_ROWS, ORDINARY_CLUSTERS = 30, 15  # a set that reaches both is never small
FEW_EFFECTIVE_ROWS = 10  # unless its sampling weights make it worth fewer rows than this
PROBE_ROWS = 64  # enough to show that most columns have no levels
FILLED = 0.75  # a column with one value in this share of its rows has a level: all its other rows


@dataclass(frozen=True, eq=False)
class SmallSet:
    """Rows of one group: few in all, or few that observe one of the q variables."""

    label: str  # such as "the level 'd' of 'site'"; empty for a whole group
    group: int
    columns: tuple[str, ...]  # the variables that define it
    unit: str  # what is counted: "row", or "cluster" if the design has clusters
    rows: int
    share: float  # of its group, by the sampling weights
    # Each (1 + q,): first for the whole set, then for its part that observes each variable.
    counts: np.ndarray  # units that keep some weight
    effective_counts: np.ndarray  # the number of equally weighted units that they are worth
    observed_rows: np.ndarray  # rows that keep some weight
    is_small: np.ndarray
    centre: np.ndarray  # (q,) the set's means less its group's
    # (b, q): a root of the set's covariance matrix, along the b predictors that have a slope of
    # their own in it, such as x in a product of x and the level's dummy
    slopes: np.ndarray
    # True for the rows that observe one variable. They bear only on its covariances with the
    # variables that few of them observe.
    is_overlap: bool = False

    def select(self, kept: Sequence[int]) -> "SmallSet":
        """For the variables at these positions."""
        with_whole = np.concatenate([[0], 1 + np.asarray(kept, dtype=np.intp)])
        counts = {name: getattr(self, name)[with_whole] for name in _COUNTED}
        return replace(self, centre=self.centre[kept], slopes=self.slopes[:, kept], **counts)

    def stored(self) -> dict[str, Any]:
        """For JSON."""
        return {name: np.asarray(value).tolist() for name, value in vars(self).items()}

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> "SmallSet":
        """The inverse of `stored`."""
        arrays = {name: np.array(stored[name]) for name in (*_COUNTED, "centre")}
        arrays["slopes"] = np.reshape(stored["slopes"], (-1, len(stored["centre"])))
        return cls(**{**stored, **arrays, "columns": tuple(stored["columns"])})


_COUNTED = ("counts", "effective_counts", "observed_rows", "is_small")


class _Level(NamedTuple):
    label: str
    members: np.ndarray  # (n,) booleans
    columns: tuple[int, ...]  # that define it
    slopes: tuple[int, ...] = ()  # the columns that have a slope of their own in it


def find_small_sets(
    sample: Sample, mu: np.ndarray, sigma: np.ndarray, weights: np.ndarray | float = 1.0
) -> tuple[SmallSet, ...]:
    """Given stage one's means (G, q) and covariances (G, q, q), and its rows' weights (n,)."""
    n, design = len(sample.rows), sample.design
    levels, observed = _levels(sample), ~np.isnan(sample.values)
    is_plain = not (levels or design) and len(sample.groups) == 1
    least_overlap = n - np.sort(n - observed.sum(axis=0))[-2:].sum()  # of any two columns
    if is_plain and least_overlap >= 2 * ORDINARY_ROWS:  # even with half set aside
        return ()
    sampling_weights = design.weight if design else np.ones(n)
    weights, clusters = weights * sampling_weights, design.cluster if design else None
    whole, found = _Level("", np.ones(n, dtype=bool), ()), []
    for g in range(len(sample.groups)):
        in_group = np.flatnonzero(sample.group == g)
        for level in (whole, *levels):
            rows = in_group[level.members[in_group]]
            if not len(rows) or (level is not whole and len(rows) == len(in_group)):
                continue
            seen = np.column_stack([np.ones(len(rows), dtype=bool), observed[rows]])
            counts = _counted(seen, weights[rows], clusters, rows)
            if not counts["is_small"].any():
                continue
            known = in_group[observed[in_group][:, level.columns].all(axis=1)]
            centre, slopes = _position(sample.values[rows], level, mu[g], sigma[g])
            small_set = SmallSet(
                label=level.label,
                group=g,
                columns=tuple(sample.names[j] for j in level.columns),
                rows=len(rows),
                share=sampling_weights[rows].sum()
                / sampling_weights[np.union1d(known, rows)].sum(),
                centre=centre,
                slopes=slopes,
                **counts,
            )
            found.append(small_set)
        for j, is_thin in _thin_overlaps(observed[in_group], sample.names):
            rows = in_group[observed[in_group, j]]
            seen = np.column_stack([np.ones(len(rows), dtype=bool), observed[rows]])
            counts = _counted(seen, weights[rows], clusters, rows)
            counts["is_small"] = np.append(False, is_thin)
            counts["observed_rows"][~counts["is_small"]] = len(in_group)
            small_set = SmallSet(
                label=f"the rows with '{sample.names[j]}'",
                group=g,
                columns=(sample.names[j],),
                rows=len(rows),
                share=1.0,
                centre=np.zeros(len(is_thin)),
                slopes=np.sqrt(sigma[g, j, j]) * np.eye(1, len(is_thin), j),
                is_overlap=True,
                **counts,
            )
            found.append(small_set)
    return tuple(found)


def _thin_overlaps(observed: np.ndarray, names: Sequence[str]) -> list[tuple[int, np.ndarray]]:
    """Each column, with the (q,) others that few rows observe beside it, though many observe each.

    A pair is listed under the name that sorts first, whatever the order of the columns.
    """
    if observed.all():
        return []
    ones = observed.astype(np.float32)
    together = ones.T @ ones
    alone = np.minimum.outer(together.diagonal(), together.diagonal())
    rank = np.argsort(np.argsort(names))
    is_thin = (together < ORDINARY_ROWS) & (2 * together <= alone) & np.less.outer(rank, rank)
    return [(j, is_thin[j]) for j in np.argsort(names).tolist() if is_thin[j].any()]


def unidentified(small_set: SmallSet, names: Sequence[str], group: str) -> str:
    """Why the moments of some of these variables cannot be estimated, or "" if they can.

    A level needs a row for its mean of each variable, and one more for each slope of its own.
    """
    if not small_set.label or small_set.is_overlap:
        return ""
    needed = 1 + len(small_set.slopes) * (len(small_set.columns) > 0)
    observed = small_set.observed_rows[1:]
    short = (observed == 0) | ((observed < needed) & (observed < small_set.observed_rows[0]))
    if not short.any():
        return ""
    listed = ", ".join(f"'{name}'" for name in np.array(names)[short])
    how_often = "too seldom" if observed[short].any() else "never"
    place = f" in group '{group}'" if group else ""
    size = counted(small_set.rows, "row")
    return (
        f"{listed} {'are' if short.sum() > 1 else 'is'} {how_often} observed at {small_set.label}"
        f"{place} ({size}), so the means and covariances are not identified. Merge that level with "
        "another by `recode`, leave its rows out by `where`, or leave the variable out."
    )


def unobserved_levels(sample: Sample, sets: Sequence[SmallSet] | None = None) -> list[Notice]:
    """The reasons of `unidentified`. Where stage one has failed, there are no `sets` yet."""
    if sets is None:
        shape = (len(sample.groups), len(sample.names))
        sigma = np.eye(shape[1]) * np.nanvar(sample.values, axis=0)
        sets = find_small_sets(sample, np.zeros(shape), np.broadcast_to(sigma, (*shape, shape[1])))
    return [
        Notice("unobserved_level", reason, small_set.columns)
        for small_set in sets
        if (reason := unidentified(small_set, sample.names, sample.groups[small_set.group]))
    ]


def _counted(
    seen: np.ndarray, weights: np.ndarray, clusters: np.ndarray | None, rows: np.ndarray
) -> dict[str, Any]:
    """The counts of `SmallSet`, from what its r rows observe (r, 1 + q) and their weights (r,)."""
    by_unit = seen * weights[:, None]
    observed_rows = np.count_nonzero(by_unit, axis=0)
    unit, is_small = "row", observed_rows < ORDINARY_ROWS
    if clusters is not None:
        by_cluster = np.zeros((clusters.max() + 1, seen.shape[1]))
        np.add.at(by_cluster, clusters[rows], by_unit)
        # A set that is spread over most clusters is no worse off than the whole sample.
        limit = min(ORDINARY_CLUSTERS - 1, len(by_cluster) // 2)
        is_small |= np.count_nonzero(by_cluster, axis=0) <= limit
        unit, by_unit = "cluster", by_cluster
    squares = (by_unit**2).sum(axis=0)
    effective_counts = by_unit.sum(axis=0) ** 2 / np.where(squares > 0, squares, 1.0)
    if clusters is None:
        is_small |= effective_counts < FEW_EFFECTIVE_ROWS
    return {
        "unit": unit,
        "counts": np.count_nonzero(by_unit, axis=0),
        "effective_counts": effective_counts,
        "observed_rows": observed_rows,
        "is_small": is_small,
    }


def _position(
    values: np.ndarray, level: _Level, mu: np.ndarray, sigma: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`centre` and `slopes`, from the values (r, q) of the level's rows in one group.

    They are read from the columns that define the level. The other variables follow by their
    regression on those, so that gaps and outliers in them do not matter.
    """
    known = list(dict.fromkeys([*level.columns, *level.slopes]))
    inside = values[~np.isnan(values[:, known]).any(axis=1)][:, known]
    if not inside.size:
        return np.zeros(len(sigma)), np.zeros((0, len(sigma)))
    sd = np.sqrt(sigma.diagonal()[known])
    among = sigma[np.ix_(known, known)] / np.outer(sd, sd)
    regression = np.linalg.lstsq(among, sigma[known] / sd[:, None])[0]
    centre = (inside.mean(axis=0) - mu[known]) / sd
    deviations = (inside - inside.mean(axis=0)) / (sd * np.sqrt(len(inside)))
    _, sizes, axes = np.linalg.svd(deviations, full_matrices=False)
    return centre @ regression, (sizes[:, None] * axes)[sizes > 1e-8] @ regression


def _levels(sample: Sample) -> list[_Level]:
    """The sets of rows that the columns single out, and so give a mean of their own."""
    values, names = sample.values, sample.names
    dummies, filled = _columns_with_levels(sample)
    if not (dummies or filled):
        return []
    products = _products(sample, dummies)
    made = {column for column, _ in products}
    families = _families({j: on for j, on in dummies.items() if j not in made}, sample)
    partitions = {family: _family_levels(family, dummies, sample) for family in families}
    family_of = {j: family for family in families for j in family}

    # A product of dummies gives each of their cells a mean, and a product with another variable
    # gives each level a slope.
    crossed: dict[frozenset[tuple[int, ...]], tuple[set[int], set[int]]] = {}
    for column, factors in products:
        key = frozenset(family_of[j] for j in factors if j in family_of)
        defining, sloped = crossed.setdefault(key, (set(), set()))
        others = [j for j in factors if j not in family_of]
        (sloped if others else defining).update([column, *others])
    for family in families:
        if not any(family in key for key in crossed):
            crossed[frozenset([family])] = (set(), set())

    levels = []
    for key, (defining, sloped) in crossed.items():
        ordered = sorted(key, key=lambda family: names[family[0]])
        for cell in product(*(partitions[family] for family in ordered)) if key else ():
            members = np.logical_and.reduce([level.members for level in cell])
            columns = (*(j for family in ordered for j in family), *sorted(defining))
            label = " with ".join(level.label for level in cell)
            levels.append(_Level(label, members, columns, tuple(sorted(sloped))))
    for j, value in filled.items():
        if j not in made:
            members = (values[:, j] != value) & ~np.isnan(values[:, j])
            levels.append(_Level(f"'{names[j]}' other than {value:g}", members, (), (j,)))
    return sorted(levels, key=lambda level: level.label)


def _columns_with_levels(sample: Sample) -> tuple[dict[int, np.ndarray], dict[int, float]]:
    """Where each dummy is at its highest (n,), and the value that fills each other such column."""
    values = sample.values
    probe = np.sort(values[:: max(len(values) // PROBE_ROWS, 1)], axis=0)
    ties = (np.diff(probe, axis=0) == 0).sum(axis=0)
    dummies, filled, lowest_of_three = {}, {}, {}
    for j in np.flatnonzero(2 * ties + 6 > (~np.isnan(probe)).sum(axis=0)).tolist():
        if sample.names[j] in sample.ordinal:
            continue
        column = values[:, j]
        distinct, counts = np.unique(column[~np.isnan(column)], return_counts=True)
        if len(distinct) == 2:
            dummies[j] = column == distinct[1]
        elif distinct.tolist() == [-1, 0, 1]:
            lowest_of_three[j] = (column == -1).tobytes()
        if len(distinct) > 2 and counts.max() > FILLED * counts.sum():
            filled[j] = float(distinct[counts.argmax()])
    # Effect codes are dummies that all give the reference level a -1.
    patterns = list(lowest_of_three.values())
    for j in (j for j, pattern in lowest_of_three.items() if patterns.count(pattern) > 1):
        dummies[j] = values[:, j] == 1
        filled.pop(j, None)
    return dummies, filled


def _products(sample: Sample, dummies: Mapping[int, np.ndarray]) -> list[tuple[int, list[int]]]:
    """Each column that is a product with a dummy, and its factors."""
    at = {name: j for j, name in enumerate(sample.names)}
    found = {
        j: [at[factor] for factor in name.split(":")]
        for name, j in at.items()
        if ":" in name and set(name.split(":")) <= set(at)
    }
    declared = {at[name] for names in sample.categories.values() for name in names if name in at}
    if set(dummies) - declared and len(at) > 2:
        for column, *factors in find_products(sample.values):
            # A dummy can pass for the product of another dummy and their centred product.
            if column not in dummies or set(factors) <= set(dummies):
                found.setdefault(column, factors)
    return [(j, factors) for j, factors in found.items() if set(factors) & set(dummies)]


def _families(dummies: Mapping[int, np.ndarray], sample: Sample) -> list[tuple[int, ...]]:
    """The dummies in sets of which no row has two, as the levels of one variable are."""
    at = {name: j for j, name in enumerate(sample.names)}
    declared = [
        tuple(at[name] for name in names if at.get(name) in dummies)
        for names in sample.categories.values()
    ]
    families = [family for family in declared if family]
    rest = set(dummies).difference(*families)
    guessed: list[tuple[list[int], np.ndarray]] = []
    for j in sorted(rest, key=lambda j: (-dummies[j].sum(), sample.names[j])):
        for family, taken in guessed:
            if not (taken & dummies[j]).any():
                family.append(j)
                taken |= dummies[j]
                break
        else:
            guessed.append(([j], dummies[j].copy()))
    return families + [tuple(family) for family, _ in guessed]


def _family_levels(
    family: tuple[int, ...], dummies: Mapping[int, np.ndarray], sample: Sample
) -> list[_Level]:
    """A level for each dummy, and the reference level, at which none is on."""
    names, values = [sample.names[j] for j in family], sample.values[:, family]
    reference = ~np.isnan(values).any(axis=1) & ~np.any([dummies[j] for j in family], axis=0)
    source = next((key for key, made in sample.categories.items() if names[0] in made), None)
    if source is None:
        highs, lows = np.nanmax(values, axis=0), np.nanmin(values, axis=0)
        labels = [f"'{name}' = {high:g}" for name, high in zip(names, highs, strict=True)]
        labels += [" and ".join(f"'{n}' = {low:g}" for n, low in zip(names, lows, strict=True))]
    else:
        labels = [f"the level '{name.removeprefix(f'{source}_')}' of '{source}'" for name in names]
        labels += [f"the reference level of '{source}'"]
    members = [*(dummies[j] for j in family), reference]
    return [_Level(label, rows, family) for label, rows in zip(labels, members, strict=True)]
