"""Telling a decimal comma from a decimal point, or saying that the file does not tell."""

from collections.abc import Mapping

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rsem_core.data.reading.cells import Cells, Notation, as_strings, number_cells
from rsem_core.data.wording import quote
from rsem_core.errors import DataError

_FIRST_ROWS = 1000


def read_numbers(
    columns: Mapping[str, pd.Series], decimal: str | None, separator: str | None
) -> tuple[dict[str, Cells], Notation]:
    """The columns that should hold numbers, and the notation in which they were read."""
    first = {name: column.iloc[:_FIRST_ROWS] for name, column in columns.items()}
    notation = Notation(decimal, grouped=True) if decimal else _evident_notation(first)
    if notation is None:
        cells = {name: number_cells(column) for name, column in columns.items()}
        # Semicolons mark a locale in which 1.234 may be a thousand and more.
        if separator != ";" and all(column.text is None for column in cells.values()):
            return cells, Notation()
        notation = _evident_notation(columns) or _refuse_ambiguous(columns, separator)
    return {name: number_cells(column, notation) for name, column in columns.items()}, notation


def _evident_notation(columns: Mapping[str, pd.Series]) -> Notation | None:
    """What most of the values that can be read in one way only say: 0,125 or 1,5 or 1.234,5."""
    plain, grouped = dict.fromkeys(".,", 0), dict.fromkeys(".,", 0)
    for column in columns.values():
        if column.dtype.kind in "fiub":
            continue
        strings = as_strings(column)
        for mark, other in (".", ","), (",", "."):
            decimal = _matches(strings, rf"[\d\pZ]*[{mark}]\d+([eE][+-]?\d+)?")
            plain[mark] += _count(pc.and_not(decimal, _either(strings, mark)))
            grouped[mark] += _count(_matches(strings, rf"\d{{1,3}}([{other}]\d{{3}})+[{mark}]\d+"))
    mark = max(".,", key=lambda mark: plain[mark] + grouped[mark])
    return Notation(mark, grouped[mark] > 0) if plain[mark] + grouped[mark] else None


def _count(flags: pa.Array) -> int:
    return pc.sum(flags).as_py() or 0


def _refuse_ambiguous(columns: Mapping[str, pd.Series], separator: str | None) -> Notation:
    """The decimal point, provided that no value depends on the choice."""
    for name, column in columns.items():
        strings = as_strings(column)
        for mark in ",." if separator == ";" else ",":
            if (at := pc.index(_either(strings, mark), True).as_py()) >= 0:
                value = strings[at].as_py().strip()
                raise DataError(
                    f"Column {quote(name)} has {quote(value)} in row {at + 1}, which may mean "
                    f"{value.replace(mark, '.')} or {value.replace(mark, '')}. "
                    "Set `decimal` to ',' or '.' to say which mark is the decimal one."
                )
    return Notation()


def _either(strings: pa.Array, mark: str) -> pa.Array:
    """Values in which the mark could be decimal or could group thousands."""
    return _matches(strings, rf"[1-9]\d{{0,2}}[{mark}]\d{{3}}")


def _matches(strings: pa.Array, unsigned: str) -> pa.Array:
    return pc.match_substring_regex(strings, rf"^\s*[+−-]?{unsigned}\s*$")
