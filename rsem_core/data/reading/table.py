"""Opening a file as a `Table`, with the reader that its ending calls for."""

import importlib
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from types import ModuleType
from typing import Any

import pandas as pd

from rsem_core.data.preparing.names import find_columns, fold
from rsem_core.data.settings import DataSettings
from rsem_core.errors import DataError, is_machine_fault, suggestion
from rsem_core.wording import quote, quoted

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


@dataclass(frozen=True)
class Table:
    """A file's column names, and a way to get only the columns that are used."""

    names: list[str]  # may repeat, or be empty
    # Takes the columns' positions, and those of them whose spelling need not be kept.
    # An ordered factor comes as an ordered Categorical.
    read: Callable[[Sequence[int], Collection[int]], list[pd.Series]]
    lines_above: int | None = None  # before row 1, in formats that people see as lines
    separator: str | None = None
    guessed_encoding: str | None = None
    warnings: tuple[str, ...] = ()
    value_labels: dict[int, dict[float, str]] = field(default_factory=dict)  # by position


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


def choose_sheet(sheet: int | str, names: list[str]) -> str:
    """The name that `sheet` stands for. A sheet named 2020 comes before the 2020th sheet."""
    if str(sheet) in names:
        return str(sheet)
    alike = [name for name in names if fold(name) == fold(str(sheet))]
    if len(alike) == 1:
        return alike[0]
    if isinstance(sheet, int) and sheet <= len(names):
        return names[sheet - 1]
    raise DataError(
        f"`sheet` is {sheet!r}, but the file holds {quoted(names)}.{suggestion(str(sheet), names)}"
    )


def _reader(settings: DataSettings) -> ModuleType:
    """Imported only when needed, since each reader's library is slow to load."""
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
