"""The matrix files of SPSS and AMOS, whose column ROWTYPE_ says what each row holds."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from rsem_core.data.preparing.names import find_columns
from rsem_core.data.reading.cells import label_cells, require_numbers
from rsem_core.data.reading.notation import read_numbers
from rsem_core.data.reading.table import Table
from rsem_core.data.summary.printed import Printed
from rsem_core.errors import DataError
from rsem_core.wording import quoted

_KIND, _NAME = "ROWTYPE_", "VARNAME_"


def is_matrix_file(header: Iterable[object]) -> bool:
    return {_KIND, _NAME} <= {str(name).strip().upper() for name in header}


def read_matrix_file(table: Table, decimal: str | None) -> Printed:
    """The covariances if it has them, else the correlations, with the rows N, MEAN and STDDEV."""
    upper = [name.upper() for name in table.names]
    columns = table.read(range(len(upper)), ())
    kinds, labels = (
        pd.Series(label_cells(columns[upper.index(key)]).labels, dtype=object).fillna("")
        for key in (_KIND, _NAME)
    )
    first = max(upper.index(_KIND), upper.index(_NAME)) + 1
    named = {name: columns[at] for at, name in enumerate(table.names) if name and at >= first}
    names, rows = list(named), np.arange(1, len(kinds) + 1)
    cells = read_numbers(named, decimal, table)[0]
    values = pd.DataFrame(
        {name: require_numbers(column, name, rows) for name, column in cells.items()}
    ).set_axis(kinds.str.upper().replace({"STDDEV": "SD"}).tolist())

    kind = "COV" if "COV" in values.index else "CORR"
    is_matrix = values.index == kind
    if is_matrix.sum() != len(names):
        raise DataError(
            f"It has {is_matrix.sum()} rows of COV or CORR for {len(names)} variables (its rows "
            f"are {quoted(dict.fromkeys(kinds))}). Save one matrix, without a split by groups."
        )
    row_names = labels[is_matrix].tolist()
    order = find_columns(names, row_names, f"looked for in {_NAME}")
    matrix = values[is_matrix].iloc[order].set_axis(names)
    margins = {label: values.loc[[label]] for label in ("N", "MEAN", "SD") if label in values.index}
    # After pairwise deletion N has a row for each variable, of which the least counts are kept.
    return Printed(matrix, [(label, rows.min()) for label, rows in margins.items()])
