"""Opening a file with the reader that its ending calls for."""

import importlib
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pandas as pd

from rsem_core.data.preparing.names import find_columns, fold
from rsem_core.data.reading.table import Table
from rsem_core.data.settings import DataSettings
from rsem_core.data.wording import quote
from rsem_core.errors import DataError, suggestion

_READER_BY_FORMAT = {
    "text": "text",
    "Excel": "excel",
    "SPSS": "statistical",
    "Stata": "statistical",
    "SAS": "statistical",
    "Parquet": "parquet",
    "RDS": "r",
    "RData": "r",
}


def open_table(settings: DataSettings, expected: Collection[str] = ()) -> Table:
    """The file with its columns renamed. `expected` names help to find the header."""
    path = Path(settings.path)
    if not path.is_file():
        beside = [file.name for file in path.parent.glob("*") if file.is_file()]
        raise DataError(
            f"There is no such file.{suggestion(path.name, beside)} "
            "`path` is relative to the working folder."
        )
    reader = importlib.import_module(f"{__package__}.{_READER_BY_FORMAT[settings.file_format]}")
    with _unreadable(settings):
        table = reader.open_table(settings, {fold(name) for name in [*expected, *settings.rename]})

    def read(positions: Sequence[int], numeric: Collection[int]) -> list[pd.Series]:
        with _unreadable(settings):
            return table.read(positions, numeric)

    return replace(table, names=_renamed(table.names, settings.rename), read=read)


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
    except (DataError, MemoryError):
        raise
    except Exception as error:
        raise DataError(
            f"It cannot be read as {settings.file_format} ({error!s:.150}). Check that the file "
            "is whole and that its ending fits its format; if its text is at fault, set `encoding`."
        ) from error
