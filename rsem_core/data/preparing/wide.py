"""`wide`: from a row for each person and time to a row for each person."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from rsem_core.data.keys import WideSettings
from rsem_core.data.limits import MAX_TIMES
from rsem_core.data.preparing.names import as_suffixes
from rsem_core.data.preparing.origins import DERIVED
from rsem_core.data.preparing.records import Records, check_new_names
from rsem_core.data.preparing.schema import require
from rsem_core.data.reading.cells import Cells, sorted_labels
from rsem_core.errors import DataError
from rsem_core.wording import counted, listing, quote

# A wide table this large is refused if it is also nearly empty, as when `time` is a date.
_MANY_CELLS = 50_000_000
_NEARLY_EMPTY = 0.1


def widen(records: Records, settings: WideSettings, id_name: str, used: Collection[str]) -> Records:
    """Persons in order of appearance, each with the number of their first row.

    `used` are the other columns that are still needed. They must be constant within a person.
    """
    key = records.column(id_name, "named by `id`")
    time = records.column(settings.time, "named by `wide`")
    listed = [records.column(name, "named by `wide`") for name in settings.columns]
    changing = {column: (records.labels | records.numbers)[column] for column in listed}
    if still_used := [column for column in changing if column in {*used, time}]:
        raise DataError(
            f"`wide` turns {quote(still_used[0])} into a column for each value of {quote(time)}, "
            "so it cannot be used as it is. Use its name followed by a time, or take it off "
            "`columns`."
        )
    ids, times = records.as_labels(key), records.as_labels(time)
    person = pd.factorize(ids.labels)[0]
    empty = np.logical_and.reduce([cells.missing for cells in changing.values()])
    kept = records.selected & ~(empty & (ids.missing | times.missing))
    labels, n = sorted_labels(times[kept]), int(person.max()) + 1
    _check_size(time, len(labels), n, len(changing), int(kept.sum()))
    wave = pd.Index(labels, dtype=object).get_indexer(pd.Index(times.labels, dtype=object))
    _check_keys(records, {key: ids, time: times}, person * len(labels) + wave, kept)

    time_of = dict(zip(as_suffixes(labels), labels, strict=True))
    by_time = {column: {column + end: time_of[end] for end in time_of} for column in changing}
    names = [name for made in by_time.values() for name in made]
    check_new_names(names, records.names, "wide")
    long_row = np.full((len(labels), n), -1)  # of each time and person
    long_row[wave[kept], person[kept]] = np.flatnonzero(kept)
    made, origins = {}, {}
    for column, cells in changing.items():
        for name, rows in zip(by_time[column], long_row, strict=True):
            made[name] = _at_rows(cells, rows)
            origins[name] = records.origins.get(column, DERIVED)

    step = (
        f"From long to wide by {key} and {time}: {counted(int(kept.sum()), 'row')} of "
        f"{len(kept):,} became {counted(len(np.unique(person[kept])), 'row')}, with the columns "
        f"{listing(names, 12)}. Row counts are of the latter."
    )
    persons = _one_row_each(records, person, used)
    rows_by_time = {
        label: np.where(rows >= 0, records.rows[rows], persons.rows)
        for label, rows in zip(labels, long_row, strict=True)
    }
    persons = replace(persons, by_time=by_time, rows_by_time=rows_by_time)
    return persons.with_columns(made, step, origins)


def _one_row_each(records: Records, person: np.ndarray, used: Collection[str]) -> Records:
    """The `used` columns, with a row for each person. `person` is -1 in a row with no id."""
    n = int(person.max()) + 1
    first = _first_rows(person, person >= 0, n)
    belongs = records.selected & (person >= 0)
    gone = np.bincount(person[belongs], minlength=n) == 0
    # A person who is left out keeps their labels, so as to be counted in their group.
    sources = belongs | ((person >= 0) & gone[person])
    numbers, labels = (
        {name: cells for name, cells in columns.items() if name in used}
        for columns in (records.numbers, records.labels)
    )
    _check_constant(records, numbers | labels, person, belongs, n)
    return replace(
        records,
        numbers={name: _by_person(cells, person, sources, n) for name, cells in numbers.items()},
        labels={name: _by_person(cells, person, sources, n) for name, cells in labels.items()},
        rows=records.rows[first],
        left_out={reason: flags[first] & gone for reason, flags in records.left_out.items()},
    )


def _at_rows(cells: Cells, rows: np.ndarray) -> Cells:
    """The cells at these positions, and a missing one where the position is -1."""
    numbers = np.where(rows >= 0, cells.numbers[rows], np.nan)
    if not cells.are_labels:
        return Cells(numbers)
    return Cells(numbers, np.where(rows >= 0, cells.labels[rows], np.array(None)), are_labels=True)


def _check_size(time: str, times: int, persons: int, columns: int, long_rows: int) -> None:
    remedy = (
        "`time` is the column of the few occasions that persons share. If it holds dates or ages, "
        "make occasions of them with cut() under `derive`."
    )
    if not 1 <= times <= MAX_TIMES:
        raise DataError(
            f"`wide` finds {counted(times, 'time')} in {quote(time)}, and takes 1 to "
            f"{MAX_TIMES:,}. {remedy}"
        )
    if persons * times * columns > _MANY_CELLS and long_rows < _NEARLY_EMPTY * persons * times:
        raise DataError(
            f"`wide` finds {times:,} times in {quote(time)}, which for {persons:,} persons would "
            f"make a table of over {_MANY_CELLS:,} cells that is nearly empty. {remedy}"
        )


def _check_keys(
    records: Records, keys: dict[str, Cells], pair: np.ndarray, kept: np.ndarray
) -> None:
    (key, ids), (time, times) = keys.items()
    whole = kept & ~ids.missing & ~times.missing
    repeated = np.zeros(len(kept), bool)
    repeated[whole] = pd.Series(pair[whole]).duplicated(keep=False)
    shown = np.full(len(kept), None)
    shown[repeated] = ids.labels[repeated] + " at " + times.labels[repeated]
    require(
        {name: (cells, {"no value": kept & cells.missing}) for name, cells in keys.items()}
        | {f"{key} and {time}": (Cells(ids.numbers, shown), {"a repeated id and time": repeated})},
        records,
        "`wide` needs one row for each id and time. Correct the rows, or choose some by `where`.",
    )


def _check_constant(
    records: Records, columns: dict[str, Cells], person: np.ndarray, belongs: np.ndarray, n: int
) -> None:
    failures = {}
    for name, cells in columns.items():
        observed = belongs & ~cells.missing
        values = cells.labels if cells.are_labels else cells.numbers
        differs = observed & (values != values[_first_rows(person, observed, n)[person]])
        failures[name] = (cells, {"values that vary within a person": differs})
    require(
        failures,
        records,
        "If the column changes over time, list it under `columns` of `wide`; if not, correct it.",
    )


def _first_rows(person: np.ndarray, among: np.ndarray, n: int) -> np.ndarray:
    """(n,) each person's first position `among` the rows, or -1."""
    first, at = np.full(n, -1), np.flatnonzero(among)
    persons, places = np.unique(person[at], return_index=True)
    first[persons] = at[places]
    return first


def _by_person(cells: Cells, person: np.ndarray, among: np.ndarray, n: int) -> Cells:
    """Each person's first observed cell."""
    observed = _first_rows(person, among & ~cells.missing, n)
    return cells[np.where(observed >= 0, observed, _first_rows(person, among, n))]
