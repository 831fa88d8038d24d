"""From parsed columns to a screened `Sample`: the steps that files and DataFrames share."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from rsem_core.data.keys import DesignSettings, ExcludeSettings
from rsem_core.data.limits import MAX_CATEGORIES, MAX_GROUPS
from rsem_core.data.ordinal import categories_without_order, declare_ordinal, distinct_values
from rsem_core.data.preparing.codes import holds
from rsem_core.data.preparing.design import build_design
from rsem_core.data.preparing.origins import Origin
from rsem_core.data.preparing.records import none_of
from rsem_core.data.reading.cells import label_cells
from rsem_core.data.sample import RowCount, Sample
from rsem_core.data.screening.checks import screen
from rsem_core.data.screening.whole_rows import screen_rows
from rsem_core.errors import DataError
from rsem_core.wording import listing, quoted, spell

NO_GROUP = "(no group)"
_NOTHING = ExcludeSettings()
_MOST_IDS = 40


@dataclass(frozen=True, eq=False)
class Columns:
    """Columns by their role, one entry for each row read. Labels are text, None if missing."""

    variables: dict[str, np.ndarray]
    answers: dict[str, np.ndarray]  # what the screens of whole rows compare
    rows: np.ndarray
    left_out: dict[str, np.ndarray] = field(default_factory=dict)  # flags by reason
    group: np.ndarray | None = None
    ids: np.ndarray | None = None
    design: dict[str, np.ndarray] = field(default_factory=dict)  # by weight, cluster, stratum
    ordinal: Collection[str] = ()
    # Auxiliaries under `ordinal: all`, which stay continuous if they have too many values.
    ordinal_if_few: Collection[str] = ()
    origins: dict[str, Origin] = field(default_factory=dict)  # by variable
    times: dict[str, str] = field(default_factory=dict)  # these two as in `Sample`
    rows_by_time: dict[str, np.ndarray] = field(default_factory=dict)


def assemble(
    columns: Columns,
    group_order: Sequence[object] | None,
    design: DesignSettings | None,
    exclude: ExcludeSettings | None = None,
) -> Sample:
    """Drop and count the rows that cannot be used, and screen the rest."""
    group, labels, analysed = _number_groups(columns, group_order)
    reasons = columns.left_out | {
        "no observed value": _all_missing(list(columns.variables.values())),
        "missing group": group >= analysed,
    }
    if "weight" in columns.design:
        reasons["zero weight"] = columns.design["weight"] == 0
    careless, warnings = _screen_rows(columns, none_of(reasons.values(), len(group)), exclude)
    used, counts = _count_rows(group, labels, reasons | careless)

    keep = _positions(used)
    rows, by_role = (
        columns.rows[keep],
        {role: column[keep] for role, column in columns.design.items()},
    )
    sample = Sample(
        names=tuple(columns.variables),
        values=_stack(columns.variables, keep, len(rows)),
        rows=rows,
        group=group[keep],
        groups=tuple(labels[:analysed]),
        ids=None if columns.ids is None else _fill_ids(columns.ids[keep], rows),
        design=None if design is None else build_design(design, by_role, rows),
        counts=counts,
        times=columns.times,
        rows_by_time={time: of_time[keep] for time, of_time in columns.rows_by_time.items()},
        reversed_items={
            name: origin.reversed_by
            for name, origin in columns.origins.items()
            if origin.reversed_by is not None
        },
    )
    few = [
        name
        for name in columns.ordinal_if_few
        if len(distinct_values(columns.variables[name][keep])) <= MAX_CATEGORIES
    ]
    sample = declare_ordinal(sample, [*columns.ordinal, *few], columns.origins)
    return replace(sample, warnings=(*screen(sample), *categories_without_order(sample), *warnings))


def _positions(flags: np.ndarray) -> np.ndarray | slice:
    return slice(None) if flags.all() else np.flatnonzero(flags)


def _stack(columns: dict[str, np.ndarray], keep: np.ndarray | slice, n: int) -> np.ndarray:
    """Filled column by column, so that the data are copied once."""
    values = np.empty((n, len(columns)), order="F")
    for position, column in enumerate(columns.values()):
        values[:, position] = column[keep]
    return values


def _screen_rows(
    columns: Columns, usable: np.ndarray, exclude: ExcludeSettings | None
) -> tuple[dict[str, np.ndarray], list[str]]:
    """Which usable rows `exclude` drops, by reason, and warnings about suspect rows that stay."""
    at = np.flatnonzero(usable)
    if not at.size:
        return {}, []

    def name_rows(found: np.ndarray) -> str:
        rows = columns.rows[at[found]]
        if columns.ids is None:
            return f"row numbers {listing(rows, _MOST_IDS)}"
        return f"ids {listing(_fill_ids(columns.ids[at[found]], rows), _MOST_IDS)}"

    answers = _stack(columns.answers, _positions(usable), len(at))
    dropped, warnings = screen_rows(answers, [*columns.answers], exclude or _NOTHING, name_rows)
    return {
        why: np.isin(columns.rows, columns.rows[at[found]]) for why, found in dropped.items()
    }, warnings


def _number_groups(
    columns: Columns, order: Sequence[object] | None
) -> tuple[np.ndarray, list[str], int]:
    """Each row's position in a list of labels, and how many of the labels are analysed.

    The labels after those are only counted: groups that `where` removed, and the rows with none.
    """
    if columns.group is None:
        return np.zeros(len(columns.rows), np.intp), [""], 1
    codes, distinct = pd.factorize(columns.group)
    selected = none_of(columns.left_out.values(), len(codes))
    present = [distinct[code] for code in pd.unique(codes[selected]) if code >= 0]
    if not present:
        raise DataError("The `group` column is missing in every row. Check `group` and `missing`.")
    if len(present) > MAX_GROUPS:
        raise DataError(
            f"The `group` column has {len(present):,} groups, and the limit is {MAX_GROUPS:,}. "
            "Use `split_by` to analyse each alone, or `design: {cluster: ...}` if they are "
            "schools, sites or the like."
        )
    wanted = None if order is None else [_label_of(given, present) for given in order]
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


def _label_of(given: object, labels: list[str]) -> str:
    """The label that a value of the config stands for, as under `where`."""
    found = np.flatnonzero(holds(label_cells(pd.Series(labels, dtype=object)), [spell(given)]))
    return labels[found[0]] if len(found) == 1 else spell(given)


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
    if not ids.astype(bool).all():
        ids, absent = ids.copy(), pd.isna(ids)
        ids[absent] = [f"row {row}" for row in rows[absent]]
    return ids.astype(f"U{max(map(len, ids), default=1)}")
