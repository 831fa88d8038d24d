"""SPSS, Stata and SAS. User-missing and tagged missing values are missing; labels are not used."""

from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import pyreadstat

from rsem_core.data.reading.table import Table
from rsem_core.data.settings import DataSettings

_READ_BY_SUFFIX: dict[str, Callable[..., Any]] = {
    ".sav": pyreadstat.read_sav,
    ".zsav": pyreadstat.read_sav,
    ".por": pyreadstat.read_por,
    ".dta": pyreadstat.read_dta,
    ".sas7bdat": pyreadstat.read_sas7bdat,
    ".xpt": pyreadstat.read_xport,
}


def open_table(settings: DataSettings, expected: Collection[str]) -> Table:
    read_file = _READ_BY_SUFFIX[Path(settings.path).suffix.lower()]
    options = {} if settings.encoding is None else {"encoding": settings.encoding}
    names = read_file(settings.path, metadataonly=True, **options)[1].column_names

    def read(positions: Sequence[int], numeric: Collection[int]) -> list[pd.Series]:
        wanted = [names[position] for position in positions]
        frame = read_file(settings.path, usecols=wanted, **options)[0]
        return [frame[name] for name in wanted]

    return Table(list(names), read)
