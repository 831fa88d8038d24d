"""The columns in use on their way through the preparing steps."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np
import pandas as pd

from rsem_core.data.preparing.names import find_columns
from rsem_core.data.preparing.origins import Origin
from rsem_core.data.reading.cells import Cells, label_cells, number_cells
from rsem_core.errors import DataError
from rsem_core.wording import quote, quoted

Entry = TypeVar("Entry")


@dataclass(frozen=True, eq=False)
class Records:
    """Columns, named as in the file. Rows that are left out stay, and are flagged."""

    names: list[str]  # of all the file's columns, read or not, and then of those that were made
    numbers: dict[str, Cells]
    labels: dict[str, Cells]  # a column may be in both
    rows: np.ndarray  # (n,) numbers in the file
    left_out: dict[str, np.ndarray]  # (n,) flags by reason
    lines_above: int | None = None
    steps: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    origins: dict[str, Origin] = field(default_factory=dict)  # of the columns that hold one item
    # For each column under `wide`, the columns that were made of it, with their times.
    by_time: dict[str, dict[str, str]] = field(default_factory=dict)
    rows_by_time: dict[str, np.ndarray] = field(default_factory=dict)  # as in `Sample`

    @property
    def times(self) -> dict[str, str]:
        """The time of each column that `wide` made."""
        return {name: time for made in self.by_time.values() for name, time in made.items()}

    def rows_of(self, column: str) -> np.ndarray:
        """(n,) the numbers of the file's rows that hold this column's cells."""
        return self.rows_by_time.get(self.times.get(column, ""), self.rows)

    @property
    def selected(self) -> np.ndarray:
        return none_of(self.left_out.values(), len(self.rows))

    def __getitem__(self, at: np.ndarray) -> "Records":
        return replace(
            self,
            numbers={name: cells[at] for name, cells in self.numbers.items()},
            labels={name: cells[at] for name, cells in self.labels.items()},
            rows=self.rows[at],
            rows_by_time={time: rows[at] for time, rows in self.rows_by_time.items()},
            left_out={reason: flags[at] for reason, flags in self.left_out.items()},
        )

    def column(self, name: str, role: str) -> str:
        """The file's spelling of the column that a setting names."""
        return self.names[find_columns([name], self.names, role)[0]]

    def as_labels(self, column: str) -> Cells:
        if column in self.labels:
            return self.labels[column]
        return label_cells(pd.Series(self.numbers[column].numbers))

    def as_numbers(self, column: str) -> Cells:
        if column in self.numbers:
            return self.numbers[column]
        cells = number_cells(pd.Series(self.labels[column].labels, dtype=object))
        if cells.text is not None:
            words = quoted(filter(None, pd.unique(cells.text)))
            raise DataError(
                f"{quote(column)} is used as a number, but it holds {words}. If it is a predictor, "
                "list it under `categorical`; otherwise give it numbers."
            )
        return cells

    def with_columns(
        self, made: Mapping[str, Cells], step: str, origins: Mapping[str, Origin] | None = None
    ) -> "Records":
        """The records with the columns that a step made, which replace any of the same names."""

        def without_made(columns: dict[str, Entry]) -> dict[str, Entry]:
            return {name: entry for name, entry in columns.items() if name not in made}

        known = set(self.names)
        labels = {name: cells for name, cells in made.items() if cells.are_labels}
        numbers = {name: cells for name, cells in made.items() if name not in labels}
        return replace(
            self,
            names=[*self.names, *(name for name in made if name not in known)],
            numbers=without_made(self.numbers) | numbers,
            labels=without_made(self.labels) | labels,
            steps=(*self.steps, step),
            origins=without_made(self.origins) | dict(origins or {}),
        )


def none_of(flags: Iterable[np.ndarray], n: int) -> np.ndarray:
    return ~np.logical_or.reduce([np.zeros(n, bool), *flags])


def check_new_names(new: Iterable[str], names: Iterable[str], key: str) -> None:
    taken = set(names)
    for name in new:
        if name in taken:
            raise DataError(
                f"`{key}` would make a second column named {quote(name)}. Choose another name, "
                "or change the one in the way with `rename` or `recode`."
            )
        taken.add(name)
