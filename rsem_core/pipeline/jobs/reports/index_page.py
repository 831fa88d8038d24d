"""Write the report's index, and the table of verdicts, from the datasets' summaries."""

from rsem_core import storage
from rsem_core.pipeline.artifacts.records import write_csv
from rsem_core.pipeline.running.run import Job
from rsem_core.report.conclusions.summary import load_summary, verdict_table
from rsem_core.report.pages.index import index_page


def run(job: Job) -> None:
    settings = job.settings
    summaries = [
        load_summary(path) | {"link": link}
        for path, link in zip(job.input.summaries, settings["pages"], strict=True)
    ]
    html = index_page(summaries, settings["simulations"], settings["config"], settings["links"])
    storage.write_text(job.output.index, html)
    write_csv(job.output.verdicts, verdict_table(summaries))
