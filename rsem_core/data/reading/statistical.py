"""SPSS, Stata and SAS. User-missing and tagged missing values are missing."""

import codecs
import mmap
import re
import tempfile
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import pyreadstat

from rsem_core.data.reading.table import Table
from rsem_core.data.settings import DataSettings
from rsem_core.notices import Notice
from rsem_core.wording import quote

_READ_BY_SUFFIX: dict[str, Callable[..., Any]] = {
    ".sav": pyreadstat.read_sav,
    ".zsav": pyreadstat.read_sav,
    ".por": pyreadstat.read_por,
    ".dta": pyreadstat.read_dta,
    ".sas7bdat": pyreadstat.read_sas7bdat,
    ".xpt": pyreadstat.read_xport,
}
_XPORT_MEMBER = re.compile(rb"HEADER RECORD\*{7}(MEMBER |MEMBV8 ) HEADER RECORD!{7}")
_XPORT_RECORD = 80


def open_table(settings: DataSettings, expected: Collection[str]) -> Table:
    path = Path(settings.path)
    suffix = path.suffix.lower()
    options = {}
    if settings.encoding is not None and suffix != ".por":  # which holds its own character table
        options["encoding"] = _iconv_name(settings.encoding)
    starts = _xport_members(path) if suffix == ".xpt" else []

    def read_file(**more: object) -> Any:
        if len(starts) < 2:
            return _READ_BY_SUFFIX[suffix](str(path), **options, **more)
        # pyreadstat would read the next dataset's bytes as rows of the first.
        with tempfile.TemporaryDirectory() as folder, open(path, "rb") as whole:
            first = Path(folder, path.name)
            first.write_bytes(whole.read(starts[1]))
            return _READ_BY_SUFFIX[suffix](str(first), **options, **more)

    about = read_file(metadataonly=True)[1]
    names = list(about.column_names)

    def read(positions: Sequence[int], numeric: Collection[int]) -> list[pd.Series]:
        wanted = [names[position] for position in positions]
        frame = read_file(usecols=wanted)[0]
        return [frame[name] for name in wanted]

    note = Notice(
        "several_datasets",
        f"The file holds {len(starts)} datasets, and the first, {quote(about.table_name)}, was "
        "read. To use another, export it alone.",
    )
    labels = about.variable_value_labels
    value_labels = {at: labels[name] for at, name in enumerate(names) if name in labels}
    return Table(
        names, read, warnings=(note,) if len(starts) > 1 else (), value_labels=value_labels
    )


def _iconv_name(encoding: str) -> str:
    """Python knows many spellings of an encoding, such as latin-1, that iconv does not."""
    name = codecs.lookup(encoding).name.upper().removesuffix("-SIG")
    name = name.replace("ISO8859", "ISO-8859").replace("EUC_", "EUC-")
    return name.replace("MAC-ROMAN", "MACINTOSH")


def _xport_members(path: Path) -> list[int]:
    """The offsets at which the datasets of a transport file begin."""
    with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        starts = [found.start() for found in _XPORT_MEMBER.finditer(data)]
    return [start for start in starts if start % _XPORT_RECORD == 0]
