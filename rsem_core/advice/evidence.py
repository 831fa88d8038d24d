"""The cells and rows behind the advice, as tables that a researcher can take to the source."""

import numpy as np
import pandas as pd

from rsem_core.data.sample import Sample
from rsem_core.stage_one.screens.findings import Screening


def cells_table(sample: Sample, screening: Screening) -> pd.DataFrame:
    cells = screening.cells
    columns = pd.Index(sample.names).get_indexer(pd.Index(cells.variable))
    places = zip(cells.variable, cells.position, strict=True)
    return _who(sample, cells.position).assign(
        # In a long file, each of a person's times has a row of its own.
        row=np.array([sample.rows_of(name)[at] for name, at in places], dtype=int),
        variable=cells.variable.astype(object),
        value=sample.values[cells.position, columns],
        expected=cells.expected,
        whole_row=cells.whole_row,
    )


def rows_table(
    sample: Sample,
    screening: Screening,
    group: np.ndarray | None = None,
    set_aside: np.ndarray | None = None,
) -> pd.DataFrame:
    """`group` and `set_aside` are (n,) booleans. A row is listed once, under its gravest kind."""
    n = len(sample.rows)
    kind, style = np.full(n, "", dtype=object), np.full(n, "", dtype=object)
    if group is not None and set_aside is not None:
        kind[set_aside], kind[group] = "set aside", "group"
    else:
        kind[screening.cells.position[screening.cells.whole_row]] = "stray"
    careless = screening.careless
    kind[careless], style[careless] = "careless", screening.styles
    probability = np.where(kind == "careless", 1 - screening.attentive, np.nan)
    listed = np.flatnonzero(kind != "")
    return _who(sample, listed).assign(
        kind=kind[listed], style=style[listed], probability=probability[listed]
    )


def _who(sample: Sample, positions: np.ndarray) -> pd.DataFrame:
    ids = np.full(len(positions), "") if sample.ids is None else sample.ids[positions].astype(str)
    groups = np.array(sample.groups)[sample.group[positions]]
    return pd.DataFrame({"row": sample.rows[positions], "id": ids, "group": groups})
