"""The character between a text file's values."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Iterable
from itertools import islice

from rsem_core.data.preparing.names import fold
from rsem_core.data.reading.delimited.decoding import Bytes, lines_of
from rsem_core.data.reading.header import HEAD_ROWS, filled_width, is_words, looks_numeric

_SEPARATORS = ("\t", ";", "|", ",", " ")  # those least likely to be part of a value come first
_WORD = re.compile(rb'(?:"[^"]*")+|\S+')


def find_separator(data: Bytes, expected: Collection[str]) -> str:
    """The one that splits a header and the records alike, into the most names and numbers."""
    head = "".join(islice(lines_of(data), HEAD_ROWS)).encode()
    merits = {}
    for separator in _SEPARATORS:
        lines = lines_of(single_spaced(head) if separator == " " else head)
        rows = [row for row in split_records(lines, separator) if any(row)]
        if (width := usual_width(rows)) < 2:
            continue
        digits = sum(len(cell) for row in rows for cell in row if looks_numeric(cell))
        names, has_header = 0, False
        for row in rows[: HEAD_ROWS // 5]:
            found = sum(fold(cell) in expected for cell in row)
            names = max(names, found)
            is_as_wide = filled_width(row) <= width and len(row) >= max(width - 1, 2)
            has_header |= is_as_wide and (found > 0 or is_words(row))
        fits = has_header and digits > 0 and 2 * [*map(len, rows)].count(width) >= len(rows)
        # Spaces split at tabs too, and so never find fewer numbers than those.
        merits[separator] = (fits, names, fits and separator != " ", digits)
    return max(merits, key=merits.__getitem__, default=",")


def split_records(lines: Iterable[str], separator: str) -> list[list[str]]:
    """Trimmed cells, with quotation marks honoured."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    return [[cell.strip() for cell in row] for row in reader]


def single_spaced(data: Bytes) -> bytes:
    data = bytes(data).replace("\N{NO-BREAK SPACE}".encode(), b" ")
    split = _WORD.findall if b'"' in data else bytes.split
    return b"\n".join(b" ".join(split(line)) for line in data.splitlines())


def usual_width(rows: Iterable[list[str]]) -> int:
    counts = Counter(map(len, rows))
    return max(counts, key=lambda width: (counts[width], width), default=0)
