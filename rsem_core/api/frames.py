"""A user's frame as the rows of a stage one that is already known."""

import numpy as np
import pandas as pd

from rsem_core.data.ordinal import ordinal_numbers
from rsem_core.data.preparing.names import find_columns
from rsem_core.data.reading.cells import label_cells, number_cells, require_numbers
from rsem_core.data.sample import Categories, Design, Sample
from rsem_core.errors import ConfigError, DataError
from rsem_core.stage_one.estimate import category_counts, distances
from rsem_core.stage_one.latent.group import usable_rows
from rsem_core.stage_one.moments import Moments
from rsem_core.wording import spell

NOT_THE_FRAME = "Give the frame that these moments were estimated from, with its rows in order."
NO_ROWS = "This needs rows, and these moments come from summary statistics."


def sample_of(frame: pd.DataFrame, moments: Moments) -> Sample:
    """The rows that stage one used, once they prove to be the same."""
    if not moments.has_rows:
        raise DataError(NO_ROWS)
    try:
        values, cases = _values(frame, moments), moments.rows.cases
    except DataError as error:
        raise DataError(f"{NOT_THE_FRAME} {error}") from None
    if not cases or cases["row"].max() > len(frame):
        raise DataError(NOT_THE_FRAME)
    design = None
    if "weight" in cases:
        design = Design(cases["weight"], cases["stratum"], cases.get("cluster"))
    rows = cases["row"]
    sample = Sample(
        moments.names,
        values[rows - 1],
        rows,
        cases["group"],
        moments.groups,
        design=design,
        categories=dict(moments.columns.categories),
        ordinal=_categories(moments),
        pairwise=moments.pairwise,
    )
    if not (_has_same_answers if moments.ordinal else _has_same_distances)(sample, moments):
        raise DataError(NOT_THE_FRAME)
    return sample


def _has_same_distances(sample: Sample, moments: Moments) -> bool:
    with np.errstate(all="ignore"):
        found = distances(sample, moments)
    return np.allclose(found, moments.rows.cases["d2"], rtol=1e-4, atol=1e-6)


def _has_same_answers(sample: Sample, moments: Moments) -> bool:
    """Ordinal rows have no distances, so we compare their gaps and their categories' counts."""
    if screening := moments.rows.screening:
        sample = screening.cells.blanked(sample)
    counts = category_counts(sample, usable_rows(sample, moments.layout))
    n_observed = (~np.isnan(sample.values)).sum(axis=1)
    return np.array_equal(n_observed, moments.rows.cases["n_observed"]) and all(
        np.array_equal(counts[name], moments.rows.category_counts[name]) for name in counts
    )


def _categories(moments: Moments) -> dict[str, Categories]:
    labels = moments.columns.category_labels
    return {
        name: Categories(tuple(values), tuple(labels.get(name) or map(spell, values)))
        for name, values in moments.ordinal.items()
    }


def rows_to_score(frame: pd.DataFrame, moments: Moments, group: str | None) -> Sample:
    """Every row, with no screening. One whose group is missing is in group -1."""
    values = _values(frame, moments)
    for row, column in np.argwhere(np.isinf(values))[:1]:
        raise DataError(f"Column '{moments.names[column]}' is infinite in row {row + 1}.")
    if not moments.has_means:
        raise DataError("Scores need the variables' means. Give `means` with the summary.")
    groups = _groups(frame, moments, moments.columns.group_column if group is None else str(group))
    return Sample(moments.names, values, np.arange(1, len(frame) + 1), groups, moments.groups)


def _values(frame: pd.DataFrame, moments: Moments) -> np.ndarray:
    if not isinstance(frame, pd.DataFrame):
        raise ConfigError(f"The data must be a pandas DataFrame, not {type(frame).__name__}.")
    rows, ordinal = np.arange(1, len(frame) + 1), _categories(moments)

    def numbers(name: str) -> np.ndarray:
        if ":" in name and name not in frame:
            return np.prod([numbers(factor) for factor in name.split(":")], axis=0)
        column = _column(frame, name, "used by stage one")
        if name in ordinal:
            return ordinal_numbers(column, name, ordinal[name])
        return require_numbers(number_cells(column), name, rows)

    return np.column_stack([numbers(name) for name in moments.names])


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
