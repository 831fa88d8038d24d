"""From a file to a `Summary`: the way in for the pipeline."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rsem_core.data.keys import SummarySettings
from rsem_core.data.preparing.names import find_columns, find_variables, fold
from rsem_core.data.reading.archive import unpacked
from rsem_core.data.reading.delimited.reader import separator_of
from rsem_core.data.reading.formats import open_table, read_rows
from rsem_core.data.sample import Summary
from rsem_core.data.settings import DataSettings
from rsem_core.data.summary.frame import summary_from_frame
from rsem_core.data.summary.printed import Printed, read_printed
from rsem_core.data.summary.rowtype import is_matrix_file, read_matrix_file
from rsem_core.errors import DataError
from rsem_core.wording import listing, naming, quote, spell

# The folded labels by which a file's own row or column stands in for a key.
_LABELS = {
    "n": ("n",),
    "means": ("m", "mean", "means"),
    "sds": ("sd", "sds", "s.d.", "std", "stddev", "stdev", "std.dev.", "standarddeviation"),
}


def load_summary(settings: DataSettings, variables: Sequence[str]) -> Summary:
    """The statistics of `variables`, spelled as given and ordered as in the file."""
    keys = settings.summary or SummarySettings()
    with naming(settings.path), unpacked(settings) as plain:
        printed, warnings = _read(plain, keys)
        names = list(printed.matrix.columns)
        renamed = find_columns(settings.rename, names, "named by `rename`")
        rename = {names[at]: new for at, new in zip(renamed, settings.rename.values(), strict=True)}
        matrix = printed.matrix.rename(index=rename, columns=rename)
        margins = {label: margin.rename(rename) for label, margin in printed.margins.items()}

        n, means, sds = (_margin(margins, key, getattr(keys, key)) for key in _LABELS)
        if isinstance(n, pd.Series):
            used = matrix.columns[find_variables(variables, list(matrix.columns))]
            n = _one_count(n[used].dropna() if n.count() > 1 else n.dropna())
        if n is None:
            raise DataError("It does not give the number of cases. Set `summary: {n: ...}`.")
        if keys.sds is None and _holds_covariances(matrix):
            if isinstance(sds, pd.Series):
                _check_sds_repeat_diagonal(matrix, sds)
            sds = None
        summary = summary_from_frame(matrix, n, means, sds, variables)
    return replace(summary, warnings=(*summary.warnings, *warnings))


def _read(settings: DataSettings, keys: SummarySettings) -> tuple[Printed, list[str]]:
    if settings.file_format not in ("text", "Excel"):
        table = open_table(settings.model_copy(update={"rename": {}}))
        if not is_matrix_file(table):
            raise DataError(
                "`summary` takes a text file, a spreadsheet, or an SPSS matrix file with the "
                "column ROWTYPE_. If this file holds cases, remove `summary`."
            )
        return read_matrix_file(table, None), []
    rows, warnings = read_rows(settings)
    if any("ROWTYPE_" in row for row in rows[:1]):  # such a file, saved as text or a sheet
        table = open_table(settings.model_copy(update={"rename": {}}))
        return read_matrix_file(table, settings.decimal), warnings
    margins = [label for labels in _LABELS.values() for label in labels]
    margins += [fold(label) for label in (keys.sds, keys.means) if isinstance(label, str)]
    if settings.file_format == "text":
        settings = settings.model_copy(update={"separator": separator_of(settings)})
    return read_printed(rows, settings, margins), warnings


def _margin(margins: dict[str, pd.Series], key: str, given: Any) -> Any:
    """What the key gives, or else the file's row or column for it."""
    if given is not None and not isinstance(given, str):
        return given
    wanted = _LABELS[key] if given is None else (fold(given),)
    found = next((values for label, values in margins.items() if fold(label) in wanted), None)
    if found is None and given is not None:
        raise DataError(
            f"`{key}` is {quote(given)}, but the matrix has no such row or column. Give a list, "
            "as in [1.2, 0.9], or a number for each name."
        )
    return found


def _one_count(counts: pd.Series) -> int | None:
    distinct = sorted(set(counts))
    if len(distinct) > 1 or any(count % 1 for count in distinct):
        raise DataError(
            f"It gives the numbers of cases {listing([*map(spell, distinct)])}, and the tests need "
            "one whole number. Choose it by `summary: {n: ...}`; the least is the cautious choice."
        )
    return int(distinct[0]) if distinct else None


def _check_sds_repeat_diagonal(matrix: pd.DataFrame, sds: pd.Series) -> None:
    """A table of correlations often has reliabilities on its diagonal."""
    for name in matrix.columns:
        variance, sd = matrix.loc[name, name], sds[name]
        if variance > 0 and abs(np.sqrt(variance) - sd) > 0.02 * sd + 0.006:
            raise DataError(
                f"Its diagonal has {variance:g} for {quote(name)}, which is neither 1 nor the "
                f"square of its SD, {sd:g}. If it holds correlations, put 1 on the diagonal."
            )


def _holds_covariances(matrix: pd.DataFrame) -> bool:
    diagonal = np.diag(matrix.reindex(matrix.columns))
    return bool((np.abs(diagonal - 1) > 1e-6).any())
