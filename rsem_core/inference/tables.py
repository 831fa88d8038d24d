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
    blocks = [(_block(own, header.dtype), np.array([i])) for i, own in enumerate(columns.values())]
    return create_dataframe_from_blocks(blocks, pd.RangeIndex(blocks[0][0].size), header.view())


def by_column(names: Sequence[str], rows: Iterable[Sequence[Any]]) -> dict[str, Any]:
    return dict(zip(names, zip(*rows, strict=True), strict=True))


def _block(column: Any, text: Any) -> Any:
    if not isinstance(column[0], str):
        return np.array([column])
    if isinstance(text, pd.StringDtype):
        return text.__from_arrow__(pa.array(column, pa.large_string()))
    return np.array([column], dtype=object)  # pandas' string type was switched off


@cache
def _header(names: tuple[str, ...]) -> pd.Index:
    return pd.Index(names)
