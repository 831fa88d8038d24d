"""What stage one knows beside its statistics: facts about the rows, and about the columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rsem_core.stage_one.screens.findings import Screening
from rsem_core.stage_one.small_sets import SmallSet


@dataclass(frozen=True, eq=False)
class RowFacts:
    """The n rows behind the moments of q variables. It is empty for summary statistics."""

    # Each (n,): `row`, `group`, `n_observed`, `n_weighted`, the squared distance `d2` and the
    # weights `w1` and `w2`; and where the sample has them, `id`, `weight`, `stratum` and `cluster`.
    cases: Mapping[str, np.ndarray] = field(default_factory=dict)
    complete: bool = False  # no value was missing
    unweighted: Mapping[str, str] = field(default_factory=dict)  # the reason, by column
    gaps: np.ndarray | None = None  # (J, q) true where a missing pattern lacks the variable
    gap_counts: np.ndarray | None = None  # (J,) rows in each pattern
    # (q, q), the same under every estimator, so that all can point a factor the same way
    plain_correlations: np.ndarray | None = None
    # (G, C) by ordinal variable: the rows of each group in each of its categories
    category_counts: Mapping[str, np.ndarray] = field(default_factory=dict)
    screening: Screening | None = None  # what the screens found, under `screened`
    small_sets: tuple[SmallSet, ...] = ()  # rare levels, tiny groups and thinly observed columns

    @property
    def distance_df(self) -> np.ndarray:
        """(n,): each row's observed values outside the unweighted columns."""
        return self.cases.get("n_weighted", self.cases["n_observed"])

    @property
    def keeps_weight(self) -> np.ndarray:
        """(n,): false for a row that was set aside, is careless, or had only stray cells."""
        keeps = (self.cases["w1"] > 0) & (self.cases["n_observed"] > 0)
        if self.screening:
            keeps[self.screening.careless] = False
        return keeps

    @property
    def n_unobserved(self) -> int:
        """The rows that have none of these variables, but only others of stage one."""
        if self.gaps is None or self.gap_counts is None:
            return 0
        wholly_blanked = (self.cases["n_observed"] == 0).sum()  # by the screen for stray cells
        return int(self.gap_counts[self.gaps.all(axis=1)].sum() - wholly_blanked)

    def select(self, kept: Sequence[int]) -> "RowFacts":
        """For the variables at these positions."""
        plain = self.plain_correlations
        return replace(
            self,
            gaps=None if self.gaps is None else self.gaps[:, kept],
            small_sets=tuple(small_set.select(kept) for small_set in self.small_sets),
            plain_correlations=None if plain is None else plain[np.ix_(kept, kept)],
        )


@dataclass(frozen=True, eq=False)
class ColumnFacts:
    """What is needed of the input's columns to read a model and to label its results."""

    names: tuple[str, ...] = ()  # all the input's columns, used or not
    group_column: str = ""
    categories: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # dummies, by column
    two_values: Mapping[str, tuple[float, ...]] = field(default_factory=dict)  # low and high
    category_labels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # if ordinal
    # Each group's mean and SD of a variable that `select` kept only as a factor of a product
    product_factors: Mapping[str, Sequence[Sequence[float]]] = field(default_factory=dict)


def rows_without_influence(estimator: str, rows: RowFacts, n_groups: int) -> np.ndarray:
    """(G,): the rows that add nothing to Gamma's rank.

    These are the rows that RD sets aside. Under S, or with unweighted columns, such a row's
    estimating function is not zero.
    """
    if not estimator.startswith("RD") or rows.unweighted or not rows.cases:
        return np.zeros(n_groups, dtype=int)
    return np.bincount(rows.cases["group"][rows.cases["w1"] == 0], minlength=n_groups)
