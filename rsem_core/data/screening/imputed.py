"""Stacked imputations, which would pass for a sample several times its size."""

import numpy as np
import pandas as pd

from rsem_core.errors import DataError
from rsem_core.wording import quote

# What mice, SPSS, Stata and SAS call the column that numbers the imputations.
IMPUTATION_COLUMNS = (".imp", "Imputation_", "_mi_m", "_Imputation_")
NOT_IMPUTED = (
    "Multiply imputed data are not supported. Give the original rows with their gaps, which need "
    "no imputation here."
)


def refuse_imputations(name: str, values: np.ndarray | pd.Series) -> None:
    if (count := pd.Series(values).nunique()) > 1:
        raise DataError(
            f"The column {quote(name)} marks {count} stacked copies of the data. {NOT_IMPUTED} "
            f"They are often among them: `where: {{{name}: 0}}`."
        )
