"""From a file to one `Sample` for each part of a dataset: the way in for the pipeline."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd

from rsem_core.data.limits import check_variable_count
from rsem_core.data.preparing.assemble import Columns, assemble
from rsem_core.data.preparing.codes import holds
from rsem_core.data.preparing.design import lost_clusters
from rsem_core.data.preparing.schema import validate
from rsem_core.data.preparing.selection import Selection, role_names, select_columns
from rsem_core.data.reading.cells import Notation, label_cells, number_cells, require_numbers
from rsem_core.data.reading.formats import open_table
from rsem_core.data.reading.notation import read_numbers
from rsem_core.data.sample import Sample
from rsem_core.data.settings import DataSettings
from rsem_core.data.wording import counted, in_rows, quote, quoted
from rsem_core.errors import DataError


def load_parts(settings: DataSettings, variables: Sequence[str]) -> dict[str, Sample | DataError]:
    """One entry for each value of `split_by`, in sorted order, or the single key "" without it.

    A fault of the whole file is raised; a fault of one part of a split is that part's value.
    The samples' variables are spelled as in `variables` and ordered as in the file.
    """
    with _naming(settings.path):
        check_variable_count(len(variables))
        expected = [*variables, *role_names(settings).values()]
        selection = select_columns(open_table(settings, expected), settings, variables)
        columns = _checked_columns(selection)
        members, warnings = _split(selection, columns)

    parts: dict[str, Sample | DataError] = {}
    for value, rows in members.items():
        place = f", where {settings.split_by} is {quote(value)}" if settings.split_by else ""
        try:
            with _naming(settings.path + place):
                sample = assemble(columns[rows], settings.group_order, settings.design)
            lost = lost_clusters(columns.design, sample.rows - 1)
            notes = (*sample.warnings, *selection.warnings, *warnings, *lost)
            parts[value] = replace(sample, warnings=notes)
        except DataError as error:
            if settings.split_by is None:
                raise
            parts[value] = error
    return parts


def read_columns(settings: DataSettings) -> pd.DataFrame:
    """The whole file after renaming, with no codes applied and no unnamed column.

    A column is of floats if it holds nothing but numbers, and of text otherwise.
    """
    with _naming(settings.path):
        table = open_table(settings)
        positions = [position for position, name in enumerate(table.names) if name]
        names = [table.names[position] for position in positions]
        raw = table.read(positions, ())
        by_name = dict(zip(names, raw, strict=True))
        try:
            notation = read_numbers(by_name, settings.decimal, table.separator)[1]
        except DataError:  # The ambiguous column may be one that no analysis uses.
            notation = Notation()
    columns = {}
    for position, column in enumerate(raw):
        cells = number_cells(column, notation)
        columns[position] = cells.numbers if cells.text is None else label_cells(column).labels
    return pd.DataFrame(columns).set_axis(names, axis="columns")


@contextmanager
def _naming(place: str) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        raise DataError(f"{place}: {error}") from error.__cause__


def _checked_columns(selection: Selection) -> Columns:
    """The columns by their role, once the rows that `where` keeps have passed the schema."""
    numbers, labels, roles = selection.numbers, selection.labels, selection.roles
    rows = np.arange(1, len(next(iter(numbers.values())).numbers) + 1)
    selected = _where(selection, len(rows))
    kept = slice(None) if selected.all() else selected
    checked = {name: labels[name] for name in selection.checks if name not in numbers} | numbers
    checked = {name: cells[kept] for name, cells in checked.items()}
    validate(checked, selection.checks, rows[kept], selection.lines_above)
    for name in numbers:  # An environment variable can switch pandera off.
        require_numbers(checked[name], name, rows[kept])

    by_role = {
        role: numbers[name].numbers if role == "weight" else labels[name].labels
        for role, name in roles.items()
    }
    return Columns(
        {variable: numbers[name].numbers for variable, name in selection.variables.items()},
        rows,
        selected,
        group=by_role.get("group"),
        ids=by_role.get("id"),
        design={role: by_role[role] for role in ("weight", "cluster", "stratum") if role in roles},
    )


def _where(selection: Selection, n: int) -> np.ndarray:
    selected = np.ones(n, bool)
    for name, values in selection.where.items():
        cells = selection.labels[name]
        found = [holds(cells, [value]) for value in values]
        if absent := [value for value, at in zip(values, found, strict=True) if not at.any()]:
            present = [label for label in pd.unique(cells.labels) if label is not None]
            raise DataError(
                f"`where` asks for {quoted(absent)} in column {quote(name)}, which has "
                f"{quoted(present) or 'no values'}. Spell the value as it is there, in quotes."
            )
        selected &= np.logical_or.reduce(found)
    if not selected.any():
        raise DataError("No row meets all the conditions of `where`. Loosen one of them.")
    return selected


def _split(
    selection: Selection, columns: Columns
) -> tuple[dict[str, np.ndarray | slice], list[str]]:
    """The rows of each part, and a warning if some rows with data belong to none."""
    if "split_by" not in selection.roles:
        return {"": slice(None)}, []
    name = selection.roles["split_by"]
    cells = selection.labels[name]
    codes, values = pd.factorize(cells.labels)
    present = np.unique(codes[columns.selected & (codes >= 0)])
    if not present.size:
        raise DataError(f"The `split_by` column {quote(name)} has no values. Check `missing`.")
    members = {values[code]: np.flatnonzero(codes == code) for code in present}
    number = {value: cells.numbers[rows[0]] for value, rows in members.items()}
    order = sorted(members)
    if not np.isnan(list(number.values())).any():
        order.sort(key=number.__getitem__)

    orphans = columns[columns.selected & (codes < 0)]
    lost = orphans.rows[~np.isnan(list(orphans.variables.values())).all(axis=0)]
    note = (
        f"{counted(len(lost), 'row')} with no value of {quote(name)} went into no part of the "
        f"split ({in_rows(lost)}). Fill in the value to use them."
    )
    return {value: members[value] for value in order}, [note] if lost.size else []
