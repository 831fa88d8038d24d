"""Reading the columns that a dataset's settings name, with their codes applied."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

import numpy as np
import pandas as pd

from rsem_core.data.preparing.codes import apply_codes, unmatched_codes
from rsem_core.data.preparing.formulas import Formula
from rsem_core.data.preparing.names import VARIABLE, find_columns, fold
from rsem_core.data.preparing.origins import file_origin, number_levels, with_reversal
from rsem_core.data.preparing.records import Records
from rsem_core.data.reading.cells import Cells, label_cells, ordered_levels
from rsem_core.data.reading.notation import read_numbers
from rsem_core.data.reading.table import Table
from rsem_core.data.screening.imputed import IMPUTATION_COLUMNS
from rsem_core.data.settings import DataSettings
from rsem_core.errors import DataError
from rsem_core.notices import Notice
from rsem_core.wording import quote, quoted

Entry = TypeVar("Entry")


def select_columns(
    table: Table,
    settings: DataSettings,
    variables: Sequence[str],
    formulas: Mapping[str, Formula],
    ordinal: Sequence[str],
) -> Records:
    """The file's columns that `variables` and the keys need, be it as numbers or as labels."""
    names = table.names

    def in_file(wanted: Iterable[str], role: str) -> list[str]:
        not_made = [name for name in wanted if not _is_made(name, names, settings)]
        return [names[at] for at in find_columns(not_made, names, role)]

    categorical = in_file(settings.categorical, "named by `categorical`")
    try:
        numeric = [name for name in in_file(variables, VARIABLE) if name not in categorical]
    except DataError as error:
        raise _with_layout_advice(error, table, variables) from None
    for name, formula in formulas.items():
        numeric += in_file(formula.names, f"in the formula of {name!r} under `derive`")
    labelled = [*categorical, *by_column(settings.where, names, "where")]
    labelled += [name for name in IMPUTATION_COLUMNS if name in names]
    if settings.wide:
        numeric += in_file(settings.wide.columns, "named by `wide`")
        labelled += in_file([settings.wide.time], "named by `wide`")
    for role, name in role_names(settings).items():
        (numeric if role == "weight" else labelled).extend(in_file([name], f"named by `{role}`"))
    labelled += [
        name for name in in_file(settings.checks, "named by `checks`") if name not in numeric
    ]
    if not (used := list(dict.fromkeys([*numeric, *labelled]))):
        raise DataError("There are no variables to analyse. Name at least one numeric column.")

    recode = by_column(settings.recode, names, "recode")
    if isinstance(settings.missing, dict):
        missing = by_column(settings.missing, names, "missing")
    else:  # An id of 999 is an id, and the year 99 a year.
        keys = filter(None, [settings.id, settings.wide.time if settings.wide else None])
        ids = in_file(keys, "named by `id` or `wide`")
        missing = {name: settings.missing for name in used if name in numeric or name not in ids}

    plain = [names.index(name) for name in numeric if name not in labelled]
    raw = dict(zip(used, table.read([names.index(name) for name in used], plain), strict=True))
    if raw[used[0]].empty:
        raise DataError("It has column names but no rows. Check `path` and `header_row`.")
    numbers, notation = read_numbers({name: raw[name] for name in numeric}, settings.decimal, table)
    labels = {name: label_cells(raw[name], notation) for name in dict.fromkeys(labelled)}
    warnings = (
        *table.warnings,
        *_guessed_letters(labels, table.guessed_encoding),
        *unmatched_codes(numbers | labels, missing, recode, isinstance(settings.missing, dict)),
    )

    def coded(name: str, cells: Cells) -> Cells:
        return apply_codes(cells, name, missing.get(name, ()), recode.get(name, {}))

    labels = {name: coded(name, cells) for name, cells in labels.items()}
    origins, items = {}, _ordinal_sources(ordinal, list(numbers), settings, formulas)
    for name, cells in numbers.items():
        as_read = cells.numbers.copy() if name in recode else None
        value_labels = table.value_labels.get(names.index(name), {})
        cells, origin = coded(name, cells), file_origin(name, value_labels, recode.get(name, {}))
        if as_read is not None:
            origin = with_reversal(origin, as_read, cells.numbers)
        if name in items and (levels := ordered_levels(raw[name])):
            cells, origin = number_levels(cells, levels, origin)
        numbers[name], origins[name] = cells, origin

    rows = np.arange(1, len(raw[used[0]]) + 1)
    return Records(names, numbers, labels, rows, {}, table.lines_above, (), warnings, origins)


def _ordinal_sources(
    ordinal: Sequence[str], read: list[str], settings: DataSettings, formulas: Mapping[str, Formula]
) -> list[str]:
    """Those of the columns `read` that are ordinal, or from which an ordinal variable is made."""
    stems = [fold(name) for name in settings.wide.columns] if settings.wide else []
    inputs = {fold(name): formula.names for name, formula in formulas.items()}
    found, waiting = set(), [fold(name) for name in ordinal]
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += [*map(fold, inputs.get(name, ())), *filter(name.startswith, stems)]
    return [name for name in read if fold(name) in found]


def role_names(settings: DataSettings) -> dict[str, str]:
    roles = {"id": settings.id, "group": settings.group, "split_by": settings.split_by}
    roles |= settings.design.model_dump() if settings.design else {}
    return {role: name for role, name in roles.items() if name is not None}


def by_column(entries: Mapping[str, Entry], names: list[str], key: str) -> dict[str, Entry]:
    columns = [names[at] for at in find_columns(entries, names, f"named by `{key}`")]
    if repeated := [name for name in columns if columns.count(name) > 1]:
        raise DataError(f"`{key}` names the column {quote(repeated[0])} twice. Keep one entry.")
    return dict(zip(columns, entries.values(), strict=True))


def _is_made(name: str, names: list[str], settings: DataSettings) -> bool:
    """Whether a name is not the file's, and a step may yet make it."""
    if name in names or name in settings.derive:
        return name not in names
    stems = [f"{column}_" for column in settings.categorical]
    stems += settings.wide.columns if settings.wide else []
    made = fold(name) in map(fold, settings.derive) or fold(name).startswith((*map(fold, stems),))
    return made and fold(name) not in map(fold, names)


def _with_layout_advice(error: DataError, table: Table, variables: Sequence[str]) -> DataError:
    """When no variable at all is found, the layout is a likelier cause than the spelling."""
    found = set(map(fold, variables)).intersection(map(fold, table.names))
    if table.lines_above is None or len(variables) < 2 or found:
        return error
    remedy = (
        "If those are not its names, set `header_row`, `separator`, `encoding` or `columns`; "
        "if they are, use `rename`."
    )
    return DataError(" ".join([str(error), *table.warnings, remedy]))


def _guessed_letters(labels: Mapping[str, Cells], encoding: str | None) -> list[str]:
    if encoding is None:
        return []
    distinct = (label for cells in labels.values() for label in pd.unique(cells.labels))
    if not (foreign := [label for label in distinct if label and not label.isascii()]):
        return []
    return [
        Notice(
            "guessed_encoding",
            f"The file is not valid UTF-8 and was read as {encoding}, which gives the labels "
            f"{quoted(foreign)}. Set `encoding` to confirm or correct that.",
        )
    ]
