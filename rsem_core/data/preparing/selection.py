"""Reading the columns that a dataset's settings name, with their codes applied."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import pandas as pd

from rsem_core.data.keys import ColumnChecks
from rsem_core.data.preparing.codes import Code, apply_codes
from rsem_core.data.preparing.names import find_columns, find_variables, fold
from rsem_core.data.reading.cells import Cells, label_cells
from rsem_core.data.reading.notation import read_numbers
from rsem_core.data.reading.table import Table
from rsem_core.data.settings import DataSettings
from rsem_core.data.wording import quote, quoted
from rsem_core.errors import DataError

Entry = TypeVar("Entry")


@dataclass(frozen=True)
class Selection:
    """The columns in use. All but `variables` and `roles` are keyed by the file's spelling."""

    numbers: dict[str, Cells]
    labels: dict[str, Cells]
    variables: dict[str, str]  # the column of each variable, in the file's order
    roles: dict[str, str]  # the column of id, group, split_by, weight, cluster, stratum
    where: dict[str, list[float | str]]
    checks: dict[str, ColumnChecks]
    lines_above: int | None
    warnings: tuple[str, ...]


def select_columns(table: Table, settings: DataSettings, variables: Sequence[str]) -> Selection:
    names = table.names
    _check_header_found(table, variables)
    positions = sorted(zip(find_variables(variables, names), variables, strict=True))
    column_of = {variable: names[position] for position, variable in positions}
    roles = {
        role: names[find_columns([name], names, f"named by `{role}`")[0]]
        for role, name in role_names(settings).items()
    }
    where = _by_column(settings.where, names, "where")
    checks = _by_column(settings.checks, names, "checks")
    recode = _by_column(settings.recode, names, "recode")

    numeric = [*column_of.values(), *(name for role, name in roles.items() if role == "weight")]
    labelled = [name for role, name in roles.items() if role != "weight"] + [*where]
    labelled += [name for name in checks if name not in numeric]
    used = list(dict.fromkeys([*numeric, *labelled]))
    if isinstance(settings.missing, dict):
        missing: Mapping[str, Iterable[Code]] = _by_column(settings.missing, names, "missing")
    else:  # An id of 999 is an id.
        missing = {name: settings.missing for name in used if name != roles.get("id")}
        missing |= dict.fromkeys(numeric, settings.missing)

    plain = [names.index(name) for name in numeric if name not in labelled]
    raw = dict(zip(used, table.read([names.index(name) for name in used], plain), strict=True))
    if raw[used[0]].empty:
        raise DataError("It has column names but no rows. Check `path` and `header_row`.")
    numbers, notation = read_numbers(
        {name: raw[name] for name in numeric}, settings.decimal, table.separator
    )
    labels = {name: label_cells(raw[name], notation) for name in labelled}

    def coded(columns: dict[str, Cells]) -> dict[str, Cells]:
        return {
            name: apply_codes(cells, name, missing.get(name, ()), recode.get(name, {}))
            for name, cells in columns.items()
        }

    warnings = (*table.warnings, *_guessed_letters(labels, table.guessed_encoding))
    return Selection(
        coded(numbers), coded(labels), column_of, roles, where, checks, table.lines_above, warnings
    )


def role_names(settings: DataSettings) -> dict[str, str]:
    roles = {"id": settings.id, "group": settings.group, "split_by": settings.split_by}
    roles |= settings.design.model_dump() if settings.design else {}
    return {role: name for role, name in roles.items() if name is not None}


def _by_column(entries: Mapping[str, Entry], names: list[str], key: str) -> dict[str, Entry]:
    columns = [names[at] for at in find_columns(entries, names, f"named by `{key}`")]
    if repeated := [name for name in columns if columns.count(name) > 1]:
        raise DataError(f"`{key}` names the column {quote(repeated[0])} twice. Keep one entry.")
    return dict(zip(columns, entries.values(), strict=True))


def _check_header_found(table: Table, variables: Sequence[str]) -> None:
    """When no variable at all is found, the layout is a likelier cause than the spelling."""
    if table.lines_above is None or len(variables) < 2:
        return
    if set(map(fold, variables)).isdisjoint(map(fold, table.names)):
        try:
            find_variables(variables, table.names)
        except DataError as error:
            remedy = (
                "If those are not its names, set `header_row`, `separator`, `encoding` or "
                "`columns`; if they are, use `rename`."
            )
            raise DataError(" ".join([str(error), *table.warnings, remedy])) from None


def _guessed_letters(labels: Mapping[str, Cells], encoding: str | None) -> list[str]:
    if encoding is None:
        return []
    distinct = (label for cells in labels.values() for label in pd.unique(cells.labels))
    if not (foreign := [label for label in distinct if label and not label.isascii()]):
        return []
    return [
        f"The file is not valid UTF-8 and was read as {encoding}, which gives the labels "
        f"{quoted(foreign)}. Set `encoding` to confirm or correct that."
    ]
