"""What the readers share: the table that each returns, and the choice of a sheet."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

import pandas as pd

from rsem_core.data.preparing.names import fold
from rsem_core.errors import DataError, suggestion
from rsem_core.wording import quoted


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


def choose_sheet(sheet: int | str, names: list[str]) -> str:
    """The name that `sheet` stands for. A sheet named 2020 comes before the 2020th sheet."""
    if str(sheet) in names:
        return str(sheet)
    alike = [name for name in names if fold(name) == fold(str(sheet))]
    if len(alike) == 1:
        return alike[0]
    if isinstance(sheet, int) and sheet <= len(names):
        return names[sheet - 1]
    raise DataError(
        f"`sheet` is {sheet!r}, but the file holds {quoted(names)}.{suggestion(str(sheet), names)}"
    )
