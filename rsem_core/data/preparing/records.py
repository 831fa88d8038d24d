"""The columns in use on their way through the preparing steps."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from rsem_core.data.preparing.names import find_columns
from rsem_core.data.preparing.origins import Origin
from rsem_core.data.reading.cells import Cells, label_cells
from rsem_core.errors import DataError
from rsem_core.wording import quote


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

    @property
    def selected(self) -> np.ndarray:
        return none_of(self.left_out.values(), len(self.rows))

    def __getitem__(self, at: np.ndarray) -> "Records":
        return replace(
            self,
            numbers={name: cells[at] for name, cells in self.numbers.items()},
            labels={name: cells[at] for name, cells in self.labels.items()},
            rows=self.rows[at],
            left_out={reason: flags[at] for reason, flags in self.left_out.items()},
        )

    def column(self, name: str, role: str) -> str:
        """The file's spelling of the column that a setting names."""
        return self.names[find_columns([name], self.names, role)[0]]

    def as_labels(self, column: str) -> Cells:
        if column in self.labels:
            return self.labels[column]
        return label_cells(pd.Series(self.numbers[column].numbers))

    def with_columns(
        self, made: Mapping[str, np.ndarray], step: str, origins: Mapping[str, Origin] | None = None
    ) -> "Records":
        """The records with the columns that a step made, which replace any of the same names."""
        numbers = self.numbers | {name: Cells(values) for name, values in made.items()}
        kept = {name: origin for name, origin in self.origins.items() if name not in made}
        return replace(
            self,
            names=[*self.names, *(name for name in made if name not in self.numbers)],
            numbers=numbers,
            labels={name: cells for name, cells in self.labels.items() if name not in made},
            steps=(*self.steps, step),
            origins=kept | dict(origins or {}),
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
