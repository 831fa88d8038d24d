"""A user's frame as the rows of a stage one that is already known."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rsem_core.data.preparing.names import find_columns
from rsem_core.data.reading.cells import label_cells, number_cells, require_numbers
from rsem_core.data.sample import Design, Sample
from rsem_core.errors import ConfigError, DataError
from rsem_core.stage_one.estimate import distances
from rsem_core.stage_one.moments import Moments

NOT_THE_FRAME = "Give the frame that these moments were estimated from, with its rows in order."
NO_ROWS = "This needs rows, and these moments come from summary statistics."


def sample_of(frame: pd.DataFrame, moments: Moments) -> Sample:
    """The rows that stage one used, once their distances show that they are the same."""
    if not moments.has_rows:
        raise DataError(NO_ROWS)
    try:
        values, cases = _values(frame, moments.names), moments.rows.cases
    except DataError as error:
        raise DataError(f"{NOT_THE_FRAME} {error}") from None
    if not cases or cases["row"].max() > len(frame):
        raise DataError(NOT_THE_FRAME)
    design = None
    if "weight" in cases:
        design = Design(cases["weight"], cases["stratum"], cases.get("cluster"))
    rows = cases["row"]
    sample = Sample(
        moments.names, values[rows - 1], rows, cases["group"], moments.groups, None, design
    )
    with np.errstate(all="ignore"):
        if not np.allclose(distances(sample, moments), cases["d2"], rtol=1e-4, atol=1e-6):
            raise DataError(NOT_THE_FRAME)
    return sample


def rows_to_score(frame: pd.DataFrame, moments: Moments, group: str | None) -> Sample:
    """Every row, with no screening. One whose group is missing is in group -1."""
    values = _values(frame, moments.names)
    for row, column in np.argwhere(np.isinf(values))[:1]:
        raise DataError(f"Column '{moments.names[column]}' is infinite in row {row + 1}.")
    if not moments.has_means:
        raise DataError("Scores need the variables' means. Give `means` with the summary.")
    groups = _groups(frame, moments, moments.columns.group_column if group is None else str(group))
    return Sample(moments.names, values, np.arange(1, len(frame) + 1), groups, moments.groups)


def _values(frame: pd.DataFrame, names: Sequence[str]) -> np.ndarray:
    if not isinstance(frame, pd.DataFrame):
        raise ConfigError(f"The data must be a pandas DataFrame, not {type(frame).__name__}.")
    rows = np.arange(1, len(frame) + 1)

    def numbers(name: str) -> np.ndarray:
        if ":" in name and name not in frame:
            return np.prod([numbers(factor) for factor in name.split(":")], axis=0)
        return require_numbers(number_cells(_column(frame, name, "used by stage one")), name, rows)

    return np.column_stack([numbers(name) for name in names])


def _groups(frame: pd.DataFrame, moments: Moments, name: str) -> np.ndarray:
    if moments.groups == ("",):
        if name:
            raise ConfigError("The model was fitted without groups; remove `group`.")
        return np.zeros(len(frame), dtype=int)
    if not name:
        raise ConfigError("The model has groups. Name the frame's column of them with `group`.")
    labels = label_cells(_column(frame, name, "named by `group`")).labels
    found = pd.Index(moments.groups).get_indexer(pd.Index(labels))
    if len(unknown := labels[(found < 0) & pd.notna(labels)]):
        raise DataError(f"The group '{unknown[0]}' is not one of {', '.join(moments.groups)}.")
    return found


def _column(frame: pd.DataFrame, name: str, why: str) -> pd.Series:
    return frame.iloc[:, find_columns([name], list(map(str, frame.columns)), why)[0]]
