"""How a text file is laid out: its separator, its header and its column names."""

import csv
import io
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import islice

import pyarrow as pa

from rsem_core.data.reading.decoding import Bytes
from rsem_core.data.reading.header import (
    HEAD_ROWS,
    filled_width,
    find_header,
    given_names,
    is_words,
    looks_numeric,
)
from rsem_core.data.settings import DataSettings

_SEPARATORS = ("\t", ";", "|", ",", " ")  # those least likely to be part of a value come first


@dataclass(frozen=True)
class Layout:
    names: list[str]
    lines_above: int
    warnings: tuple[str, ...] = ()


def lines_of(data: Bytes) -> Iterator[str]:
    """The lines with their ends, whichever kind those are, decoded as they are asked for."""
    return io.TextIOWrapper(pa.BufferReader(data), encoding="utf-8", newline="")


def find_separator(data: Bytes) -> str:
    """The first separator that splits a header and the data alike; else what yields most digits."""
    lines = [line.strip("\r\n") for line in islice(lines_of(data), HEAD_ROWS) if line.strip()]
    digits = {}
    for separator in _SEPARATORS:
        rows = [_split(line, separator) for line in lines]
        width = _usual(len(row) for row in rows)
        if width > 1:
            numbers = (cell for row in rows for cell in row if looks_numeric(cell))
            digits[separator] = sum(map(len, numbers))
            if digits[separator] and any(len(row) == width and is_words(row) for row in rows):
                return separator
    return max(digits, key=digits.__getitem__, default=",")


def find_layout(
    data: Bytes, separator: str, settings: DataSettings, expected: Collection[str]
) -> Layout:
    # One entry for each line, so that positions are line numbers even if a name spans two.
    head: list[list[str]] = []
    ends = {}
    lines = list(islice(lines_of(data), HEAD_ROWS + (settings.header_row or 0)))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    for row in reader:
        ends[len(head)] = reader.line_num
        head.append([cell.strip() for cell in row])
        head += [[]] * (reader.line_num - len(head))

    header = find_header(head, settings, expected)
    lines_above = 0 if header is None else ends[header]
    body = [row for row in head[lines_above:] if any(row)]
    if settings.columns is not None:
        width = _usual(map(len, body))
        if max(map(filled_width, body), default=0) <= len(settings.columns) <= width:
            width = len(settings.columns)  # the rest are separators at the ends of lines
        return Layout(given_names(settings, width), lines_above)

    names = head[header or 0]
    if not _has_row_names(body, len(names)):
        return Layout(names, lines_above)
    if any(line.startswith(f'"{body[0][0]}"') for line in lines[lines_above:]):
        return Layout(["", *names], lines_above)
    if separator == ",":  # Unquoted, the extra cell may as well come from a decimal comma.
        return Layout(names, lines_above)
    note = (
        "The header has one name fewer than the rows have values, so the first column was taken "
        "as row names, as R writes them. If another name is lacking, add it to the header."
    )
    return Layout(["", *names], lines_above, (note,))


def _has_row_names(body: list[list[str]], header_width: int) -> bool:
    """Whether this is R's `write.table` layout, with no header cell above the row names."""
    if not body or _usual(map(filled_width, body)) != header_width + 1:
        return False
    first = [row[0] for row in body]
    plausible = all(cell.isdigit() or not looks_numeric(cell) for cell in first)
    return plausible and len(set(first)) == len(first)


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = " ".join(line.split())
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _usual(widths: Iterator[int]) -> int:
    counts = Counter(widths)
    return max(counts, key=lambda width: (counts[width], width), default=0)
