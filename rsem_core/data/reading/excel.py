"""Spreadsheets: Excel's formats and OpenDocument."""

import re
import zipfile
from collections.abc import Collection, Iterator, Sequence
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd
from python_calamine import CalamineWorkbook

from rsem_core.data.reading.choice import choose_sheet
from rsem_core.data.reading.header import HEAD_ROWS, find_header, given_names
from rsem_core.data.reading.table import Table
from rsem_core.data.settings import DataSettings
from rsem_core.data.wording import quote, quoted, spell

_ERROR_CELL = re.compile(rb'<c ([^>]*\bt="e"[^>]*)>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<v>([^<]*)</v>')


def open_table(settings: DataSettings, expected: Collection[str]) -> Table:
    with CalamineWorkbook.from_path(settings.path) as book:
        names = book.sheet_names
        if settings.sheet is not None:
            names = [choose_sheet(settings.sheet, names)]
        else:
            names = [name for name in names if book.get_sheet_by_name(name).height] or names[:1]
        rows: list[list[Any]] = book.get_sheet_by_name(names[0]).to_python(skip_empty_area=False)
    for row, column, text in _error_cells(settings.path, names[0]):
        if row < len(rows) and column < len(rows[row]):
            rows[row][column] = text

    head_rows = HEAD_ROWS + (settings.header_row or 0)
    head = [[spell(cell) for cell in row] for row in rows[:head_rows]]
    header = find_header(head, settings, expected)
    lines_above = 0 if header is None else header + 1
    columns = given_names(settings, len(rows[0])) if settings.columns else head[header or 0]

    def read(positions: Sequence[int], numeric: Collection[int]) -> list[pd.Series]:
        return [_column([row[at] for row in rows[lines_above:]]) for at in positions]

    note = (
        f"The workbook has the sheets {quoted(names)}, and {quote(names[0])} was read. "
        "Set `sheet` to choose one."
    )
    return Table(columns, read, lines_above, warnings=(note,) if len(names) > 1 else ())


def _column(cells: list[Any]) -> pd.Series:
    cells = [np.nan if cell == "" else cell for cell in cells]
    numeric = all(type(cell) in (float, int) for cell in cells)
    return pd.Series(cells, dtype=float if numeric else object)


def _error_cells(path: str, sheet: str) -> Iterator[tuple[int, int, str]]:
    """Cells such as #DIV/0! in an .xlsx, which calamine returns as if they were empty."""
    if not path.lower().endswith((".xlsx", ".xlsm")):
        return
    with zipfile.ZipFile(path) as archive:
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        entry = next(entry for entry in sheets if entry.get("name") == sheet)
        link = next(value for key, value in entry.items() if key.endswith("}id"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        target = next(entry.attrib["Target"] for entry in links if entry.get("Id") == link)
        xml = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
    for attributes, text in _ERROR_CELL.findall(xml) if b't="e"' in xml else ():
        if place := re.search(rb'\br="([A-Z]+)(\d+)"', attributes):
            column = sum((letter - 64) * 26**power for power, letter in enumerate(place[1][::-1]))
            yield int(place[2]) - 1, column - 1, text.decode()
