"""What every reader returns."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

import pandas as pd


@dataclass(frozen=True)
class Table:
    """A file's column names, and a way to get only the columns that are used."""

    names: list[str]  # may repeat, or be empty
    # Takes the columns' positions, and those of them whose spelling need not be kept.
    # An ordered factor comes as an ordered Categorical.
    read: Callable[[Sequence[int], Collection[int]], list[pd.Series]]
    lines_above: int | None = None  # before row 1, in formats that people see as lines
    separator: str | None = None
    guessed_encoding: str | None = None
    warnings: tuple[str, ...] = ()
    value_labels: dict[int, dict[float, str]] = field(default_factory=dict)  # by position
