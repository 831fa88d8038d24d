"""Choosing among the sheets of a workbook or the data frames of an .rda."""

from rsem_core.data.preparing.names import fold
from rsem_core.data.wording import quoted
from rsem_core.errors import DataError, suggestion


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
