"""From a file to a `Summary`: the way in for the pipeline."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rsem_core.data.keys import SummarySettings
from rsem_core.data.preparing.names import find_columns, find_variables, fold
from rsem_core.data.reading.archive import unpacked
from rsem_core.data.reading.cells import label_cells, require_numbers
from rsem_core.data.reading.delimited.reader import separator_of
from rsem_core.data.reading.notation import read_numbers
from rsem_core.data.reading.table import Table, open_table, read_rows
from rsem_core.data.sample import Summary
from rsem_core.data.screening.not_cases import ROW_NAME, ROW_TYPE, is_matrix_file
from rsem_core.data.settings import DataSettings
from rsem_core.data.summary.diagonal import read_diagonal
from rsem_core.data.summary.frame import by_variable, summary_from_frame
from rsem_core.data.summary.printed import Printed, read_printed
from rsem_core.errors import DataError
from rsem_core.notices import Notice
from rsem_core.wording import listing, naming, quote, quoted, spell

# The folded labels by which a file's own row or column stands in for a key.
_LABELS = {
    "n": ("n",),
    "means": ("m", "mean", "means"),
    "sds": (
        *("sd", "sds", "(sd)", "s.d.", "s.d", "std", "std.", "stddev", "stdev", "std.dev."),
        *("std.dev", "st.dev.", "st.dev", "std.deviation", "standarddeviation"),
    ),
}
# Rows that papers print below a matrix, and that a model has no use for.
_UNUSED_LABELS = (
    *("α", "alpha", "cronbach'sα", "cronbach'salpha", "cronbach’sα", "cronbach’salpha"),
    *("ω", "omega", "reliability", "skew", "skewness", "kurtosis", "median"),
    *("min", "minimum", "max", "maximum", "range"),
)
_LARGEST_PRINTED = 2**18  # bytes; no larger file is looked at as a matrix that lacks its key
_ROUNDING = 0.0051  # by which a key may differ from the file's row, as papers print two decimals


def load_summary(settings: DataSettings, variables: Sequence[str]) -> Summary:
    """The statistics of `variables`, spelled as given and ordered as in the file."""
    keys = settings.summary or SummarySettings()
    with naming(settings.path), unpacked(settings) as plain:
        printed, warnings = _read(plain, keys)
        printed = _renamed(printed, settings.rename)
        names = list(printed.matrix.columns)
        used = find_variables(variables, names)

        n, means, sds = (_margin(printed, key, getattr(keys, key)) for key in _LABELS)
        if isinstance(n, pd.Series):
            n = _one_count(_counts(n, used))
        if n is None:
            raise DataError("It does not give the number of cases. Set `summary: {n: ...}`.")
        matrix, sds, doubts = read_diagonal(printed, keys, sds)
        summary = summary_from_frame(matrix, n, means, sds, variables)
        conflicts = _conflicts(printed, keys, used)
    return replace(summary, warnings=(*doubts, *summary.warnings, *conflicts, *warnings))


def holds_matrix(settings: DataSettings) -> bool:
    """Whether an unpacked file, which was given as cases, reads as a symmetric matrix."""
    if os.path.getsize(settings.path) > _LARGEST_PRINTED:
        return False
    try:
        matrix = _read(settings, SummarySettings())[0].matrix
    except DataError:
        return False
    values = matrix.loc[matrix.columns].to_numpy()
    is_symmetric = not (np.abs(values - values.T) > _ROUNDING).any()
    return is_symmetric and np.isfinite(values[~np.eye(len(values), dtype=bool)]).sum() > 1


def _read(settings: DataSettings, keys: SummarySettings) -> tuple[Printed, list[str]]:
    unrenamed = settings.model_copy(update={"rename": {}})
    if settings.file_format not in ("text", "Excel"):
        table = open_table(unrenamed)
        if not is_matrix_file(table.names):
            raise DataError(
                "`summary` takes a text file, a spreadsheet, or an SPSS matrix file with the "
                "column ROWTYPE_. If this file holds cases, remove `summary`."
            )
        return _read_matrix_file(table, None), []
    rows, warnings = read_rows(settings)
    for line, row in enumerate(rows, 1):
        if is_matrix_file(row):
            # The last rows, "mean" and "stddev", must not be skipped as they are below cases.
            layout = {"header_row": line, "skip_rows": settings.skip_rows or 0}
            table = open_table(unrenamed.model_copy(update=layout))
            return _read_matrix_file(table, settings.decimal), warnings
    margins = [label for labels in (*_LABELS.values(), _UNUSED_LABELS) for label in labels]
    margins += [fold(label) for label in (keys.sds, keys.means) if isinstance(label, str)]
    if settings.file_format != "text":
        return read_printed(rows, settings, margins), warnings
    found = settings.model_copy(update={"separator": separator_of(settings)})
    try:
        return read_printed(rows, found, margins), warnings
    except DataError:
        # A triangle's rows differ in width, so spaces within its cells can pass for separators.
        for separator in "\t;," if found.separator == " " and not settings.separator else "":
            other = settings.model_copy(update={"separator": separator})
            with suppress(DataError):
                return read_printed(read_rows(other)[0], other, margins), warnings
        raise


def _read_matrix_file(table: Table, decimal: str | None) -> Printed:
    """An SPSS or AMOS matrix: its covariances or else its correlations, and N, MEAN and STDDEV."""
    columns = table.read(range(len(table.names)), ())
    kinds, labels = (
        pd.Series(label_cells(columns[at]).labels, dtype=object).fillna("")
        for at in find_columns([ROW_TYPE, ROW_NAME], table.names, "of a matrix file")
    )
    kinds = kinds.str.upper().replace({"STDDEV": "SD"})
    is_matrix = (kinds == ("COV" if (kinds == "COV").any() else "CORR")).to_numpy()
    if not is_matrix.any() or labels[is_matrix].duplicated().any():
        raise DataError(
            f"It needs one row of COV or CORR for each variable, and has {is_matrix.sum()} such "
            f"rows for {labels[is_matrix].nunique()} names. Save one matrix, without a split by "
            "groups."
        )
    positions = find_columns(labels[is_matrix], table.names, f"named in {ROW_NAME}")
    cells = read_numbers({table.names[at]: columns[at] for at in positions}, decimal, table)[0]
    rows = np.arange(1, len(kinds) + 1)
    values = pd.DataFrame({name: require_numbers(cells[name], name, rows) for name in cells})
    # After pairwise deletion N has a row for each variable, of which the least counts are kept.
    margins = [
        (kind, values[kinds == kind].min()) for kind in ("N", "MEAN", "SD") if kind in {*kinds}
    ]
    in_order = [table.names[at] for at in sorted(positions)]
    return Printed(values[is_matrix].set_axis(list(cells))[in_order], margins)


def _renamed(printed: Printed, rename: dict[str, str]) -> Printed:
    """With the rows and the margins in the order of the columns."""
    names = list(printed.matrix.columns)
    new_names = list(names)
    for at, new in zip(
        find_columns(rename, names, "named by `rename`"), rename.values(), strict=True
    ):
        new_names[at] = new
    matrix = pd.DataFrame(printed.matrix.loc[names].to_numpy(), new_names, new_names)
    margins = [(label, values[names].set_axis(new_names)) for label, values in printed.margins]
    return replace(printed, matrix=matrix, margins=margins)


def _margin(printed: Printed, key: str, given: Any) -> Any:
    """What the key gives, or else the file's row or column for it."""
    if given is not None and not isinstance(given, str):
        return given
    found = _labelled(printed, _LABELS[key] if given is None else (fold(given),))
    if not found and given is not None:
        raise DataError(
            f"`{key}` is {quote(given)}, but the matrix has no such row or column. Give a list, "
            "as in [1.2, 0.9], or a number for each name."
        )
    if any(not values.equals(found[0]) for values in found[1:]):
        raise DataError(
            f"It has more than one row or column of {key}, and they differ. Keep one, or give the "
            f"values by `summary: {{{key}: ...}}`."
        )
    return found[0] if found else None


