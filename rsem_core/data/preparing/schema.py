"""Validating cells with a pandera schema, and listing every failure at once."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
import pandera.config
import pandera.errors
import pandera.pandas as pandera_pandas

from rsem_core.data.keys import ColumnChecks
from rsem_core.data.preparing.codes import holds
from rsem_core.data.preparing.records import Records
from rsem_core.data.reading.cells import Cells
from rsem_core.errors import DataError
from rsem_core.wording import counted, listing, quote, spell

Failures = Mapping[str, tuple[Cells, Mapping[str, np.ndarray]]]  # a column's flags, by fault

_NOT_A_NUMBER = "text where a number belongs"
_MOST_LINES = 20
_MOST_CELLS = 5


def validate(
    records: Records, checks: Mapping[str, ColumnChecks], numeric: Iterable[str] = ()
) -> None:
    """Apply the `checks` to the selected rows, and refuse text in the `numeric` columns."""
    selected, columns = records.selected, records.labels | records.numbers
    failures = {
        name: (columns[name], _faults(columns[name], checks.get(name), selected))
        for name in dict.fromkeys([*numeric, *checks])
    }
    remedy = "Correct them, list them under `missing`, or give them a value under `recode`."
    if any(_is_worded(columns[name]) for name in numeric):
        remedy += (
            " Answers in words are never sorted: give their order as in `recode: {q1: {never: 1, "
            "often: 2}}`. An ordered factor needs only `ordinal`, and a predictor `categorical`."
        )
    if checks:
        remedy += " If the values are right, change `checks`."
    require(failures, records, remedy)


def _is_worded(cells: Cells) -> bool:
    return cells.text is not None and bool(np.isnan(cells.numbers).all())


def require(failures: Failures, records: Records, remedy: str) -> None:
    """Raise a `DataError` with the row and column of every cell that has a fault."""
    if not failures:
        return
    frame = pd.DataFrame({name: _shown(cells) for name, (cells, _) in failures.items()}, copy=False)
    schema = pandera_pandas.DataFrameSchema(
        {
            name: pandera_pandas.Column(
                float if cells.text is None else None,
                [_check(fault, failed) for fault, failed in faults.items()],
                nullable=True,
            )
            for name, (cells, faults) in failures.items()
        }
    )
    depth = pandera.config.ValidationDepth.SCHEMA_AND_DATA
    try:  # Environment variables could otherwise switch pandera off.
        with pandera.config.config_context(validation_enabled=True, validation_depth=depth):
            schema.validate(frame, lazy=True, inplace=True)
    except pandera.errors.SchemaErrors as errors:
        raise DataError(_describe(errors.failure_cases, list(failures), records, remedy)) from None


def _shown(cells: Cells) -> pd.Series:
    """Each cell as a message would quote it: its text, or else its number."""
    if cells.text is None:
        return pd.Series(cells.numbers, copy=False)
    return pd.Series(np.where(pd.notna(cells.text), cells.text, cells.numbers), dtype=object)


def _faults(
    cells: Cells, checks: ColumnChecks | None, selected: np.ndarray
) -> dict[str, np.ndarray]:
    failures: dict[str, np.ndarray] = {}
    checks = checks or ColumnChecks.model_construct()
    bounded = checks.min is not None or checks.max is not None
    if cells.text is not None and (bounded or not cells.are_labels):
        failures[_NOT_A_NUMBER] = np.isnan(cells.numbers)
    if checks.min is not None:
        failures[f"values below the minimum {spell(checks.min)}"] = cells.numbers < checks.min
    if checks.max is not None:
        failures[f"values above the maximum {spell(checks.max)}"] = cells.numbers > checks.max
    if checks.allowed is not None:
        failures[f"values other than {listing(checks.allowed)}"] = ~holds(cells, checks.allowed)
    if checks.unique:
        failures["values that repeat"] = repeats = np.zeros(len(selected), bool)
        repeats[selected] = _shown(cells[selected]).duplicated(keep=False)
    return {fault: failed & selected & ~cells.missing for fault, failed in failures.items()}


def _check(fault: str, failed: np.ndarray) -> pandera_pandas.Check:
    return pandera_pandas.Check(
        lambda cells: pd.Series(~failed, copy=False), name=fault, error=fault, ignore_na=False
    )


def _describe(cases: pd.DataFrame, names: list[str], records: Records, remedy: str) -> str:
    cases = cases.assign(order=cases["column"].map(names.index)).sort_values(["order", "index"])
    lines = []
    for (name, fault), found in cases.groupby(["column", "check"], sort=False):
        first, rows = found.head(_MOST_CELLS), records.rows_of(str(name))
        is_per_person = records.by_time and name not in records.times
        place = "for the person whose first row is" if is_per_person else "in row"
        places = ", ".join(
            f"{_quoted_cell(value)} {place} {rows[int(at)]}"
            for value, at in zip(first["failure_case"], first["index"], strict=True)
        )
        more = f" and {len(found) - len(first):,} more" if len(found) > len(first) else ""
        lines.append(f"  Column {quote(name)} has {fault}: {places}{more}.")
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"  ... and {len(lines) - _MOST_LINES} more such lines."]

    above = records.lines_above
    offset = f" (row 1 is line {above + 1} of the file)" if above else ""
    texts = cases[cases["check"] == _NOT_A_NUMBER]
    if texts["failure_case"].astype(str).str.fullmatch(r"[+-]?\d*[.,][\d.,]*\d").any():
        remedy += " If they are numbers, set `decimal` to the decimal mark, ',' or '.'."
    elif above and 0 < texts["index"].nunique() < len(texts):
        remedy += " If whole lines are not cases, list them under `skip_rows`."
    return "\n".join([f"Found {counted(len(cases), 'invalid value')}{offset}.", *lines, remedy])


def _quoted_cell(value: object) -> str:
    if isinstance(value, str):
        return quote(value)
    return "an empty cell" if pd.isna(value) else spell(value)
