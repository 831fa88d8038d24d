"""A matrix as people type it: whole or one triangle, with rows or columns of means and SDs."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rsem_core.data.preparing.names import fold
from rsem_core.data.reading.cells import MISSING_WORDS, Notation, number_cells
from rsem_core.data.reading.header import filled_width, looks_numeric
from rsem_core.data.reading.notation import matrix_notation
from rsem_core.data.settings import DataSettings
from rsem_core.errors import DataError
from rsem_core.wording import counted, quote, quoted, spell

_BLANK = {*MISSING_WORDS, "-", "--", "\N{EN DASH}", "\N{EM DASH}"}
_NUMBERING = re.compile(r"\(?\d+[.)]\s*(?=[^\W\d])")  # as in "1. Anxiety"
_REMARK = re.compile(r"Table [A-Z]?\d+(?![.,]\d)|Notes?[.:]|[*†]|[nN] ?= ?\d")


@dataclass(frozen=True, eq=False)
class Printed:
    matrix: pd.DataFrame  # labelled, NaN where empty
    margins: dict[str, pd.Series]  # the other rows and columns, by label


def read_printed(
    cells: Sequence[Sequence[Any]], settings: DataSettings, margins: Collection[str]
) -> Printed:
    """`margins` are the folded labels under which a row or a column may be no variable."""
    names, labels, rows = _split(_trimmed(cells, settings), settings)
    if labels is None:
        if names is None:
            raise DataError("The matrix has no labels. Name its variables, in order, by `columns`.")
        labels = names[: len(rows)] + [""] * (len(rows) - len(names))
    numbers = _numbers(rows, labels, settings.decimal, settings.separator)

    # A margin's label stands on one side only, so a variable may be called M or N.
    across = {fold(name) for name in names or ()}
    is_margin = [
        fold(label) in margins and across.isdisjoint([fold(label), str(at)])
        for at, label in enumerate(labels, 1)
    ]
    if names is None:  # Only the rows' lengths tell.
        q = max(map(len, numbers))
        is_margin = [flag and at >= q for at, flag in enumerate(is_margin)]
    variables = [label for label, flag in zip(labels, is_margin, strict=True) if not flag]
    names = _column_names(names, variables, margins)
    first = [value for name, value in zip(names, numbers[0], strict=False) if name in variables]
    if variables and variables[-1] not in names and np.isnan(first).all():
        names.append(variables[-1])  # A triangle without its diagonal needs no last column.
    columns = [name for name in names if name in variables]
    if sorted(columns) != sorted(variables) or len(set(variables)) < len(variables):
        raise DataError(
            f"The matrix needs a row and a column for each variable, once. Its rows are "
            f"{quoted(variables)}, and its columns {quoted(names)}. If it holds cases, remove "
            "`summary`; list any notes under `skip_rows`."
        )

    lengths = [len(row) for row, flag in zip(numbers, is_margin, strict=True) if not flag]
    # With nothing to hold the empty places, and with or without the diagonal:
    is_upper = lengths in ([*range(len(names), 0, -1)], [*range(len(names) - 1, -1, -1)])
    frame = pd.DataFrame(np.nan, index=labels, columns=names)
    for at, (row, flag) in enumerate(zip(numbers, is_margin, strict=True)):
        if len(row) > len(names):
            raise DataError(
                f"The row {quote(labels[at])} has {counted(len(row), 'value')}, and there are "
                f"{counted(len(names), 'column')}. Correct it, or set `separator` or `decimal`."
            )
        start = len(names) - len(row) if is_upper and not flag else 0
        frame.iloc[at, start : start + len(row)] = row
    found = {label: frame.loc[label, columns] for label in labels if label not in variables}
    found |= {label: frame.loc[variables, label] for label in names if label not in variables}
    return Printed(frame.loc[variables, columns], found)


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


def _is_value(cell: str) -> bool:
    return cell in _BLANK or looks_numeric(cell.rstrip("*† ").replace(" ", ""))


def _split(
    rows: list[list[str]], settings: DataSettings
) -> tuple[list[str] | None, list[str] | None, list[list[str]]]:
    """The header's names, the rows' labels and the rows' values. Either labels may be lacking."""
    filled = [[_NUMBERING.sub("", cell, 1) for cell in row if cell] for row in rows]
    with_values = [at for at, cells in enumerate(filled) if any(map(_is_value, cells))]
    if with_values and _counts(filled[with_values[0]]):
        del with_values[0]
    if not with_values:
        raise DataError("It holds no matrix of numbers. Check `path`, `separator` and `sheet`.")
    starts = {fold(filled[at][0]) for at in with_values}

    def likeness(at: int) -> tuple[int, int]:
        return _counts(filled[at]) + sum(fold(cell) in starts for cell in filled[at]), at

    # Of the lines above the numbers, the header is the one that repeats the rows' labels.
    header = max((at for at in range(with_values[0]) if filled[at][1:]), key=likeness, default=None)
    start, end = with_values[0] if header is None else header + 1, with_values[-1] + 1
    # In a triangle without its diagonal, the first or the last row holds only its label.
    named = {fold(cell) for cell in filled[header]} if header is not None else set()
    end += any(len(cells) == 1 and fold(cells[0]) in named - starts for cells in filled[end:][:1])
    if header is None and start and len(filled[start - 1]) == 1 and len(filled[start]) == 2:
        _refuse_lone_word(filled[start - 1][0], filled[start:end])
    body = rows[start:end]
    left = min(next(at for at, cell in enumerate(row) if cell) for row in body)
    body = [row[left:] for row in body]
    labels = None
    if not _is_value(body[0][0]):
        labels, body = [_NUMBERING.sub("", row[0], 1) for row in body], [row[1:] for row in body]
    names = None if header is None else filled[header]
    if settings.columns:
        return list(settings.columns), labels, body
    return names, labels, body


def _refuse_lone_word(word: str, triangle: list[list[str]]) -> None:
    """Above what may be correlations, it is a title or else the first variable."""
    if all(re.match(r"[-−]?0?[.,]\d", cell) for cells in triangle for cell in cells[1:]):
        raise DataError(
            f"{quote(word)} may be a title, or the first variable of a triangle that lacks its "
            "diagonal. Add the diagonal in the second case, and a line of the columns' names in "
            "the first."
        )


def _counts(cells: list[str]) -> bool:
    """Whether a row is a header that ends in 1, 2, 3, ..."""
    numbers = [cell.rstrip(".") for cell in cells if _is_value(cell)]
    return len(numbers) > 1 and numbers == [str(at + 1) for at in range(len(numbers))]


def _column_names(
    names: list[str] | None, variables: list[str], margins: Collection[str]
) -> list[str]:
    """The header in the rows' spelling, without a word in its corner."""
    if names is None:
        return variables
    known = {fold(name): name for name in variables}
    known |= {
        number: name for at, name in enumerate(variables, 1) for number in (f"{at}", f"{at}.")
    }
    names = [name if name in variables else known.get(fold(name), name) for name in names]
    if names[0] not in variables and fold(names[0]) not in margins:
        names = names[1:]
    return names


def _numbers(
    rows: list[list[str]], labels: list[str], decimal: str | None, separator: str | None
) -> list[np.ndarray]:
    """Each row's numbers, without the stars of significance."""
    texts = [["" if cell in _BLANK else cell.rstrip("*† ") for cell in row] for row in rows]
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
