"""Spreadsheets: Excel's formats and OpenDocument."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd
from python_calamine import CalamineWorkbook, SheetVisibleEnum

from rsem_core.data.reading.header import HEAD_ROWS, find_header, given_names
from rsem_core.data.reading.margins import LAST_ROWS, first_case, rows_of_statistics, skipped_lines
from rsem_core.data.reading.table import Table, choose_sheet
from rsem_core.data.reading.xlsx import NOT_CALCULATED, hidden_cells
from rsem_core.data.settings import DataSettings
from rsem_core.errors import DataError
from rsem_core.notices import Notice
from rsem_core.wording import in_rows, quote, quoted, spell


def open_table(settings: DataSettings, expected: Collection[str]) -> Table:
    rows, notes = read_rows(settings)
    head = _spelled(rows[: HEAD_ROWS + (settings.header_row or 0)])
    header = find_header(head, settings, expected)
    columns = given_names(settings, len(rows[0])) if settings.columns else head[header or 0]
    lines_above, above = first_case(head, 0 if header is None else header + 1, {}, settings)
    body = _trimmed(rows[lines_above:])
    others = _spelled(body[:-LAST_ROWS][-HEAD_ROWS:])
    cut, below = rows_of_statistics(_spelled(body[-LAST_ROWS:]), others, settings)
    body = _trimmed(body[: len(body) - cut])

    def read(positions: Sequence[int], numeric: Collection[int]) -> list[pd.Series]:
        return [_column([row[at] for row in body], columns[at]) for at in positions]

    return Table(columns, read, lines_above, warnings=(*notes, *above, *below))


def read_rows(settings: DataSettings) -> tuple[list[list[Any]], list[str]]:
    """The sheet's cells from A1 on, and a warning if it was one of several that are visible."""
    with CalamineWorkbook.from_path(settings.path) as book:
        names = book.sheet_names
        if settings.sheet is not None:
            names = [choose_sheet(settings.sheet, names)]
        else:
            filled = [name for name in names if book.get_sheet_by_name(name).height]
            sheets = book.sheets_metadata
            visible = {sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible}
            names = [name for name in filled if name in visible] or filled or names[:1]
        rows: list[list[Any]] = book.get_sheet_by_name(names[0]).to_python(skip_empty_area=False)
    if rows and (hidden := hidden_cells(settings.path, names[0])):
        width = len(rows[0])  # A column beyond has no name, and so is not used.
        rows += [[""] * width for _ in range(len(rows), max(hidden)[0] + 1)]
        for (row, column), text in hidden.items():
            if column < width:
                rows[row][column] = text
    for line in skipped_lines(settings).intersection(range(len(rows))):
        rows[line] = [""] * len(rows[line])
    note = Notice(
        "several_sheets",
        f"The workbook has the sheets {quoted(names)}, and {quote(names[0])} was read. "
        "Set `sheet` to choose one.",
    )
    return rows, [note] if len(names) > 1 else []


def _spelled(rows: list[list[Any]]) -> list[list[str]]:
    return [[spell(cell) for cell in row] for row in rows]


def _trimmed(rows: list[list[Any]]) -> list[list[Any]]:
    while rows and all(cell in ("", "#N/A") for cell in rows[-1]):
        rows.pop()
    return rows


def _column(cells: list[Any], name: str) -> pd.Series:
    cells = [np.nan if cell == "" else cell for cell in cells]
    if all(type(cell) in (float, int) for cell in cells):
        return pd.Series(cells, dtype=float)
    if rows := [row for row, cell in enumerate(cells, 1) if cell is NOT_CALCULATED]:
        raise DataError(
            f"Column {quote(name)} has formulas that were never calculated, "
            f"{in_rows(np.array(rows))}. Open the workbook in a spreadsheet program and save it."
        )
    return pd.Series(cells, dtype=object)
