"""Write each table over all datasets, holding one dataset in memory at a time."""

import csv
from contextlib import ExitStack
from pathlib import Path

from rsem_core import storage
from rsem_core.pipeline.artifacts.records import csv_rows, with_columns
from rsem_core.pipeline.artifacts.schema import TABLES
from rsem_core.pipeline.running.run import Job


def run(job: Job) -> None:
    # The report makes this table after the others. An earlier one must not stand among them.
    Path(job.output.tables[0]).with_name("verdicts.csv").unlink(missing_ok=True)
    with ExitStack() as stack:
        writers = {}
        for (name, columns), path in zip(TABLES.items(), job.output.tables, strict=True):
            scratch = stack.enter_context(storage.replacing(path))
            file = stack.enter_context(scratch.open("w", encoding="utf-8", newline=""))
            writers[name] = csv.writer(file, lineterminator="\n")
            writers[name].writerow(columns)
        for path in (*job.input.collected, *job.input.pools, *job.input.simulations):
            for name, table in storage.load_json(path, "tables")["tables"].items():
                writers[name].writerows(csv_rows(with_columns(table, TABLES[name])))
