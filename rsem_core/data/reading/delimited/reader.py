"""Delimited text. Cells stay text until the notation is known, unless all are plain numbers."""

import csv
from collections.abc import Collection, Iterator, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from rsem_core.data.reading.cells import MISSING_WORDS, without_missing_words
from rsem_core.data.reading.delimited.decoding import Bytes, lines_of, read_utf8
from rsem_core.data.reading.delimited.layout import (
    Layout,
    find_layout,
    find_separator,
    single_spaced,
    split_records,
)
from rsem_core.data.reading.header import filled_width
from rsem_core.data.reading.margins import skipped_lines
from rsem_core.data.reading.notation import shows_decimal_point
from rsem_core.data.reading.table import Table
from rsem_core.data.settings import DataSettings
from rsem_core.errors import DataError
from rsem_core.wording import counted, listing, quote

_CACHED_BYTES = 1 << 18


def open_table(settings: DataSettings, expected: Collection[str]) -> Table:
    data, separator, guessed_encoding = _read_text(settings, expected)
    layout = find_layout(data, separator, settings, expected)

    def read(positions: Sequence[int], numeric: Collection[int]) -> list[pd.Series]:
        buffer, columns = _arrow_buffer(data, settings.path), None
        first = (row[at] for row in layout.first_rows for at in numeric if at < len(row))
        is_plain = settings.decimal == "." if settings.decimal else shows_decimal_point(first)
        if numeric and (is_plain or (settings.decimal is None and separator != ";")):
            columns = _read_regular(data, buffer, separator, layout, positions, numeric)
        if columns and not is_plain and _has_points(columns):
            columns = None  # 1.203 may be a thousand and more, which only the text can tell.
        if columns is None:
            columns = _read_regular(data, buffer, separator, layout, positions, ())
        if columns is None:
            columns = _read_irregular(data, separator, layout, positions)
        # Labels keep a word such as NA, which may be a level. Numbers parse faster without it.
        for at, column in enumerate(columns):
            if positions[at] in numeric and column.type != pa.float64():
                columns[at] = without_missing_words(column)
        return [pd.Series(pd.arrays.ArrowExtensionArray(column)) for column in columns]

    return Table(
        layout.names, read, layout.lines_above, separator, guessed_encoding, layout.warnings
    )


def read_rows(settings: DataSettings) -> tuple[list[list[str]], list[str]]:
    """Every record as it stands, for a file that is not a table of cases."""
    data, separator, _ = _read_text(settings, ())
    return split_records(lines_of(data), separator), []


def separator_of(settings: DataSettings) -> str:
    return _read_text(settings, ())[1]


def _read_text(settings: DataSettings, expected: Collection[str]) -> tuple[Bytes, str, str | None]:
    """The text, its separator, and its encoding if that was guessed."""
    data, guessed_encoding = read_utf8(settings.path, settings.encoding)
    if data[-1:] == b"\x1a":  # the end-of-file mark of DOS programs
        data = data[:-1]
    if skipped := skipped_lines(settings):
        lines = enumerate(bytes(data).splitlines())
        data = b"\n".join(b"" if at in skipped else line for at, line in lines)
    separator = settings.separator or find_separator(data, expected)
    return single_spaced(data) if separator == " " else data, separator, guessed_encoding


def _has_points(columns: list[pa.ChunkedArray]) -> bool:
    floats = (column for column in columns if column.type == pa.float64())
    return any(pc.any(pc.not_equal(pc.floor(column), column)).as_py() for column in floats)


def _arrow_buffer(data: Bytes, path: str) -> pa.Buffer:
    """The same bytes, owned by Arrow: its threads abort an exiting Python if they free ours."""
    if not isinstance(data, bytes):
        with pa.memory_map(path) as file:
            return file.read_buffer()
    stream = pa.BufferOutputStream()
    stream.write(data)
    return stream.getvalue()


def _read_regular(
    data: Bytes,
    buffer: pa.Buffer,
    separator: str,
    layout: Layout,
    positions: Sequence[int],
    floats: Collection[int],
) -> list[pa.ChunkedArray] | None:
    """The fast way; None unless each line is a row of the layout's width and `floats` all parse."""
    start, end = layout.start, layout.end
    keys = [str(position) for position in range(layout.width)]
    spare = keys[len(layout.names) :]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(buffer[start:end]),
            pyarrow.csv.ReadOptions(column_names=keys, block_size=1 << 22),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                include_columns=[*(keys[position] for position in positions), *spare],
                column_types={
                    key: pa.float64() if int(key) in floats else pa.string() for key in keys
                },
                null_values=MISSING_WORDS,
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    if any(without_missing_words(table[key]).null_count < table.num_rows for key in spare):
        return None
    if data.find(b'"', start) >= 0:
        # Arrow takes a quotation mark after a space as text, and a stray one can swallow the
        # lines after it without an error.
        texts = (column for column in table.columns if column.type == pa.string())
        padded = (column.filter(pc.starts_with(column, " ")) for column in texts)
        if any(pc.any(pc.match_substring(column, '"')).as_py() for column in padded):
            return None
        body = np.frombuffer(data, np.uint8)[start:end]
        if table.num_rows != (_count(body, "\n") or _count(body, "\r")) + 1:
            return None
    return table.columns[: len(positions)]


def _count(body: np.ndarray, character: str) -> int:
    pieces = np.array_split(body, len(body) // _CACHED_BYTES + 1)
    return sum(int(np.count_nonzero(piece == ord(character))) for piece in pieces)


def _read_irregular(
    data: Bytes, separator: str, layout: Layout, positions: Sequence[int]
) -> list[pa.Array]:
    """The slow way, which allows empty lines and padded quotes, and names the faulty lines."""
    columns: list[list[str]] = [[] for _ in positions]
    faults = []
    for line, row in _records(data, separator, layout):
        filled = filled_width([cell.strip() for cell in row])
        if filled and (len(row) != layout.width or filled > len(layout.names)):
            size = len(row) if len(row) != layout.width else "a value under no name"
            faults.append(f"line {line} has {size} (it starts {quote(separator.join(row))})")
        for column, position in zip(columns, positions, strict=True):
            column.append(row[position] if position < len(row) else "")
    if faults:
        raise DataError(
            f"Split at {separator!r}, the file has {counted(layout.width, 'column')}, but "
            f"{listing(faults, 3)}. Give each row one cell for each column, list any notes under "
            "`skip_rows`, or set `separator` or `header_row`."
        )
    return [pa.array(column, pa.large_string()) for column in columns]


def _records(data: Bytes, separator: str, layout: Layout) -> Iterator[tuple[int, list[str]]]:
    """Each record with the number of its first line."""
    lines, skip = list(lines_of(data[layout.start : layout.end])), layout.lines_above
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    done = 0
    try:
        for row in reader:
            if reader.line_num > done + 1:
                span = lines[done : reader.line_num]
                next(csv.reader(span, delimiter=separator, skipinitialspace=True, strict=True))
            yield skip + done + 1, row
            done = reader.line_num
    except csv.Error:
        raise DataError(
            f"Line {skip + done + 1} opens a quotation mark that is not closed. Close or remove it."
        ) from None
