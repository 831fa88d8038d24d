"""`wide`: from a row for each person and time to a row for each person."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from rsem_core.data.keys import WideSettings
from rsem_core.data.preparing.names import as_suffix
from rsem_core.data.preparing.records import Records, check_new_names
from rsem_core.data.preparing.schema import require
from rsem_core.data.reading.cells import Cells, sorted_labels
from rsem_core.errors import DataError
from rsem_core.wording import counted, listing, quote

_MOST_CELLS = 200_000_000


def widen(records: Records, settings: WideSettings, id_name: str, used: Collection[str]) -> Records:
    """Persons in order of appearance, each with the number of their first row.

    `used` are the other columns that are still needed. They must be constant within a person.
    """
    key = records.column(id_name, "named by `id`")
    time = records.column(settings.time, "named by `wide`")
    listed = list(
        dict.fromkeys(records.column(name, "named by `wide`") for name in settings.columns)
    )
    if still_used := [column for column in listed if column in {*used, time}]:
        raise DataError(
            f"`wide` turns {quote(still_used[0])} into a column for each value of {quote(time)}, "
            "so it cannot be used as it is. Use its name followed by a time, or take it off "
            "`columns`."
        )
    ids, times = records.as_labels(key), records.as_labels(time)
    person = pd.factorize(ids.labels)[0]
    empty = np.logical_and.reduce([records.numbers[column].missing for column in listed])
    kept = records.selected & ~(empty & (ids.missing | times.missing))
    labels = sorted_labels(times[kept])
    wave = pd.Index(labels, dtype=object).get_indexer(pd.Index(times.labels, dtype=object))
    _check_keys(records, {key: ids, time: times}, person * len(labels) + wave, kept)

    n = int(person.max()) + 1
    if not labels or n * len(labels) * len(listed) > _MOST_CELLS:
        raise DataError(
            f"`wide` finds {counted(len(labels), 'time')} in {quote(time)}. `time` is the column "
            "of the few occasions that persons share."
        )
    by_time = {column: {column + as_suffix(label): label for label in labels} for column in listed}
    names = [column + as_suffix(label) for column in listed for label in labels]
    check_new_names(names, records.names, "wide")
    values = np.full((len(listed), len(labels), n), np.nan)
    for by_wave, column in zip(values, listed, strict=True):
        by_wave[wave[kept], person[kept]] = records.numbers[column].numbers[kept]

    first = _first_rows(person, person >= 0, n)
    has_rows = np.bincount(person[kept], minlength=n) > 0
    step = (
        f"From long to wide by {key} and {time}: {counted(int(kept.sum()), 'row')} of "
        f"{len(kept):,} became {counted(int(has_rows.sum()), 'row')}, with the columns "
        f"{listing(names, 12)}. Row counts are of the latter."
    )
    belongs = records.selected & (person >= 0)
    gone = np.bincount(person[belongs], minlength=n) == 0
    # A person who is left out keeps their labels, so as to be counted in their group.
    sources = belongs | ((person >= 0) & gone[person])
    numbers, texts = (
        {name: cells for name, cells in columns.items() if name in used}
        for columns in (records.numbers, records.labels)
    )
    _check_constant(records, numbers | texts, person, belongs, n)
    wide = replace(
        records,
        numbers={
            name: _by_person(cells, person, sources, first) for name, cells in numbers.items()
        },
        labels={name: _by_person(cells, person, sources, first) for name, cells in texts.items()},
        rows=records.rows[first],
        left_out={reason: flags[first] & gone for reason, flags in records.left_out.items()},
        by_time=by_time,
    )
    origins = {
        name: records.origins[column]
        for column in records.origins.keys() & by_time
        for name in by_time[column]
    }
    return wide.with_columns(dict(zip(names, values.reshape(-1, n), strict=True)), step, origins)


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


def _by_person(cells: Cells, person: np.ndarray, among: np.ndarray, first: np.ndarray) -> Cells:
    """Each person's first observed cell."""
    observed = _first_rows(person, among & ~cells.missing, len(first))
    return cells[np.where(observed >= 0, observed, _first_rows(person, among, len(first)))]
