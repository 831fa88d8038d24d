"""Parquet."""

from collections.abc import Collection, Sequence

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from rsem_core.data.reading.table import Table
from rsem_core.data.settings import DataSettings


def open_table(settings: DataSettings, expected: Collection[str]) -> Table:
    names = pyarrow.parquet.read_schema(settings.path).names

    def read(positions: Sequence[int], numeric: Collection[int]) -> list[pd.Series]:
        wanted = [names[position] for position in positions]
        with pyarrow.parquet.ParquetFile(settings.path) as file:
            table = file.read(wanted)
        # Nullable integers, since a long id with a gap would be rounded as a float.
        exact = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}
        columns = (_flat(table[name]) for name in wanted)
        return [column.to_pandas(types_mapper=exact.get) for column in columns]

    return Table(names, read)


def _flat(column: pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    is_nested = pa.types.is_nested(getattr(column.type, "storage_type", column.type))
    return pa.repeat("a list or record", len(column)) if is_nested else column
