"""Tables in JSON artifacts and in CSV files. In JSON each column is a list, with null for NaN."""

import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from math import isfinite
from typing import Any, Literal

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from rsem_core import storage
from rsem_core.data.sample import Sample
from rsem_core.notices import SUBJECT_SEPARATOR, as_notice
from rsem_core.pipeline.artifacts.schema import TABLES

Columns = dict[str, list[Any]]
# An error is a fault of the input, and makes the run exit non-zero. A failure is statistical.
Level = Literal["error", "failure", "warning"]

_FORMULA = re.compile(r"(?![+-][\d.]+$)[=+\-@\t\r]")


def columns_of(frame: pd.DataFrame) -> Columns:
    if not len(frame):
        return {str(name): [] for name in frame.columns.tolist()}
    columns = frame.to_numpy(dtype=object).T.tolist()
    return {
        str(name): [None if isinstance(c, float) and not isfinite(c) else c for c in column]
        for name, column in zip(frame.columns.tolist(), columns, strict=True)
    }


def one_row(**cells: Any) -> Columns:
    return {name: [cell] for name, cell in cells.items()}


def messages(level: Level, texts: Iterable[str]) -> Columns:
    """Rows of the `warnings` table."""
    notices = [as_notice(text) for text in texts]
    return {
        "level": [level] * len(notices),
        "message": [str(notice) for notice in notices],
        "code": [notice.code for notice in notices],
        "subject": [SUBJECT_SEPARATOR.join(notice.subject) for notice in notices],
    }


def append(table: Columns, more: Mapping[str, Sequence[Any]], **keys: str) -> None:
    """Add rows in place. `keys` fill their columns, and any other absent column stays empty."""
    count = len(next(iter(more.values()), ()))
    if unknown := set(more) - set(table):
        raise KeyError(f"columns {sorted(unknown)} are not in the table's schema")
    for name, column in table.items():
        column.extend(more[name] if name in more else [keys.get(name)] * count)


class Collection:
    """Tables of the schema that grow by rows. `keys` fill their columns in all of the rows."""

    def __init__(self, names: Iterable[str], **keys: str) -> None:
        self._keys = keys
        self.tables: dict[str, Columns] = {
            name: {column: [] for column in TABLES[name]} for name in names
        }

    def add(self, tables: Mapping[str, Columns], **keys: str) -> None:
        for name, columns in tables.items():
            append(self.tables[name], columns, **self._keys, **keys)


def with_columns(table: Columns, names: Iterable[str]) -> Columns:
    """Those columns in that order. One that an older format did not store is empty."""
    count = len(next(iter(table.values()), ()))
    return {name: table[name] if name in table else [None] * count for name in names}


def as_text(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def csv_rows(table: Mapping[str, Sequence[Any]]) -> Iterable[Sequence[Any]]:
    """The rows of a table, safe for a spreadsheet. Our own operators stay exact."""
    safe = [
        column if name == "op" or not _has_formula(column) else [as_text(c) for c in column]
        for name, column in table.items()
    ]
    return zip(*safe, strict=True)


def _has_formula(column: Sequence[Any]) -> bool:
    return str in map(type, column) and any(as_text(cell) is not cell for cell in set(column))


def write_csv(path: str, table: Mapping[str, Sequence[Any]]) -> None:
    with (
        storage.replacing(path) as scratch,
        scratch.open("w", encoding="utf-8", newline="") as file,
    ):
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(as_text, table))
        writer.writerows(csv_rows(table))


def write_by_row(path: str, sample: Sample | None, columns: Mapping[str, Any]) -> None:
    """A line for each of the sample's rows, with its number, id and group first. NaN is empty.

    Arrow writes a million rows ten times faster than pandas does.
    """
    keys = {"row": pa.array(sample.rows if sample else [], pa.int64())}
    if sample and sample.ids is not None:
        keys["id"] = pa.array(map(as_text, sample.ids.astype(str).tolist()))
    if sample and sample.groups != ("",):
        keys["group"] = pa.array(map(as_text, sample.groups)).take(sample.group)
    arrays = [pa.array(values, from_pandas=True) for values in columns.values()]
    table = pa.table([*keys.values(), *arrays], names=[*keys, *map(as_text, columns)])
    with storage.replacing(path) as scratch:
        pyarrow.csv.write_csv(table, scratch)
