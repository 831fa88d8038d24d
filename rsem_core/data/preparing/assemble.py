"""From parsed columns to a screened `Sample`: the steps that files and DataFrames share."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from rsem_core.data.keys import DesignSettings
from rsem_core.data.preparing.design import build_design
from rsem_core.data.sample import RowCount, Sample
from rsem_core.data.screening.checks import screen
from rsem_core.data.wording import quoted, spell
from rsem_core.errors import DataError

NO_GROUP = "(no group)"


@dataclass(frozen=True, eq=False)
class Columns:
    """Columns by their role, one entry for each row read. Labels are text, None if missing."""

    variables: dict[str, np.ndarray]
    rows: np.ndarray
    selected: np.ndarray  # False where `where` leaves the row out
    group: np.ndarray | None = None
    ids: np.ndarray | None = None
    design: dict[str, np.ndarray] = field(default_factory=dict)  # by weight, cluster, stratum

    def __getitem__(self, at: np.ndarray | slice) -> "Columns":
        return Columns(
            {name: values[at] for name, values in self.variables.items()},
            self.rows[at],
            self.selected[at],
            None if self.group is None else self.group[at],
            None if self.ids is None else self.ids[at],
            {role: values[at] for role, values in self.design.items()},
        )


def assemble(
    columns: Columns, group_order: Sequence[object] | None, design: DesignSettings | None
) -> Sample:
    """Drop and count the rows that cannot be used, and screen the rest."""
    group, labels, analysed = _number_groups(columns, group_order)
    reasons = {
        "left out by `where`": ~columns.selected,
        "no observed value": _all_missing(list(columns.variables.values())),
        "missing group": group >= analysed,
    }
    if "weight" in columns.design:
        reasons["zero weight"] = columns.design["weight"] == 0
    used, counts = _count_rows(group, labels, reasons)

    keep = slice(None) if used.all() else np.flatnonzero(used)
    kept = replace(columns, variables={})[keep]
    # Filled column by column, so that the data are copied once.
    values = np.empty((len(kept.rows), len(columns.variables)), order="F")
    for position, column in enumerate(columns.variables.values()):
        values[:, position] = column[keep]
    sample = Sample(
        names=tuple(columns.variables),
        values=values,
        rows=kept.rows,
        group=group[keep],
        groups=tuple(labels[:analysed]),
        ids=None if kept.ids is None else _fill_ids(kept.ids, kept.rows),
        design=None if design is None else build_design(design, kept.design, kept.rows),
        counts=counts,
    )
    return replace(sample, warnings=screen(sample))


def _number_groups(
    columns: Columns, order: Sequence[object] | None
) -> tuple[np.ndarray, list[str], int]:
    """Each row's position in a list of labels, and how many of the labels are analysed.

    The labels after those are only counted: groups that `where` removed, and the rows with none.
    """
    if columns.group is None:
        return np.zeros(len(columns.rows), np.intp), [""], 1
    codes, distinct = pd.factorize(columns.group)
    present = [distinct[code] for code in pd.unique(codes[columns.selected]) if code >= 0]
    if not present:
        raise DataError("The `group` column is missing in every row. Check `group` and `missing`.")
    wanted = None if order is None else [spell(label) for label in order]
    if wanted is not None and sorted(wanted) != sorted(present):
        raise DataError(
            f"`group_order` lists {quoted(wanted)}, but the groups are {quoted(present)}. "
            "List each group once; use `where` to leave groups out."
        )
    labels = list(dict.fromkeys([*(wanted or present), *distinct]))
    position = {label: at for at, label in enumerate(labels)}
    renumbered = np.array([*(position[label] for label in distinct), len(labels)])
    if (codes < 0).any():
        labels.append(NO_GROUP)
    return renumbered[codes], labels, len(present)


def _all_missing(variables: list[np.ndarray]) -> np.ndarray:
    empty = np.isnan(variables[0])
    for values in variables[1:]:
        if not empty.any():
            break
        empty &= np.isnan(values)
    return empty


def _count_rows(
    group: np.ndarray, labels: list[str], reasons: dict[str, np.ndarray]
) -> tuple[np.ndarray, tuple[RowCount, ...]]:
    """Which rows are used, and each group's account. A row counts under its first reason."""
    used = np.ones(len(group), bool)
    dropped = {}
    for reason, applies in reasons.items():
        dropped[reason] = np.bincount(group[used & applies], minlength=len(labels))
        used &= ~applies
    counts = []
    for at, read in enumerate(np.bincount(group, minlength=len(labels)).tolist()):
        lost = {reason: int(count[at]) for reason, count in dropped.items() if count[at]}
        counts.append(RowCount(labels[at], read, read - sum(lost.values()), lost))
    return used, tuple(counts)


def _fill_ids(ids: np.ndarray, rows: np.ndarray) -> np.ndarray:
    ids, absent = ids.copy(), pd.isna(ids)
    ids[absent] = [f"row {row}" for row in rows[absent]]
    return ids.astype(str)
