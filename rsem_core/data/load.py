"""From a file to one `Sample` for each part of a dataset: the way in for the pipeline."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import pandas as pd

from rsem_core.data.limits import check_variable_count
from rsem_core.data.preparing.design import lost_clusters
from rsem_core.data.preparing.rows import split
from rsem_core.data.preparing.selection import role_names
from rsem_core.data.preparing.steps import Variables, prepare_file, prepare_part
from rsem_core.data.reading.archive import unpacked
from rsem_core.data.reading.cells import Notation, label_cells, number_cells
from rsem_core.data.reading.notation import read_numbers
from rsem_core.data.reading.table import Table, open_table
from rsem_core.data.sample import Sample
from rsem_core.data.screening.not_cases import is_matrix_file, is_short, looks_like_matrix
from rsem_core.data.settings import DataSettings
from rsem_core.errors import DataError
from rsem_core.wording import naming, quote

_NOT_CASES = (
    "It holds a matrix of summary statistics, not cases. Read it with the key `summary: {n: ...}`, "
    "or `summary: {}` if the file has its own n. On the command line: --set 'summary={n: ...}'."
)


def load_parts(
    settings: DataSettings,
    variables: Sequence[str],
    predictors: Sequence[str] = (),
    auxiliary: Sequence[str] = (),
) -> dict[str, Sample | DataError]:
    """One entry for each value of `split_by`, in sorted order, or the single key "" without it.

    A fault of the whole file is raised; a fault of one part of a split is that part's value.
    The samples' variables are spelled as in `variables` and ordered as in the file,
    with a categorical column's dummies in its place and the products last.
    `predictors` and `auxiliary` are among `variables`, and matter only to `ordinal: all`.
    """
    wanted = Variables(variables, predictors, auxiliary)
    with naming(settings.path), unpacked(settings) as plain:
        check_variable_count(len(variables))
        expected = [*variables, *role_names(settings).values()]
        expected += [settings.wide.time, *settings.wide.columns] if settings.wide else []
        with _blaming_a_matrix(plain):
            table = _open_cases(plain, expected)
            try:
                records = prepare_file(table, settings, wanted)
            except DataError:
                _refuse_matrix(table)  # That would be the real cause.
                raise
        if is_short(len(records.rows), len(table.names)):
            _refuse_matrix(table)
        members = split(records, settings.split_by)

    parts: dict[str, Sample | DataError] = {}
    for value, part in members.items():
        place = f", where {settings.split_by} is {quote(value)}" if settings.split_by else ""
        try:
            with naming(settings.path + place):
                sample = prepare_part(part, settings, wanted)
            lost = lost_clusters(records, settings.design, sample.rows)
            parts[value] = replace(sample, warnings=(*sample.warnings, *lost))
        except DataError as error:
            if settings.split_by is None:
                raise
            parts[value] = error
    return parts


def read_columns(settings: DataSettings) -> pd.DataFrame:
    """The whole file after renaming, with no codes applied and no unnamed column.

    A column is of floats if it holds nothing but numbers, and of text otherwise.
    """
    with naming(settings.path), unpacked(settings) as plain:
        table = _open_cases(plain)
        positions = [position for position, name in enumerate(table.names) if name]
        names = [table.names[position] for position in positions]
        raw = table.read(positions, ())
        if is_short(len(raw[0]) if raw else 0, len(table.names)):
            _refuse_matrix(table)
        by_name = dict(zip(names, raw, strict=True))
        try:
            notation = read_numbers(by_name, settings.decimal, table)[1]
        except DataError:  # The ambiguous column may be one that no analysis uses.
            notation = Notation()
    columns = {}
    for position, column in enumerate(raw):
        cells = number_cells(column, notation)
        columns[position] = cells.numbers if cells.text is None else label_cells(column).labels
    return pd.DataFrame(columns).set_axis(names, axis="columns")


def _open_cases(settings: DataSettings, expected: Sequence[str] = ()) -> Table:
    if settings.summary or is_matrix_file((table := open_table(settings, expected)).names):
        raise DataError(_NOT_CASES)
    return table


@contextmanager
def _blaming_a_matrix(settings: DataSettings) -> Iterator[None]:
    """If a file that cannot be read as cases reads as a matrix, that is the fault to report."""
    try:
        yield
    except DataError:
        from rsem_core.data.summary.load import holds_matrix  # no sound file of cases needs it

        if holds_matrix(settings):
            raise DataError(_NOT_CASES) from None
        raise


def _refuse_matrix(table: Table) -> None:
    width = len(table.names)
    try:
        if not width or not is_short(len(table.read([0], ())[0]), width):
            return
        columns = table.read(range(width), ())
    except DataError:  # The fault may be in a column that no model uses.
        return
    if looks_like_matrix(table.names, columns):
        raise DataError(_NOT_CASES) from None
