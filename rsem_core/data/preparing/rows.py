"""Choosing rows by their labels: `where`, the ids under `exclude`, and `split_by`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from rsem_core.data.keys import CodeRange
from rsem_core.data.limits import MAX_PARTS
from rsem_core.data.preparing.codes import Code, holds, show_code
from rsem_core.data.preparing.records import Records
from rsem_core.data.reading.cells import Cells, sorted_labels
from rsem_core.errors import DataError
from rsem_core.notices import Notice
from rsem_core.wording import counted, in_rows, listing, quote, quoted


def apply_where(records: Records, where: Mapping[str, Sequence[Code]]) -> Records:
    """Flag the rows that fail a condition. A missing value fails every condition."""
    selected = np.ones(len(records.rows), bool)
    for name, values in where.items():
        cells = records.labels[records.column(name, "named by `where`")]
        found = [holds(cells, [value]) for value in values]
        meets = np.logical_or.reduce(found)
        words = np.isnan(cells.numbers) & ~cells.missing & ~meets
        if words.any() and any(isinstance(value, CodeRange) for value in values):
            raise DataError(
                f"`where` gives a range for {quote(name)}, but that column has "
                f"{quoted(pd.unique(cells.labels[words]))} {in_rows(records.rows[words])}. Correct "
                "them, list them under `missing`, or set `decimal` if they are numbers."
            )
        if absent := [show_code(v) for v, at in zip(values, found, strict=True) if not at.any()]:
            present = [label for label in pd.unique(cells.labels) if label is not None]
            raise DataError(
                f"`where` asks for {listing(absent)} in column {quote(name)}, which has "
                f"{quoted(present) or 'no values'}. Spell the value as it is there."
            )
        selected &= meets
    if not selected.any():
        raise DataError("No row meets all the conditions of `where`. Loosen one of them.")
    return replace(records, left_out=records.left_out | {"left out by `where`": ~selected})


def exclude_ids(records: Records, ids: Sequence[str], id_name: str | None) -> Records:
    """Flag rows named as in the report: by id, as `row 7` if the id is empty, or else as 7."""
    numbered = Cells(records.rows.astype(float))
    cells = records.labels[records.column(id_name, "named by `id`")] if id_name else numbered
    excluded, absent = np.zeros(len(records.rows), bool), []
    for given in ids:
        found = holds(cells, [given])
        if not found.any() and given.startswith("row "):
            found = holds(numbered, [given.removeprefix("row ")])
        excluded |= found
        absent += [] if found.any() else [given]
    place = f"the column {quote(id_name)}" if id_name else "the row numbers (there is no `id`)"
    note = Notice(
        "unmatched_ids",
        f"`exclude` lists the ids {quoted(absent)}, which match nothing in {place}. Check them.",
    )
    return replace(
        records,
        left_out=records.left_out | {"excluded by id": excluded},
        warnings=(*records.warnings, *([note] if absent else [])),
    )


def split(records: Records, name: str | None) -> dict[str, Records]:
    """The parts in sorted order. Each has a warning if some rows with data belong to none."""
    if name is None:
        return {"": records}
    cells, selected = (
        records.as_labels(records.column(name, "named by `split_by`")),
        records.selected,
    )
    if not (values := sorted_labels(cells[selected])):
        raise DataError(f"The `split_by` column {quote(name)} has no values. Check `missing`.")
    if len(values) > MAX_PARTS:
        raise DataError(
            f"The `split_by` column {quote(name)} has {len(values):,} values, and the limit is "
            f"{MAX_PARTS:,}. Choose a column with fewer values, or some of them by `where`."
        )
    orphans = records[np.flatnonzero(selected & cells.missing)]
    lost = orphans.rows[np.any([~column.missing for column in orphans.numbers.values()], axis=0)]
    if lost.size:
        note = Notice(
            "missing_split",
            f"{counted(len(lost), 'row')} with no value of {quote(name)} went into no part of the "
            f"split ({in_rows(lost)}). Fill in the value to use them.",
            name,
        )
        records = replace(records, warnings=(*records.warnings, note))
    members = pd.Series(cells.labels, dtype=object).groupby(cells.labels).indices
    return {value: records[members[value]] for value in values}
