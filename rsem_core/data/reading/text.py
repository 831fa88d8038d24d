"""Delimited text. Cells stay text until the notation is known, unless all are plain numbers."""

import csv
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from rsem_core.data.reading.cells import MISSING_WORDS
from rsem_core.data.reading.decoding import Bytes, read_utf8
from rsem_core.data.reading.header import filled_width
from rsem_core.data.reading.layout import Layout, find_layout, find_separator, lines_of
from rsem_core.data.reading.table import Table
from rsem_core.data.settings import DataSettings
from rsem_core.data.wording import counted, listing, quote
from rsem_core.errors import DataError

_WORD = re.compile(rb'(?:"[^"]*")+|\S+')


def open_table(settings: DataSettings, expected: Collection[str]) -> Table:
    data, guessed_encoding = read_utf8(settings.path, settings.encoding)
    if data[-1:] == b"\x1a":  # the end-of-file mark of DOS programs
        data = data[:-1]
    separator = settings.separator or find_separator(data)
    if separator == " ":
        data = _single_spaced(data)
    layout = find_layout(data, separator, settings, expected)

    def read(positions: Sequence[int], numeric: Collection[int]) -> list[pd.Series]:
        buffer, columns = _arrow_buffer(data, settings.path), None
        if numeric and (settings.decimal or ("," if separator == ";" else ".")) == ".":
            columns = _read_regular(data, buffer, separator, layout, positions, numeric)
        if columns is None:
            columns = _read_regular(data, buffer, separator, layout, positions, ())
        if columns is None:
            columns = _read_irregular(data, separator, layout, positions)
        return [pd.Series(pd.arrays.ArrowExtensionArray(column)) for column in columns]

    return Table(
        layout.names, read, layout.lines_above, separator, guessed_encoding, layout.warnings
    )


def _single_spaced(data: Bytes) -> bytes:
    data = bytes(data).replace("\N{NO-BREAK SPACE}".encode(), b" ")
    split = _WORD.findall if b'"' in data else bytes.split
    return b"\n".join(b" ".join(split(line)) for line in data.splitlines())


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
    """The fast way; None unless each line is a row of the header's width and `floats` all parse."""
    start = sum(len(line.encode()) for line in islice(lines_of(data), layout.lines_above))
    end = len(data)
    while end > start and data[end - 1] in b"\r\n":
        end -= 1
    has_quotes = data.find(b'"', start) >= 0
    if has_quotes and separator != " " and data.find(f'{separator} "'.encode(), start) >= 0:
        return None
    keys = [str(position) for position in range(len(layout.names))]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(buffer[start:end]),
            pyarrow.csv.ReadOptions(column_names=keys, block_size=1 << 22),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                include_columns=[keys[position] for position in positions],
                column_types={
                    key: pa.float64() if int(key) in floats else pa.string() for key in keys
                },
                null_values=MISSING_WORDS,
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    # A stray quote can swallow the lines after it without an error.
    if has_quotes:
        body = np.frombuffer(data, np.uint8)[start:end]
        breaks = np.count_nonzero(body == ord("\n")) or np.count_nonzero(body == ord("\r"))
        if table.num_rows != breaks + 1:
            return None
    return table.columns


def _read_irregular(
    data: Bytes, separator: str, layout: Layout, positions: Sequence[int]
) -> list[pa.Array]:
    """The slow way, which allows empty cells at the ends of lines and names the faulty lines."""
    needed, width = filled_width(layout.names), len(layout.names)
    columns: list[list[str]] = [[] for _ in positions]
    faults = []
    for line, row in _records(data, separator, layout.lines_above):
        filled = filled_width([cell.strip() for cell in row])
        if filled and (len(row) < needed or filled > width):
            faults.append(f"line {line} has {len(row)} (it starts {quote(separator.join(row))})")
        for column, position in zip(columns, positions, strict=True):
            column.append(row[position] if position < len(row) else "")
    if faults:
        raise DataError(
            f"Split at {separator!r}, the names make {counted(width, 'column')}, but "
            f"{listing(faults, 3)}. Give each row one value for each column and remove any notes, "
            "or set `separator` or `header_row`."
        )
    return [pa.array(column, pa.large_string()) for column in columns]


def _records(data: Bytes, separator: str, skip: int) -> Iterator[tuple[int, list[str]]]:
    """Each record with the number of its first line."""
    lines = list(islice(lines_of(data), skip, None))
    while lines and not lines[-1].strip():
        lines.pop()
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
