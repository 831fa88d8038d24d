"""The advice on one dataset, with its evidence."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd

from rsem_core import storage
from rsem_core.stage_one.estimator import NML, SCREENED, USUAL_HUBER, USUAL_RD, Estimator

Cause = Literal["stray_cells", "careless_rows", "group", "lopsided", "items", "heavy_tails", "none"]
CELL_COLUMNS = ("row", "id", "group", "variable", "value", "expected", "whole_row")
ROW_COLUMNS = ("row", "id", "group", "kind", "style", "probability")


@dataclass(frozen=True, eq=False, repr=False)
class Advice:
    """Which estimator to report, why, and what the screens found.

    Attributes
    ----------
    estimator : str
        The name to give to `estimate_moments`.
    reason : str
        Why, in a few sentences.
    cells : DataFrame
        The stray cells: `row` (from 1), `id`, `group`, `variable`, its `value`, the value that was
        `expected` from the rest of the row, and whether the `whole_row` is wrong.
    rows : DataFrame
        `row`, `id`, `group` and `kind`. A "careless" row has its `style` and the `probability` that
        it is careless. A "stray" row is wholly wrong. Where RD is advised, each of the rows that it
        gives no weight is of the "group" or is "set aside" with it.
    notes : tuple of str
        Where a screen could not run, and why.

    Examples
    --------
    >>> advice = rsem.advise(frame)
    >>> advice.cells[["row", "variable", "value", "expected"]]
    """

    estimator: str = NML.name
    reason: str = ""
    cells: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=CELL_COLUMNS))
    rows: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=ROW_COLUMNS))
    notes: tuple[str, ...] = ()
    # The rest is for the report.
    cause: Cause = "none"
    culprit: str = "odd rows"  # what a difference from NML is due to, as a noun phrase
    n_without_weight: int = 0  # rows, under the advised estimator
    drivers: Mapping[str, float] = field(default_factory=dict)  # shares of the lost weight

    def among(self, available: Iterable[str]) -> str | None:
        """The advised estimator if it is available, and else the one that comes nearest to it."""

        def distance(name: str) -> tuple[bool, int, bool, float]:
            estimator = Estimator.parse(name)
            kind = "NML" if estimator == NML else estimator.family
            is_usual = estimator in (USUAL_HUBER, USUAL_RD)
            rank = _STAND_INS.get(self.cause, _PLAIN_FIRST).index(kind)
            return name != self.estimator, rank, not is_usual, estimator.tuning

        return min(available, key=distance, default=None)

    def save(self, path: storage.StrPath) -> None:
        content: dict[str, Any] = dict(vars(self))
        for name in ("cells", "rows"):
            table = content[name].astype(object)
            content[name] = table.where(table.notna(), None).to_dict("list")
        storage.save_json(path, "advice", content)

    @classmethod
    def load(cls, path: storage.StrPath) -> "Advice":
        stored = storage.load_json(path, "advice")
        content = {name: stored[name] for name in cls.__dataclass_fields__}
        content["cells"] = pd.DataFrame(stored["cells"], columns=CELL_COLUMNS)
        rows = pd.DataFrame(stored["rows"], columns=ROW_COLUMNS)
        content["rows"] = rows.astype({"probability": float})
        content["notes"] = tuple(stored["notes"])
        return cls(**content)

    def __repr__(self) -> str:
        return "\n".join([f"Report {self.estimator}. {self.reason}".strip(), *self.notes])


# What serves best in place of the advised estimator. Weights by distance miss careless rows.
_PLAIN_FIRST = ("NML", SCREENED.name, "MH", "t", "RD", "S")
_STAND_INS = {
    "stray_cells": (SCREENED.name, "MH", "t", "RD", "S", "NML"),
    "careless_rows": (SCREENED.name, "NML", "MH", "t", "RD", "S"),
    "group": ("RD", "S", "MH", "t", SCREENED.name, "NML"),
    "heavy_tails": ("MH", "t", "RD", "S", "NML", SCREENED.name),
}
