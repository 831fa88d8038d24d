"""The checked data that an analysis starts from: rows, or summary statistics."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, eq=False)
class Design:
    """A survey design, with one entry for each row. Codes run from 0 with none left out."""

    weight: np.ndarray  # (n,) positive; ones when the design names no weight
    stratum: np.ndarray  # (n,) codes; zeros when the design names no stratum
    cluster: np.ndarray | None  # (n,) codes, distinct across strata; None: each row is one


@dataclass(frozen=True)
class RowCount:
    """What became of one group's rows: read = used + all that were dropped."""

    group: str
    read: int
    used: int
    dropped: dict[str, int]  # by reason


@dataclass(frozen=True)
class Categories:
    """The categories that occur in an ordinal variable, from the lowest to the highest."""

    values: tuple[float, ...]  # as they stand in `Sample.values`
    labels: tuple[str, ...]  # the file's words for them, or else the values as text


@dataclass(frozen=True, eq=False)
class Sample:
    """Rows in the input's order, each with at least one observed value."""

    names: tuple[str, ...]
    values: np.ndarray  # (n, q) floats, NaN where missing
    rows: np.ndarray  # (n,) each row's number in the input, from 1, the header not counted
    group: np.ndarray  # (n,) positions in `groups`
    groups: tuple[str, ...] = ("",)  # one empty name when there are no groups
    ids: np.ndarray | None = None  # (n,) text, when the input has an id column
    design: Design | None = None
    counts: tuple[RowCount, ...] = ()
    warnings: tuple[str, ...] = ()
    categories: dict[str, tuple[str, ...]] = field(default_factory=dict)  # dummies, by column
    columns: tuple[str, ...] = ()  # all the input's column names, used or not
    group_column: str = ""  # the name of the column that holds the groups
    steps: tuple[str, ...] = ()  # a sentence for each step that made columns or reshaped rows
    times: dict[str, str] = field(default_factory=dict)  # of each variable that `wide` made
    time_column: str = ""  # the column that held those times; empty without `wide`
    # Under `wide`, `rows` has each person's first row. These are the (n,) rows of each time.
    rows_by_time: dict[str, np.ndarray] = field(default_factory=dict)
    ordinal: dict[str, Categories] = field(default_factory=dict)  # in the order of `names`
    pairwise: bool = False  # whether each pair of ordinal data is estimated from its own rows
    # For each variable that reverses an item, the constant c such that answer = c - value.
    reversed_items: dict[str, float] = field(default_factory=dict)

    def rows_of(self, variable: str) -> np.ndarray:
        """(n,) the numbers of the input's rows that hold this variable's values.

        They differ from `rows` in a long file, where each of a person's times has its own row.
        """
        return self.rows_by_time.get(self.times.get(variable, ""), self.rows)


@dataclass(frozen=True, eq=False)
class Summary:
    """What a paper prints of its data."""

    names: tuple[str, ...]
    n: int
    covariances: np.ndarray  # (q, q) positive definite, with the divisor n - 1
    means: np.ndarray | None = None  # (q,)
    warnings: tuple[str, ...] = ()
