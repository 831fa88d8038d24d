"""A text file's separator, header and width. They are found at its top, and bind every row."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import islice

from rsem_core.data.preparing.names import fold
from rsem_core.data.reading.delimited.decoding import Bytes, lines_of
from rsem_core.data.reading.header import (
    HEAD_ROWS,
    filled_width,
    find_header,
    given_names,
    is_words,
    looks_numeric,
)
from rsem_core.data.reading.margins import LAST_ROWS, first_case, rows_of_statistics
from rsem_core.data.settings import DataSettings
from rsem_core.errors import DataError
from rsem_core.notices import Notice
from rsem_core.wording import counted, quote

_SEPARATORS = ("\t", ";", "|", ",", " ")  # those least likely to be part of a value come first
_WORD = re.compile(rb'(?:"[^"]*")+|\S+')
_TAIL_BYTES = 1 << 18
_NAME_OF_AN_ID = re.compile(
    r".*id|id.*|.*name|(case|subj|person|partic|respond|code|key|row|obs|index|num).*|n[or]\.?"
)


@dataclass(frozen=True)
class Layout:
    names: list[str]
    width: int  # of every row; cells beyond the names are empty
    lines_above: int
    start: int  # the rows' bytes
    end: int
    first_rows: list[list[str]]
    warnings: tuple[str, ...]


def find_separator(data: Bytes, expected: Collection[str]) -> str:
    """The one that gives the header and the rows one width, and the most names and numbers."""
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


def find_layout(
    data: Bytes, separator: str, settings: DataSettings, expected: Collection[str]
) -> Layout:
    # One entry for each line, so that positions are line numbers even if a record spans two.
    head: list[list[str]] = []
    ends = {}
    skipped = settings.skip_rows if isinstance(settings.skip_rows, int) else 0
    lines = list(islice(lines_of(data), HEAD_ROWS + (settings.header_row or 0) + skipped))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    for row in reader:
        ends[len(head)] = reader.line_num
        head.append([cell.strip() for cell in row])
        head += [[]] * (reader.line_num - len(head))

    header = find_header(head, settings, expected)
    lines_above, notes = first_case(head, 0 if header is None else ends[header], ends, settings)
    start = sum(len(line.encode()) for line in islice(lines_of(data), lines_above))
    end, below = _end_of_cases(data, start, separator, settings)
    body = [row for row in head[lines_above:] if any(row)]
    if ends and max(ends.values()) > max(ends) + 1 and len(body) > 1:
        body.pop()  # The head may end inside its last record.

    width = usual_width(body)
    if settings.columns is not None:
        # Empty cells beyond the names come from separators at the ends of lines.
        fits = max(map(filled_width, body), default=0) <= len(settings.columns) <= width
        names = given_names(settings, len(settings.columns) if fits else width)
    else:
        names = head[header or 0]
        if width < filled_width(names) or any(len(row) == len(names) for row in body):
            width = len(names)
        elif width > len(names):
            top = "".join(lines[header or 0 :])
            names, width, more = _with_more_cells(names, width, body, top, separator, settings)
            notes += more
    return Layout(names[:width], width, lines_above, start, end, body, (*notes, *below))


def _with_more_cells(
    names: list[str],
    width: int,
    body: list[list[str]],
    text: str,
    separator: str,
    settings: DataSettings,
) -> tuple[list[str], int, list[str]]:
    """The names, the width and a notice, when the rows have more cells than the header has names.

    Either they begin with R's row names, or they end with separators, or they are at fault.
    """
    first, second = ([row[at] for row in body if len(row) == width] for at in (0, 1))
    may_be_named = width == len(names) + 1 and _could_name_rows(first)
    is_quoted = text.startswith('"') and re.search(f'[\r\n]"{re.escape(first[0])}"', text)
    row_names = Notice(
        "row_names",
        "The header has one name fewer than the rows have values, so the first column was taken "
        "as row names, as R writes them. If another name is lacking, add it to the header.",
    )
    if any(filled_width(row) > len(names) for row in body):
        # Unquoted, an extra cell among commas may as well come from a decimal comma.
        if may_be_named and (is_quoted or separator != ","):
            return ["", *names], width, [] if is_quoted else [row_names]
        return names, len(names), []

    # The last cell is always empty, so only the look of the first columns can tell.
    quotes = [f'{separator}"{cell}"' in text for cell in body[0][1:] if looks_numeric(cell)]
    if quotes and all(quotes):  # R leaves numbers bare; other programs quote every cell.
        is_quoted = None
    if may_be_named and is_quoted and first == [str(at + 1) for at in range(len(first))]:
        return ["", *names], width, [row_names]
    is_id = names[0] == settings.id or _NAME_OF_AN_ID.fullmatch(fold(names[0]))
    if may_be_named and (not is_id or _could_name_rows(second)):
        if is_quoted and not is_id:
            return ["", *names], width, [row_names]
        raise DataError(
            f"The header has {counted(len(names), 'name')}, and the rows have {width} cells, the "
            f"last one empty. So {quote(first[0])} may be a row name, as R writes them, or the "
            f"value of {quote(names[0])}. If it is a row name, add {separator!r} at the start of "
            "the header. If not, add it at the end."
        )
    note = Notice(
        "trailing_separators",
        "The rows have more cells than the header has names. The last are empty, and were taken "
        f"as separators at the ends of lines, so the first {quote(names[0])} is {quote(first[0])}. "
        "If that is wrong, complete the header.",
    )
    return names, width, [note]


def _could_name_rows(cells: list[str]) -> bool:
    """Row names are distinct, and are words or whole numbers."""
    plausible = all(cell.isdigit() or (cell and not looks_numeric(cell)) for cell in cells)
    return plausible and len(set(cells)) == len(cells)


def _end_of_cases(
    data: Bytes, start: int, separator: str, settings: DataSettings
) -> tuple[int, list[str]]:
    """The offset after the last case, and a notice if rows of statistics follow it."""
    offset = max(start, len(data) - _TAIL_BYTES)
    lines = data[offset:].splitlines(keepends=True)
    blank = b" \t\r\n" + separator.encode()
    while lines and not lines[-1].strip(blank):
        lines.pop()
    # Line by line, since the tail may begin inside quotation marks.
    texts = [line.decode(errors="replace") for line in lines[-HEAD_ROWS:]]
    rows = [split_records([text], separator)[0] for text in texts]
    cut, notes = rows_of_statistics(rows[-LAST_ROWS:], rows[:-LAST_ROWS], settings)
    if any(text.count('"') % 2 for text in texts[len(texts) - cut :]):
        cut, notes = 0, []
    del lines[len(lines) - cut :]
    while cut and lines and not lines[-1].strip(blank):
        lines.pop()
    return offset + len(b"".join(lines).rstrip(b"\r\n")), notes
