"""A matrix as people type it: whole or one triangle, with rows or columns of means and SDs.

Such rows and columns are called margins here.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from rsem_core.data.preparing.names import fold
from rsem_core.data.reading.cells import MISSING_WORDS, Notation, number_cells
from rsem_core.data.reading.header import filled_width, looks_numeric
from rsem_core.data.reading.notation import matrix_notation
from rsem_core.data.settings import DataSettings
from rsem_core.data.summary.typography import plain_cells
from rsem_core.errors import DataError
from rsem_core.wording import counted, quote, quoted, spell

_BLANK = {*MISSING_WORDS, "-", "--", "\N{EN DASH}", "\N{EM DASH}"}
_NUMBERING = re.compile(r"\(?\d+[.)]\s*(?=[^\W\d])")  # as in "1. Anxiety"
_REMARK = re.compile(r"Table [A-Z]?\d+(?![.,]\d)|Notes?[.:]|[*†]|[nN] ?= ?\d")
_STATED_COUNT = re.compile(r"\b[nN] ?= ?(\d{1,3}(?:[, ]\d{3})+|\d+)( ?(?:[-–]|to) ?\d)?")
_BRACKETED = re.compile(r"[(\[](.*)[)\]]")


@dataclass(frozen=True, eq=False)
class Printed:
    matrix: pd.DataFrame  # labelled, NaN where empty
    margins: list[tuple[str, pd.Series]]  # the other rows and columns, with their labels
    bracketed_diagonal: bool = False  # as in (.85), which marks a value as no part of the matrix
    stated_count: int | None = None  # the number of cases, if a title or a note has "N = 200"


def read_printed(
    cells: Sequence[Sequence[Any]], settings: DataSettings, margins: Collection[str]
) -> Printed:
    """`margins` are the folded labels under which a row or a column may be no variable."""
    rows = _labels_first(plain_cells(_trimmed(cells, settings)))
    header, labels, rows = _split(rows, settings)
    if labels is None:
        if header is None:
            raise DataError("The matrix has no labels. Name its variables, in order, by `columns`.")
        labels = header[: len(rows)] + [""] * (len(rows) - len(header))
    row_is_variable = _variable_rows(labels, header, max(map(len, rows)), margins)
    labels = [without_numbering(label) for label in labels]
    numbers = _numbers(rows, labels, settings.decimal, settings.separator)
    variables = _chosen(labels, row_is_variable)

    names, column_is_variable = _columns(header, variables, margins)
    columns = _chosen(names, column_is_variable)
    first_row = _chosen(numbers[0], column_is_variable)
    if variables and variables[-1] not in columns and np.isnan(first_row).all():
        # A triangle without its diagonal needs no last column.
        names, column_is_variable = [*names, variables[-1]], [*column_is_variable, True]
        columns.append(variables[-1])
    # If it is the upper one, it needs no first column, and its last row is empty.
    lacks_first = bool(columns) and columns == variables[1:]
    if lacks_first:
        last_row = _chosen(numbers, row_is_variable)[-1]
        lacks_first = bool(np.isnan(last_row[column_is_variable.index(True) :]).all())
    needed = variables[1:] if lacks_first else variables
    if sorted(columns) != sorted(needed) or len(set(variables)) < len(variables):
        raise DataError(
            f"The matrix needs a row and a column for each variable, once. Its rows are "
            f"{quoted(variables)}, and its columns {quoted(names)}. If it holds cases, remove "
            "`summary`. If some lines are notes, list them under `skip_rows`."
        )

    grid, bracketed = _aligned(numbers, rows, labels, row_is_variable, len(names))
    in_rows, in_columns = np.array(row_is_variable), np.array(column_is_variable)
    block = np.ix_(in_rows, in_columns)
    on_diagonal = np.zeros(grid.shape, bool)
    on_diagonal[block] = np.equal.outer(np.array(variables), np.array(columns))
    if (bracketed & ~on_diagonal)[block].any():
        raise DataError(
            "It has numbers in brackets away from the diagonal, which may be negative values or "
            "standard errors. Write negative values with a minus sign, and remove the rest."
        )
    found = [(labels[at], pd.Series(grid[at, in_columns], columns)) for at in _where_not(in_rows)]
    found += [(names[at], pd.Series(grid[in_rows, at], variables)) for at in _where_not(in_columns)]
    matrix = pd.DataFrame(grid[block], variables, columns)
    if lacks_first:
        matrix = matrix.reindex(columns=variables)
        found = [(label, values.reindex(variables)) for label, values in found]
    return Printed(matrix, found, bool(bracketed[on_diagonal].any()), _stated_count(cells))


def _stated_count(cells: Sequence[Sequence[Any]]) -> int | None:
    """The number of cases that the table's title or notes give, if they give just one."""
    lines = (" ".join(map(spell, row)) for row in cells)
    stated = {found for line in lines for found in _STATED_COUNT.findall(line)}
    if len(stated) != 1:
        return None
    ((digits, end_of_range),) = stated
    return None if end_of_range else int(re.sub(r"\D", "", digits))


