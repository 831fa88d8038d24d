"""DataFrames from ready columns. pandas' own constructor takes longer than a small fit's tables."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

try:
    from pandas.api.internals import create_dataframe_from_blocks
except ImportError:  # before pandas 3
    create_dataframe_from_blocks = None


def frame_of(columns: Mapping[str, Any]) -> pd.DataFrame:
    """Each column is a sequence of texts or of numbers, with at least one row."""
    if create_dataframe_from_blocks is None:
        return pd.DataFrame(dict(columns))
    header = _header(tuple(columns))
    blocks, n_rows = [], len(next(iter(columns.values())))
    by_kind: dict[np.dtype, dict[int, np.ndarray]] = {}
    for at, column in enumerate(columns.values()):
        if isinstance(column[0], str):
            blocks.append((_texts(column, header.dtype), np.array([at])))
        else:
            numbers = np.asarray(column)
            by_kind.setdefault(numbers.dtype, {})[at] = numbers
    blocks += [(np.array(list(kind.values())), np.array(list(kind))) for kind in by_kind.values()]
    return create_dataframe_from_blocks(blocks, pd.RangeIndex(n_rows), header.view())


def frame_of_rows(names: Sequence[str], rows: Sequence[Sequence[Any]] = ()) -> pd.DataFrame:
    """There may be no rows. Each column holds only texts, or only numbers."""
    return frame_of(by_column(names, rows)) if rows else _empty(tuple(names)).copy()


def by_column(names: Sequence[str], rows: Iterable[Sequence[Any]]) -> dict[str, Any]:
    return dict(zip(names, zip(*rows, strict=True), strict=True))


def _texts(column: Sequence[str], text: Any) -> Any:
    if isinstance(text, pd.StringDtype):
        return text.__from_arrow__(pa.array(column, pa.large_string()))
    return np.array([column], dtype=object)  # pandas' string type was switched off


@cache
def _empty(names: tuple[str, ...]) -> pd.DataFrame:
    return pd.DataFrame(np.empty((0, len(names)), dtype=object), columns=_header(names))


@cache
def _header(names: tuple[str, ...]) -> pd.Index:
    return pd.Index(names)
