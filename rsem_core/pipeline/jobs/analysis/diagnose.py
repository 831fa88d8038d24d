"""Tabulate one stage one, write its transformed sample, and test both samples for normality.

It follows `stage_one` within the same job.
"""

from rsem_core import storage
from rsem_core.errors import EstimationError
from rsem_core.inference.estimates.descriptives import descriptive_table
from rsem_core.pipeline.artifacts.parts import load_dataset
from rsem_core.pipeline.artifacts.records import Columns, columns_of, messages, write_by_row
from rsem_core.pipeline.running.run import Job
from rsem_core.stage_one.moments import Moments
from rsem_core.stage_one.transformation import diagnostics, transform


def run(job: Job) -> None:
    dataset = load_dataset(job.input.patterns)
    sample = dataset.sample
    tables, after = {}, None
    try:
        if sample is not None:
            moments = Moments.load(job.output.moments)
            notices = [text for text in moments.warnings if text not in sample.warnings]
            tables = _statistics(moments)
            tables["warnings"] = messages("warning", notices)
            if not sample.ordinal:  # categories are neither rescaled nor expected to be normal
                after = transform(sample, moments)
                frames = diagnostics(sample, after, moments)
                tables |= {name: columns_of(frame) for name, frame in frames.items()}
        elif dataset.summary:
            tables = _statistics(Moments.load(job.output.moments))
    except EstimationError as error:
        tables["warnings"] = messages("failure", [str(error)])
    transformed = dict(zip(after.names, after.values.T, strict=True)) if after else {}
    write_by_row(job.output.transformed, after, transformed)
    storage.save_json(job.output.diagnostics, "diagnostics", {"tables": tables})


def _statistics(moments: Moments) -> dict[str, Columns]:
    frames = {"moments": moments.table, "descriptives": descriptive_table(moments)}
    return {name: columns_of(frame) for name, frame in frames.items()}