def _labelled(printed: Printed, labels: Sequence[str]) -> list[pd.Series]:
    return [values for label, values in printed.margins if fold(label) in labels]


def _counts(margin: pd.Series, used: list[int]) -> list[float]:
    """The distinct numbers of cases. A row N has one for each variable, or one for all."""
    return sorted(set((margin.iloc[used] if margin.count() > 1 else margin).dropna()))


def _one_count(counts: list[float]) -> int | None:
    if len(counts) > 1 or any(count % 1 for count in counts):
        raise DataError(
            f"It gives the numbers of cases {listing(map(spell, counts))}, and the tests need one "
            "whole number. Choose it by `summary: {n: ...}`; the least is the cautious choice."
        )
    return int(counts[0]) if counts else None


def _conflicts(printed: Printed, keys: SummarySettings, used: list[int]) -> list[Notice]:
    """A warning for each key that contradicts the file's own row or column. The key is used."""
    names, found = list(printed.matrix.columns), {}
    in_file = [_counts(margin, used) for margin in _labelled(printed, _LABELS["n"])]
    for counts in in_file or [[printed.stated_count] if printed.stated_count else []]:
        if keys.n is not None and counts and not counts[0] <= keys.n <= counts[-1]:
            found["n"] = f"is {keys.n}, but the file says {listing(map(spell, counts))}"
    for key, given in {"means": keys.means, "sds": keys.sds}.items():
        if given is None or isinstance(given, str):
            continue
        for margin in _labelled(printed, _LABELS[key]):
            differs = abs(margin.iloc[used] - by_variable(given, key, names, used)) > _ROUNDING
            if differs.any():
                found[key] = f"differs from the file's values for {quoted(differs.index[differs])}"
    advice = "The config's value was used. Correct it, or remove it to use the file's."
    return [
        Notice("summary_conflict", f"`{key}` under `summary` {fault}. {advice}", key)
        for key, fault in found.items()
    ]
