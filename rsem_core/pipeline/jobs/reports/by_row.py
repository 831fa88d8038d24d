"""What the jobs that write a line for each row share."""

from collections.abc import Mapping
from typing import Any

import pyarrow as pa
from pyarrow.csv import write_csv  # ten times faster than pandas, on a million rows

from rsem_core import storage
from rsem_core.data.sample import Sample
from rsem_core.pipeline.artifacts.records import as_text


def write_by_row(path: str, sample: Sample | None, columns: Mapping[str, Any]) -> None:
    """Each row's number, id and group come first. NaN is an empty cell."""
    keys: dict[str, Any] = {"row": sample.rows if sample else pa.array([], pa.int64())}
    if sample and sample.ids is not None:
        keys["id"] = [as_text(cell) for cell in sample.ids.astype(str).tolist()]
    if sample and sample.groups != ("",):
        keys["group"] = pa.array(map(as_text, sample.groups)).take(sample.group)
    arrays = {as_text(name): pa.array(values, from_pandas=True) for name, values in columns.items()}
    with storage.replacing(path) as scratch:
        write_csv(pa.table(keys | arrays), scratch)
