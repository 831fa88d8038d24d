"""Tabulate one stage one, write its transformed sample, and test both samples for normality.

It follows `stage_one` within the same job.
"""

import pyarrow as pa
from pyarrow.csv import write_csv

from rsem_core import storage
from rsem_core.data.sample import Sample
from rsem_core.errors import EstimationError
from rsem_core.inference.estimates.descriptives import descriptive_table
from rsem_core.pipeline.artifacts.parts import load_dataset
from rsem_core.pipeline.artifacts.records import Columns, as_text, columns_of, messages
from rsem_core.pipeline.running.run import Job
from rsem_core.stage_one.moments import Moments
from rsem_core.stage_one.transformation import diagnostics, transform


def run(job: Job) -> None:
    dataset = load_dataset(job.input.patterns)
    sample = dataset.sample
    tables, transformed = {}, pa.table({"row": pa.array([], pa.int64())})
    try:
        if sample is not None:
            moments = Moments.load(job.output.moments)
            notices = [text for text in moments.warnings if text not in sample.warnings]
            tables = _statistics(moments)
            tables["warnings"] = messages("warning", notices)
            if not sample.ordinal:  # categories are neither rescaled nor expected to be normal
                after = transform(sample, moments)
                transformed = _table(after)
                frames = diagnostics(sample, after, moments)
                tables |= {name: columns_of(frame) for name, frame in frames.items()}
        elif dataset.summary:
            tables = _statistics(Moments.load(job.output.moments))
    except EstimationError as error:
        tables["warnings"] = messages("failure", [str(error)])
    with storage.replacing(job.output.transformed) as scratch:
        write_csv(transformed, scratch)
    storage.save_json(job.output.diagnostics, "diagnostics", {"tables": tables})


def _statistics(moments: Moments) -> dict[str, Columns]:
    frames = {"moments": moments.table, "descriptives": descriptive_table(moments)}
    return {name: columns_of(frame) for name, frame in frames.items()}


def _table(sample: Sample) -> pa.Table:
    columns = [("row", pa.array(sample.rows))]
    if sample.ids is not None:
        columns.append(("id", pa.array(map(as_text, sample.ids.astype(str).tolist()))))
    if sample.groups != ("",):
        columns.append(("group", pa.array(map(as_text, sample.groups)).take(sample.group)))
    for name, values in zip(sample.names, sample.values.T, strict=True):
        columns.append((as_text(name), pa.array(values, from_pandas=True)))  # NaN as empty
    names, arrays = zip(*columns, strict=True)
    return pa.table(list(arrays), names=list(names))
