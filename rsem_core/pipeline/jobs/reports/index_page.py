"""Write the report's index, and the table of verdicts, from the datasets' summaries."""

from itertools import islice
from pathlib import Path

from rsem_core import storage
from rsem_core.pipeline.artifacts.records import write_csv
from rsem_core.pipeline.running.run import Job
from rsem_core.report.conclusions.pooled import Pool
from rsem_core.report.conclusions.summary import Summary, verdict_table
from rsem_core.report.pages.index import index_page


def run(job: Job) -> None:
    summaries = [Summary.load(path) for path in job.input.summaries]
    write_csv(job.output.verdicts, verdict_table(summaries))
    links = job.settings["links"]
    filled = {Path(p).stem for p in (job.output.verdicts, *job.input.tables) if _has_rows(p)}
    tables = {name: link for name, link in links["tables"].items() if name in filled}
    pools = [Pool(storage.load_json(path, "tables")) for path in job.input.pools]
    page = index_page(summaries, pools, job.settings["config"], links | {"tables": tables})
    page.save(job.output.index, job.output.figures)


def _has_rows(path: str) -> bool:
    with open(path, "rb") as file:
        return len(list(islice(file, 2))) == 2