def without_numbering(label: str) -> str:
    """'1. Anxiety' is 'Anxiety'."""
    return _NUMBERING.sub("", label, 1)


def _chosen(items: Sequence[Any] | np.ndarray, flags: Sequence[bool]) -> list[Any]:
    return [item for item, flag in zip(items, flags, strict=False) if flag]


def _where_not(flags: np.ndarray) -> list[int]:
    return np.flatnonzero(~flags).tolist()


def _variable_rows(
    labels: list[str], header: list[str] | None, width: int, margins: Collection[str]
) -> list[bool]:
    """Which rows are variables. A variable may be called M, N or SD, as margins are.

    Such a row is a variable if it has a column too, or if it is numbered as in "2. M".
    """
    if header is None:  # The longest row has a value for each variable, and margins come last.
        return [fold(label) not in margins or at < width for at, label in enumerate(labels)]
    if _is_numbered(header):
        numbered = set(map(_ordinal, header))
        return [
            fold(label) not in margins or str(at) in numbered for at, label in enumerate(labels, 1)
        ]
    columns = set(map(fold, header))
    may_be_variable = [fold(label) not in margins or fold(label) in columns for label in labels]
    return _once_each(labels, may_be_variable, margins)


def _columns(
    header: list[str] | None, variables: list[str], margins: Collection[str]
) -> tuple[list[str], list[bool]]:
    """The columns' names in the rows' spelling, and which of them are variables."""
    if header is None:
        return variables, [True] * len(variables)
    if _is_numbered(header):
        by_number = {str(at): name for at, name in enumerate(variables, 1)}
        known = {cell: by_number[_ordinal(cell)] for cell in header if _ordinal(cell) in by_number}
    else:
        known = {fold(name): name for name in variables} | {name: name for name in variables}
    matches = [known.get(cell) or known.get(fold(cell)) for cell in header]
    if not matches[0] and fold(header[0]) not in margins:  # a word in the corner
        header, matches = header[1:], matches[1:]
    names = [match or cell for match, cell in zip(matches, header, strict=True)]
    return names, _once_each(names, [match is not None for match in matches], margins)


def _once_each(labels: list[str], is_variable: list[bool], margins: Collection[str]) -> list[bool]:
    """Where a label such as M stands twice, the one among the variables is the variable."""
    folded, is_variable = [fold(label) for label in labels], list(is_variable)
    candidates = _chosen(folded, is_variable)
    doubled = {label for label in candidates if label in margins and candidates.count(label) > 1}
    certain = [at for at, label in enumerate(folded) if is_variable[at] and label not in doubled]
    for label in sorted(doubled):
        places = [at for at, other in enumerate(folded) if other == label]
        distances = [sum(abs(at - other) for other in certain) for at in places]
        if distances.count(min(distances)) > 1:
            raise DataError(
                f"It has the label {quote(labels[places[0]])} twice, and either could be the "
                "variable. Relabel the statistic, for instance as Mean or StdDev."
            )
        for at, distance in zip(places, distances, strict=True):
            is_variable[at] = distance == min(distances)
    return is_variable


