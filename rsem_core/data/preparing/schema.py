"""Validating a file's cells with a pandera schema, and listing every failure at once."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pandera.errors
import pandera.pandas as pandera_pandas

from rsem_core.data.keys import ColumnChecks
from rsem_core.data.preparing.codes import holds
from rsem_core.data.reading.cells import Cells
from rsem_core.data.wording import counted, listing, quote, spell
from rsem_core.errors import DataError

_NOT_A_NUMBER = "text where a number belongs"
_MOST_LINES = 20
_MOST_CELLS = 5


def validate(
    columns: Mapping[str, Cells],
    checks: Mapping[str, ColumnChecks],
    rows: np.ndarray,
    lines_above: int | None,
) -> None:
    """Raise a `DataError` with the row and column of all text among numbers and failed checks."""
    frame = pd.DataFrame({name: _shown(cells) for name, cells in columns.items()}, copy=False)
    schema = pandera_pandas.DataFrameSchema(
        {name: _column_schema(cells, checks.get(name)) for name, cells in columns.items()}
    )
    try:
        schema.validate(frame, lazy=True, inplace=True)
    except pandera.errors.SchemaErrors as errors:
        raise DataError(_describe(errors.failure_cases, list(columns), rows, lines_above)) from None


def _shown(cells: Cells) -> pd.Series:
    """Each cell as a message would quote it: its text, or else its number."""
    if cells.text is None:
        return pd.Series(cells.numbers, copy=False)
    return pd.Series(np.where(pd.notna(cells.text), cells.text, cells.numbers), dtype=object)


def _column_schema(cells: Cells, checks: ColumnChecks | None) -> pandera_pandas.Column:
    failures: dict[str, np.ndarray] = {}
    checks = checks or ColumnChecks.model_construct()
    bounded = checks.min is not None or checks.max is not None
    if cells.text is not None and (bounded or not cells.are_labels):
        failures[_NOT_A_NUMBER] = pd.notna(cells.text) & np.isnan(cells.numbers)
    if checks.min is not None:
        failures[f"values below the minimum {spell(checks.min)}"] = cells.numbers < checks.min
    if checks.max is not None:
        failures[f"values above the maximum {spell(checks.max)}"] = cells.numbers > checks.max
    if checks.allowed is not None:
        failures[f"values other than {listing(checks.allowed)}"] = ~holds(cells, checks.allowed)
    if checks.unique:
        failures["values that repeat"] = _shown(cells).duplicated(keep=False).to_numpy()
    return pandera_pandas.Column(
        float if cells.text is None else None,
        [_check(fault, failed) for fault, failed in failures.items()],
        nullable=True,
    )


def _check(fault: str, failed: np.ndarray) -> pandera_pandas.Check:
    return pandera_pandas.Check(
        lambda cells: pd.Series(~failed, copy=False) | cells.isna(),
        name=fault,
        error=fault,
        ignore_na=False,
    )


def _describe(
    cases: pd.DataFrame, names: list[str], rows: np.ndarray, lines_above: int | None
) -> str:
    cases = cases.assign(order=cases["column"].map(names.index)).sort_values(["order", "index"])
    lines = []
    for (name, fault), found in cases.groupby(["column", "check"], sort=False):
        first = found.head(_MOST_CELLS)
        places = ", ".join(
            f"{quote(value) if isinstance(value, str) else spell(value)} in row {rows[int(at)]}"
            for value, at in zip(first["failure_case"], first["index"], strict=True)
        )
        more = f" and {len(found) - len(first):,} more" if len(found) > len(first) else ""
        lines.append(f"  Column {quote(name)} has {fault}: {places}{more}.")
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"  ... and {len(lines) - _MOST_LINES} more such lines."]

    offset = f" (row 1 is line {lines_above + 1} of the file)" if lines_above else ""
    remedy = "Correct them, list them under `missing`, or give them a value under `recode`."
    text = cases["failure_case"][cases["check"] == _NOT_A_NUMBER].astype(str)
    if text.str.fullmatch(r"[+-]?\d*[.,][\d.,]*\d").any():
        remedy += " If they are numbers, set `decimal` to the decimal mark, ',' or '.'."
    if (cases["check"] != _NOT_A_NUMBER).any():
        remedy += " If the values are right, change `checks`."
    return "\n".join([f"Found {counted(len(cases), 'invalid value')}{offset}.", *lines, remedy])
