"""Opening a file with the reader that its ending calls for."""

import importlib
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from types import ModuleType
from typing import Any

import pandas as pd

from rsem_core.data.preparing.names import find_columns, fold
from rsem_core.data.reading.table import Table
from rsem_core.data.settings import DataSettings
from rsem_core.errors import DataError, is_machine_fault
from rsem_core.wording import quote

_READER_BY_FORMAT = {
    "text": "delimited.reader",
    "Excel": "excel",
    "SPSS": "statistical",
    "Stata": "statistical",
    "SAS": "statistical",
    "Parquet": "parquet",
    "RDS": "r",
    "RData": "r",
}


def open_table(settings: DataSettings, expected: Collection[str] = ()) -> Table:
    """An unpacked file with its columns renamed. `expected` names help to find the header."""
    with _unreadable(settings):
        names = {fold(name) for name in [*expected, *settings.rename]}
        table = _reader(settings).open_table(settings, names)

    def read(positions: Sequence[int], numeric: Collection[int]) -> list[pd.Series]:
        with _unreadable(settings):
            return table.read(positions, numeric)

    return replace(table, names=_renamed(table.names, settings.rename), read=read)


def read_rows(settings: DataSettings) -> tuple[list[list[Any]], list[str]]:
    """The cells of a text file or a sheet as they stand, and any warnings."""
    with _unreadable(settings):
        return _reader(settings).read_rows(settings)


def _reader(settings: DataSettings) -> ModuleType:
    return importlib.import_module(f"{__package__}.{_READER_BY_FORMAT[settings.file_format]}")


def _renamed(names: list[str], rename: dict[str, str]) -> list[str]:
    names = [name.strip() for name in names]
    positions = find_columns(rename, names, "named by `rename`")
    for position, new in zip(positions, rename.values(), strict=True):
        if positions.count(position) > 1:
            raise DataError(f"`rename` names the column {quote(names[position])} twice. Keep one.")
        names[position] = new.strip()
    return names


@contextmanager
def _unreadable(settings: DataSettings) -> Iterator[None]:
    """The libraries raise errors of every kind on a damaged file."""
    try:
        yield
    except Exception as error:
        if isinstance(error, DataError) or is_machine_fault(error):
            raise
        raise DataError(
            f"It cannot be read as {settings.file_format} ({error!s:.150}). Check that the file "
            "is whole and that its ending fits its format; if its text is at fault, set `encoding`."
        ) from error
