"""All tables as one Excel workbook, written row by row."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.worksheet import Worksheet

from rsem_core import storage

EXCEL_ROWS = 1_048_576


class _Sheets:
    """One table, on as many sheets as it needs."""

    def __init__(self, book: Workbook, name: str, columns: Sequence[str], limit: int) -> None:
        self._book, self._name, self._columns, self._limit = book, name, columns, limit
        self.rows = 0
        self.sheets: list[Worksheet] = []
        self._add_sheet()

    def append(self, row: Iterable[Any]) -> None:
        number, line = divmod(self.rows, self._limit - 1)
        if number == len(self.sheets):
            self._add_sheet()
        _write(self.sheets[number], line + 1, row)
        self.rows += 1

    def _add_sheet(self) -> None:
        name = f"{self._name} ({len(self.sheets) + 1})" if self.sheets else self._name
        sheet = self._book.add_worksheet(name)
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, len(self._columns) - 1, 14)
        sheet.write_row(0, 0, self._columns, self._book.add_format({"bold": True}))
        self.sheets.append(sheet)


def write_workbook(
    path: storage.StrPath,
    columns: Mapping[str, Sequence[str]],
    parts: Iterable[tuple[str, Iterable[Iterable[Any]]]],
    limit: int = EXCEL_ROWS,
    left_out: Sequence[str] = (),
) -> list[str]:
    """`parts` are rows by table, in any order. Returns notes on tables beyond the row `limit`."""
    options = {"constant_memory": True, "use_zip64": True, "nan_inf_to_errors": True}
    with storage.replacing(path) as scratch, Workbook(scratch, options) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})  # the same bytes on every run
        about = book.add_worksheet("about")
        tables = {name: _Sheets(book, name, heads, limit) for name, heads in columns.items()}
        for name, rows in parts:
            for row in rows:
                tables[name].append(row)
        notes = {
            name: f"Excel holds {limit:,} rows on a sheet, so {name} runs over "
            f"{len(table.sheets)} sheets, the last being '{table.sheets[-1].name}'."
            for name, table in tables.items()
            if len(table.sheets) > 1
        }
        about.set_column(0, 0, 28)
        about.write_row(0, 0, ["table", "rows", "note"], book.add_format({"bold": True}))
        for line, (name, table) in enumerate(tables.items(), 1):
            _write(about, line, [name, table.rows, notes.get(name)])
        for line, name in enumerate(left_out, len(tables) + 1):
            _write(about, line, [name, None, f"Too long to read here. See tables/{name}.csv."])
    return list(notes.values())


def _write(sheet: Worksheet, line: int, row: Iterable[Any]) -> None:
    """By type, so that no text is taken for a formula, a link or a number."""
    for column, cell in enumerate(row):
        if cell is None:
            continue
        if isinstance(cell, bool):
            sheet.write_boolean(line, column, cell)
        elif not isinstance(cell, str):
            sheet.write_number(line, column, cell)
        elif cell.startswith("<r>") and cell.endswith("</r>"):
            # XlsxWriter would copy this into the file as markup.
            sheet.write_rich_string(line, column, cell[0], cell[1], cell[2:])
        elif cell:
            sheet.write_string(line, column, cell)
