"""Reading the columns that a dataset's settings name, with their codes applied."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

import numpy as np
import pandas as pd

from rsem_core.data.preparing.codes import Code, apply_codes, unmatched_codes
from rsem_core.data.preparing.derive import with_inputs
from rsem_core.data.preparing.formulas import Column, Formula
from rsem_core.data.preparing.names import VARIABLE, find_columns, fold
from rsem_core.data.preparing.origins import file_origin, number_levels, with_reversal
from rsem_core.data.preparing.records import Records
from rsem_core.data.reading.cells import Cells, label_cells, ordered_levels
from rsem_core.data.reading.notation import read_numbers
from rsem_core.data.reading.table import Table
from rsem_core.data.screening.labels import levels_read_as_missing, twin_labels
from rsem_core.data.screening.not_cases import IMPUTATION_COLUMNS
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
    """The file's columns that `variables` and the keys need, as numbers or as labels or both."""
    names = table.names
    numeric, labelled = _needed_columns(table, settings, variables, formulas)
    either = _wide_columns_with_levels(names, settings, formulas)
    if not (used := list(dict.fromkeys([*numeric, *labelled]))):
        raise DataError("There are no variables to analyse. Name at least one numeric column.")
    recode = by_column(settings.recode, names, "recode")
    missing = _missing_codes(names, settings, used, numeric)

    plain = [names.index(name) for name in numeric if name not in {*labelled, *either}]
    raw = dict(zip(used, table.read([names.index(name) for name in used], plain), strict=True))
    if raw[used[0]].empty:
        raise DataError("It has column names but no rows. Check `path` and `header_row`.")
    numbers, notation = read_numbers({name: raw[name] for name in numeric}, settings.decimal, table)
    labels = {
        name: label_cells(raw[name], notation, keep=recode.get(name, ()))
        for name in dict.fromkeys([*labelled, *either])
    }
    warnings = [
        *table.warnings,
        *_guessed_letters(labels, table.guessed_encoding),
        *unmatched_codes(numbers | labels, missing, recode, isinstance(settings.missing, dict)),
    ]

    for name, cells in labels.items():
        labels[name] = apply_codes(cells, name, missing.get(name, ()), recode.get(name, {}))
        if name != settings.id or settings.wide:  # Otherwise ids only name the rows.
            warnings += levels_read_as_missing(name, raw[name], labels[name], missing.get(name, ()))
            warnings += twin_labels(name, labels[name].labels)
    origins, items = {}, _ordinal_sources(ordinal, settings, formulas)
    for name, cells in list(numbers.items()):
        as_read = cells.numbers.copy() if name in recode else None
        cells = apply_codes(cells, name, missing.get(name, ()), recode.get(name, {}))
        value_labels = table.value_labels.get(names.index(name), {})
        origin = file_origin(name, value_labels, recode.get(name, {}))
        if as_read is not None:
            origin = with_reversal(origin, as_read, cells.numbers)
        if fold(name) in items and (levels := ordered_levels(raw[name])):
            cells, origin = number_levels(cells, levels, origin)
        if name in either and pd.notna(cells.labels).any():  # It holds words, so it is labels.
            del numbers[name]
        else:
            numbers[name], origins[name] = cells, origin

    rows = np.arange(1, len(raw[used[0]]) + 1)
    return Records(names, numbers, labels, rows, {}, table.lines_above, (), (*warnings,), origins)


def _needed_columns(
    table: Table, settings: DataSettings, variables: Sequence[str], formulas: Mapping[str, Formula]
) -> tuple[list[str], list[str]]:
    """The file's columns to read as numbers, and those to read as labels."""
    names = table.names

    def in_file(wanted: Iterable[str], role: str) -> list[str]:
        not_made = [name for name in wanted if not _is_made(name, names, settings)]
        return [names[at] for at in find_columns(not_made, names, role)]

    categorical = in_file(settings.categorical, "named by `categorical`")
    try:
        numeric = [name for name in in_file(variables, VARIABLE) if name not in categorical]
    except DataError as error:
        raise _with_layout_advice(error, table, variables) from None
    if made := [name for name in settings.where if name in formulas and name not in names]:
        raise DataError(
            f"`where` names {quoted(made)}, which `derive` makes later. Give a condition on the "
            "file's columns, as in `where: {age: {min: 65}}`."
        )
    labelled = [*categorical, *by_column(settings.where, names, "where")]
    labelled += [name for name in IMPUTATION_COLUMNS if name in names]
    for name, formula in formulas.items():
        role = f"in the formula of {name!r} under `derive`"
        numeric += in_file(sorted(c.name for c in formula.columns if not c.is_text), role)
        labelled += in_file((column.name for column in formula.columns if column.is_text), role)
    if settings.wide:
        numeric += in_file(settings.wide.columns, "named by `wide`")
        labelled += in_file([settings.wide.time], "named by `wide`")
    for role, name in role_names(settings).items():
        (numeric if role == "weight" else labelled).extend(in_file([name], f"named by `{role}`"))
    checked = in_file(settings.checks, "named by `checks`")
    labelled += [name for name in checked if name not in numeric]
    # A column that a formula replaces by labels is read only as that formula needs it.
    replaced = [name for name, formula in formulas.items() if Column(name) not in formula.columns]
    return [name for name in numeric if name not in replaced], labelled


def _wide_columns_with_levels(
    names: list[str], settings: DataSettings, formulas: Mapping[str, Formula]
) -> list[str]:
    """The columns under `wide` that may hold words, since some key wants their labels."""
    if not settings.wide:
        return []
    as_labels = [*settings.categorical, *role_names(settings).values()]
    as_labels += [c.name for formula in formulas.values() for c in formula.columns if c.is_text]
    stems = [
        stem
        for stem in settings.wide.columns
        if stem not in formulas and not _is_made(stem, names, settings)
        if any(
            fold(name) == fold(stem)
            or (fold(name).startswith(fold(stem)) and _is_made(name, names, settings))
            for name in as_labels
        )
    ]
    return [names[at] for at in find_columns(stems, names, "named by `wide`")]


def _missing_codes(
    names: list[str], settings: DataSettings, used: list[str], numeric: list[str]
) -> Mapping[str, Sequence[Code]]:
    """By column. One list for all spares ids and times: an id of 999 is an id, and 99 a year."""
    if isinstance(settings.missing, dict):
        return by_column(settings.missing, names, "missing")
    keys = [settings.id, settings.wide.time if settings.wide else None]
    spared = {fold(name) for name in keys if name}
    return {name: settings.missing for name in used if name in numeric or fold(name) not in spared}


def _ordinal_sources(
    ordinal: Sequence[str], settings: DataSettings, formulas: Mapping[str, Formula]
) -> set[str]:
    """The folded names of the ordinal variables, and of the columns from which they are made."""
    found = with_inputs(ordinal, formulas)
    stems = map(fold, settings.wide.columns if settings.wide else [])
    found |= {stem for stem in stems if any(name.startswith(stem) for name in found)}
    return with_inputs(found, formulas)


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
    """Whether the file lacks this column, but `derive`, `wide` or `categorical` may make it."""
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