def _aligned(
    numbers: list[np.ndarray],
    rows: list[list[str]],
    labels: list[str],
    is_variable: list[bool],
    width: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The numbers in their columns, NaN where there is none, and which of them are in brackets."""
    lengths = [len(row) for row in _chosen(numbers, is_variable)]
    # Among spaces, nothing holds the empty places of an upper triangle.
    falling = [*range(width, -1, -1)]
    is_upper = lengths in (falling, falling[:-1], falling[1:])
    grid, bracketed = np.full((len(rows), width), np.nan), np.zeros((len(rows), width), bool)
    for at, row in enumerate(rows):
        if len(row) > width:
            raise DataError(
                f"The row {quote(labels[at])} has {counted(len(row), 'value')}, and there are "
                f"{counted(width, 'column')}. Correct it, or set `separator` or `decimal`."
            )
        start = width - len(row) if is_upper and is_variable[at] else 0
        grid[at, start : start + len(row)] = numbers[at]
        bracketed[at, start : start + len(row)] = [bool(_BRACKETED.match(cell)) for cell in row]
    return grid, bracketed


def _trimmed(cells: Sequence[Sequence[Any]], settings: DataSettings) -> list[list[str]]:
    """The rows that hold more than a remark, without the empty cells at their ends."""
    mark = settings.decimal or "."
    rows = [
        [spell(cell).replace(".", mark) if isinstance(cell, float) else spell(cell) for cell in row]
        for row in cells[(settings.header_row or 1) - 1 :]
    ]
    if isinstance(settings.skip_rows, int):
        del rows[1 : 1 + settings.skip_rows]
    rows = [row for row in rows if any(row) and not _REMARK.match(" ".join(row).strip())]
    return [row[: filled_width(row)] for row in rows]


def _labels_first(rows: list[list[str]]) -> list[list[str]]:
    """Words to the right of the numbers are the rows' labels if they have none, else remarks."""
    body = [row for row in rows if any(cell and _is_value(cell) for cell in row)]
    columns = [[cell for cell in column if cell] for column in zip_longest(*body, fillvalue="")]
    of_words = [
        at
        for at, cells in enumerate(columns)
        if 2 * len(cells) > len(body) and not any(map(_is_value, cells))
    ]
    of_values = [at for at, cells in enumerate(columns) if cells and at not in of_words]
    if not of_words or not of_values or of_words[-1] < of_values[-1]:
        return rows
    if any(of_values[0] < at < of_values[-1] for at in of_words):  # a fault, to be named later
        return rows
    moved = [
        (row[of_words[0] :][:1] or [""]) + [c for at, c in enumerate(row) if at not in of_words]
        for row in rows
    ]
    return [row[: filled_width(row)] for row in moved if any(row)]


def _bare(cell: str) -> str:
    """A value without the stars of significance, and without brackets."""
    cell = cell.rstrip("*† ")
    return inner[1] if (inner := _BRACKETED.fullmatch(cell)) else cell


def _is_value(cell: str) -> bool:
    return cell in _BLANK or looks_numeric(_bare(cell).replace(" ", ""))


def _split(
    rows: list[list[str]], settings: DataSettings
) -> tuple[list[str] | None, list[str] | None, list[list[str]]]:
    """The header's names, the rows' labels and the rows' values. Either labels may be lacking."""
    filled = [[without_numbering(cell) for cell in row if cell] for row in rows]
    with_values = [at for at, cells in enumerate(filled) if any(map(_is_value, cells))]
    if with_values and _is_numbered(filled[with_values[0]]):
        del with_values[0]
    if not with_values:
        raise DataError("It holds no matrix of numbers. Check `path`, `separator` and `sheet`.")
    starts = {fold(filled[at][0]) for at in with_values}

    def likeness(at: int) -> tuple[int, int]:
        return _is_numbered(filled[at]) + sum(fold(cell) in starts for cell in filled[at]), at

    # Of the lines above the numbers, the header is the one that repeats the rows' labels.
    header = max((at for at in range(with_values[0]) if filled[at][1:]), key=likeness, default=None)
    start, end = with_values[0] if header is None else header + 1, with_values[-1] + 1
    # In a triangle without its diagonal, the first or the last row holds only its label.
    named = {fold(cell) for cell in filled[header]} if header is not None else set()
    if end < len(rows) and len(filled[end]) == 1:
        is_counted_off = _ordinal("".join(rows[end]).split()[0]) == str(end - start + 1)
        end += is_counted_off or fold(filled[end][0]) in named - starts
    if header is None and start and len(filled[start - 1]) == 1 and len(filled[start]) == 2:
        _refuse_lone_word(filled[start - 1][0], filled[start:end])
    body = rows[start:end]
    left = min(next(at for at, cell in enumerate(row) if cell) for row in body)
    body = [row[left:] for row in body]
    labels = None
    if not _is_value(body[0][0]):
        labels, body = [row[0] for row in body], [row[1:] for row in body]
    names = None if header is None else filled[header]
    if settings.columns:
        return list(settings.columns), labels, body
    return names, labels, body


def _refuse_lone_word(word: str, triangle: list[list[str]]) -> None:
    """Above what may be correlations, it is a title or else the first variable."""
    if all(re.match(r"[-−]?0?[.,]\d", cell) for cells in triangle for cell in cells[1:]):
        raise DataError(
            f"{quote(word)} may be a title, or the first variable of a triangle that lacks its "
            "diagonal. If it is a title, add a line with the columns' names. If it is a variable, "
            "add the diagonal."
        )


def _is_numbered(cells: list[str]) -> bool:
    """Whether a row is a header whose columns are called 1, 2, 3, ... or 2, 3, ..."""
    numbers = [_ordinal(cell) for cell in cells if _is_value(cell)]
    ordinals = [str(at + 1) for at in range(len(numbers) + 1)]
    return len(numbers) > 1 and numbers in (ordinals[:-1], ordinals[1:])


def _ordinal(cell: str) -> str:
    """'2.' and '(2)' are '2'."""
    return cell.lstrip("(").rstrip(".)")


def _numbers(
    rows: list[list[str]], labels: list[str], decimal: str | None, separator: str | None
) -> list[np.ndarray]:
    texts = [["" if cell in _BLANK else _bare(cell) for cell in row] for row in rows]
    flat = pd.Series([cell for row in texts for cell in row], dtype=object)
    notation = Notation(decimal, grouped=True) if decimal else matrix_notation(flat, separator)
    numbers = []
    for label, row in zip(labels, texts, strict=True):
        cells = number_cells(pd.Series(row, dtype=object), notation)
        if cells.text is not None:
            raise DataError(
                f"The row {quote(label)} has {quoted(filter(None, cells.text))} where numbers "
                "belong. Correct it, set `decimal`, or list a note's line under `skip_rows`."
            )
        numbers.append(cells.numbers)
    return numbers
