"""Write every table into one Excel workbook, holding one dataset in memory at a time."""

from rsem_core import storage
from rsem_core.pipeline.artifacts.schema import TABLES
from rsem_core.pipeline.running.run import Job
from rsem_core.report.exports.workbook import write_workbook
from rsem_core.report.results import INFLUENCE_COLUMNS


def run(job: Job) -> list[str]:
    tables = (*job.input.collected, *job.input.simulations)
    sources = {"tables": tables, "sensitivity": job.input.sensitivity}
    columns = TABLES | {"influence": INFLUENCE_COLUMNS}
    parts = (
        (name, zip(*(table[column] for column in columns[name]), strict=True))
        for kind, paths in sources.items()
        for path in paths
        for name, table in storage.load_json(path, kind)["tables"].items()
        if name in columns
    )
    return write_workbook(job.output.workbook, columns, parts)
