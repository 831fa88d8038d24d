"""Finding the header among the first rows of a text file or a sheet."""

import re
from collections.abc import Collection, Sequence

from rsem_core.data.preparing.names import fold
from rsem_core.data.reading.cells import MISSING_WORDS
from rsem_core.data.settings import DataSettings
from rsem_core.errors import DataError
from rsem_core.wording import counted

HEAD_ROWS = 200
_NAME = re.compile(r"[\w.]+")
_NUMBER = re.compile(r"[+−-]?[\d.,]*\d\.?([eE][+-]?\d+)?")


def looks_numeric(cell: str) -> bool:
    """Whether a cell is a number in some notation."""
    return _NUMBER.fullmatch(cell) is not None


def is_words(row: Sequence[str]) -> bool:
    return any(row) and not any(looks_numeric(cell) for cell in row)


def filled_width(row: Sequence[str]) -> int:
    """The number of cells up to the last that holds something."""
    return max((at + 1 for at, cell in enumerate(row) if cell), default=0)


def find_header(
    head: Sequence[Sequence[str]], settings: DataSettings, expected: Collection[str]
) -> int | None:
    """The header's position among trimmed rows; None if `columns` stands in for it."""
    if not any(any(row) for row in head):
        raise DataError("It is empty. Check `path`.")
    if (line := settings.header_row) is not None:
        if line > len(head) or not any(head[line - 1]):
            raise DataError(f"`header_row` is {line}, but that line is empty. Lines count from 1.")
        return line - 1
    if settings.columns is not None:
        return None

    # The header is above the first full row of numbers, and is the row most like names.
    filled = [sum(map(bool, row)) for row in head]
    counts = sorted(count for count in filled if count)
    usual = counts[len(counts) // 2]
    numeric = numeric_columns(head)
    likeness = {}
    for at, row in enumerate(head):
        matches = sum(fold(cell) in expected for cell in row if not looks_numeric(cell))
        cells = [row[column] for column in numeric if column < len(row)]
        numbers = sum(map(looks_numeric, cells))
        words = sum(cell not in MISSING_WORDS for cell in cells) - numbers
        if numbers > words and 2 * filled[at] > usual and not matches:
            break
        if words or matches or is_words(row):
            are_names = 2 * sum(_NAME.fullmatch(cell) is not None for cell in row) > filled[at]
            place = -at if matches or not numeric else at
            likeness[at] = (matches, min(filled[at], usual), are_names, place)
    if not likeness:
        raise DataError(
            "It starts with numbers, not with a header. Name its columns with `columns`, or set "
            "`header_row` if the names are numbers. A matrix goes with the key `summary`."
        )
    return max(likeness, key=likeness.__getitem__)


def given_names(settings: DataSettings, width: int) -> list[str]:
    """The names under `columns`, which must be as many as the file's, or they could be shifted."""
    names = settings.columns or []
    if len(names) != width:
        raise DataError(
            f"`columns` has {counted(len(names), 'name')}, but the file has "
            f"{counted(width, 'column')}. Name every column, in order."
        )
    return list(names)


def numeric_columns(head: Sequence[Sequence[str]]) -> list[int]:
    """The positions of the columns that hold more numbers than words."""
    numbers_less_words = [0] * max(map(len, head), default=0)
    for row in head:
        for column, cell in enumerate(row):
            if cell not in MISSING_WORDS:
                numbers_less_words[column] += 1 if looks_numeric(cell) else -1
    return [column for column, surplus in enumerate(numbers_less_words) if surplus > 0]
