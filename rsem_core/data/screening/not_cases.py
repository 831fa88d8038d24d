"""Tables that a model would fit in silence, though their rows are not a sample of cases.

They are matrices of summary statistics, and stacked imputations.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from rsem_core.data.preparing.names import fold
from rsem_core.data.reading.cells import number_cells
from rsem_core.data.summary.printed import without_numbering
from rsem_core.errors import DataError
from rsem_core.wording import quote

# What mice, SPSS, Stata and SAS call the column that numbers the imputations.
IMPUTATION_COLUMNS = (".imp", "Imputation_", "_mi_m", "_Imputation_")
NOT_IMPUTED = (
    "Multiply imputed data are not supported. Give the original rows with their gaps, which need "
    "no imputation here."
)
ROW_TYPE, ROW_NAME = "ROWTYPE_", "VARNAME_"  # the first columns of an SPSS or AMOS matrix file
_MOST_OTHER_ROWS = 12  # of means, SDs and notes, in a matrix
_FEWEST_VARIABLES = 3  # Fewer may be symmetric by chance.


def refuse_imputations(name: str, values: np.ndarray | pd.Series) -> None:
    if (count := pd.Series(values).nunique()) > 1:
        raise DataError(
            f"The column {quote(name)} marks {count} stacked copies of the data. {NOT_IMPUTED} "
            f"They are often among them: `where: {{{name}: 0}}`."
        )


def is_matrix_file(header: Iterable[object]) -> bool:
    return {ROW_TYPE, ROW_NAME} <= {str(name).strip().upper() for name in header}


def is_short(rows: int, columns: int) -> bool:
    """Whether a table has few enough rows to be a matrix."""
    return rows <= columns + _MOST_OTHER_ROWS


def looks_like_matrix(names: list[str], columns: list[pd.Series]) -> bool:
    """Whether the rows are labelled as the columns are, or the numbers are symmetric."""
    if not columns or not is_short(len(columns[0]), len(names)):
        return False
    header = {fold(without_numbering(name)) for name in names}
    if any(_labels_rows(column, header) for column in columns if column.dtype.kind not in "fiub"):
        return True

    numbers = [number_cells(column).numbers for column in columns]
    numbers = [column for column in numbers if not np.isnan(column).all()]
    q = len(numbers)
    if q < _FEWEST_VARIABLES or not q <= len(columns[0]) <= q + 3:
        return False
    square = np.array(numbers)[:, :q]
    empty = np.isnan(square)
    is_triangle = any(empty[half].all() for half in (np.triu_indices(q, 1), np.tril_indices(q, -1)))
    return is_triangle or np.allclose(square, square.T)


def _labels_rows(column: pd.Series, header: set[str]) -> bool:
    """Whether a column repeats the header's names, or reads "1. Age" below a header 1, 2, ..."""
    labels = {str(label).strip() for label in column}
    words = [label for label in labels if not label.isdigit()]
    repeated = [word for word in words if fold(without_numbering(word)) in header]
    is_numbered = any(without_numbering(word) != word for word in words)
    return len(repeated) >= max(2, len(column) / 2) or (is_numbered and {"1", "2"} <= header)
