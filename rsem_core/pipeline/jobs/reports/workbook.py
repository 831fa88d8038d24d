"""Write the tables into one Excel workbook, holding one dataset in memory at a time."""

from collections.abc import Iterator

from rsem_core import storage
from rsem_core.pipeline.artifacts.records import Columns, with_columns
from rsem_core.pipeline.artifacts.schema import TABLES
from rsem_core.pipeline.running.run import Job
from rsem_core.report.conclusions.summary import Summary, verdict_table
from rsem_core.report.exports.workbook import write_workbook
from rsem_core.report.results import INFLUENCE_COLUMNS

# Over half of all cells. The pages show what matters of them.
LEFT_OUT = ("residuals", "score_tests", "descriptives")


def run(job: Job) -> list[str]:
    every = {"verdicts": tuple(verdict_table([])), **TABLES, "influence": INFLUENCE_COLUMNS}
    columns = {name: heads for name, heads in every.items() if name not in LEFT_OUT}
    parts = (
        (name, zip(*with_columns(table, columns[name]).values(), strict=True))
        for name, table in _tables(job)
        if name in columns
    )
    return write_workbook(job.output.workbook, columns, parts, left_out=LEFT_OUT)


def _tables(job: Job) -> Iterator[tuple[str, Columns]]:
    for path in job.input.summaries:
        yield "verdicts", verdict_table([Summary.load(path)])
    for path in (*job.input.collected, *job.input.pools, *job.input.simulations):
        yield from storage.load_json(path, "tables")["tables"].items()
    for path in job.input.sensitivity:
        yield from storage.load_json(path, "sensitivity")["tables"].items()
