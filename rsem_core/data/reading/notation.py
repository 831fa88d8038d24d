"""Telling a decimal comma from a decimal point, or saying that the file does not tell."""

import re
from collections.abc import Iterable, Mapping
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api.types import infer_dtype

from rsem_core.data.reading.cells import Cells, Notation, as_strings, number_cells
from rsem_core.data.reading.table import Table
from rsem_core.errors import DataError
from rsem_core.wording import quote

_FIRST_ROWS = 1000
_DECIMAL_POINT = re.compile(r"[+-]?(?![1-9]\d{0,2}\.\d{3}$)\d*\.\d+([eE][+-]?\d+)?")


def read_numbers(
    columns: Mapping[str, pd.Series], decimal: str | None, table: Table
) -> tuple[dict[str, Cells], Notation]:
    """The columns that should hold numbers, and the notation in which they were read."""
    if decimal:
        notation = Notation(decimal, grouped=True)
    else:
        first = evident_notation(column.iloc[:_FIRST_ROWS] for column in columns.values())
        notation = first or evident_notation(columns.values()) or _refuse_doubtful(columns, table)
    cells = {name: number_cells(column, notation) for name, column in columns.items()}
    if not decimal and table.separator:
        for name, read in cells.items():
            _refuse_thousands(name, read.numbers[:_FIRST_ROWS], notation.decimal)
    return cells, notation


def shows_decimal_point(cells: Iterable[str]) -> bool:
    """Whether some cell has a point that cannot group thousands."""
    return any(map(_DECIMAL_POINT.fullmatch, cells))


def evident_notation(columns: Iterable[pd.Series]) -> Notation | None:
    """The notation of most of the unambiguous values, such as 0,125 or 1,5 or 1.234,5."""
    plain, grouped = dict.fromkeys(".,", 0), dict.fromkeys(".,", 0)
    for column in columns:
        if column.dtype.kind in "fiub":
            continue
        strings = as_strings(column)
        strings = strings.filter(pc.match_substring_regex(strings, "[.,]"))
        for mark, other in (".", ","), (",", "."):
            decimal = _matches(strings, rf"[\d\pZ]*[{mark}]\d+([eE][+-]?\d+)?")
            plain[mark] += _count(pc.and_not(decimal, _ambiguous(strings, mark)))
            group = rf"[{other}]\d{{3}}"
            grouped[mark] += _count(_matches(strings, rf"\d{{1,3}}({group})+([{mark}]\d+|{group})"))
    mark = max(".,", key=lambda mark: plain[mark] + grouped[mark])
    return Notation(mark, grouped[mark] > 0) if plain[mark] + grouped[mark] else None


def _count(flags: pa.Array) -> int:
    return pc.sum(flags).as_py() or 0


def _refuse_doubtful(columns: Mapping[str, pd.Series], table: Table) -> Notation:
    """Assume decimal points, but ask if a value such as 1.203 could well mean 1203."""
    has_commas = cache(lambda: _has_decimal_commas(table))
    for name, column in columns.items():
        if column.dtype.kind in "fiub":
            continue
        strings = as_strings(column)
        # Only typed text is in doubt, not what a spreadsheet or a binary file stores as numbers.
        is_typed = table.lines_above is not None and infer_dtype(column.dropna()) == "string"
        for mark in ",." if is_typed else ",":
            at = pc.index(_ambiguous(strings, mark), True).as_py()
            if at >= 0 and (mark == "," or _has_hundreds(strings) or has_commas()):
                raise _doubt(f"Column {quote(name)}", strings[at].as_py(), mark, at)
    return Notation()


def _refuse_thousands(name: str, numbers: np.ndarray, mark: str) -> None:
    """Ask about a column of only 950s and 1.203s, even if other columns have decimal points."""
    size = np.abs(numbers)
    broken = np.flatnonzero(np.floor(size) < size)
    hundreds = np.unique(size[(np.floor(size) == size) & (size >= 100) & (size < 1000)])
    if len(hundreds) > 3 and broken.size:
        fractions = size[broken]
        if (
            fractions.min() > 1
            and np.median(fractions) < 100
            and (fractions.round(3) == fractions).all()
        ):
            at = broken[np.argmax(fractions.round(2) != fractions)]
            if size[at].round(2) != size[at]:
                raise _doubt(f"Column {quote(name)}", f"{numbers[at]}".replace(".", mark), mark, at)


def matrix_notation(cells: pd.Series, separator: str | None) -> Notation:
    """As `read_numbers`, for all the cells of a matrix together."""
    if notation := evident_notation([cells]):
        return notation
    strings = as_strings(cells)
    for mark in ",." if separator else ",":  # A sheet's numbers are spelled with points.
        at = pc.index(_ambiguous(strings, mark), True).as_py()
        if at >= 0 and (mark == "," or separator == ";" or _has_hundreds(strings)):
            raise _doubt("The matrix", strings[at].as_py(), mark)
    return Notation()


def _doubt(place: str, value: str, mark: str, row: int | None = None) -> DataError:
    value, where = value.strip(), "" if row is None else f" in row {row + 1}"
    return DataError(
        f"{place} has {quote(value)}{where}, which may mean {value.replace(mark, '.')} or "
        f"{value.replace(mark, '')}. Set `decimal` to ',' or '.' to say which mark is the decimal "
        "one."
    )


def _has_hundreds(strings: pa.Array) -> bool:
    """Whether whole numbers such as 950 stand among the 1.203s. Codes such as 999 do not count."""
    return _count(_matches(strings, r"\d{2,3}")) > _count(_matches(strings, r"99\d?|9[5-8]"))


def _has_decimal_commas(table: Table) -> bool:
    """Whether semicolons, or any column at all, suggest that the file uses decimal commas."""
    if table.separator == ";":
        return True
    columns = table.read(range(len(table.names)), ())
    found = (evident_notation([column]) for column in columns)
    return any(notation and notation.decimal == "," for notation in found)


def _ambiguous(strings: pa.Array, mark: str) -> pa.Array:
    """Values in which the mark could be decimal or could group thousands."""
    return _matches(strings, rf"[1-9]\d{{0,2}}[{mark}]\d{{3}}")


def _matches(strings: pa.Array, unsigned: str) -> pa.Array:
    return pc.match_substring_regex(strings, rf"^\s*[+−-]?{unsigned}\s*$")
