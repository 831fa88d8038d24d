"""Write the report's index from the datasets' summaries."""

from rsem_core import storage
from rsem_core.pipeline.running.run import Job
from rsem_core.report.pages.index import index_page


def run(job: Job) -> None:
    settings = job.settings
    summaries = [
        storage.load_json(path, "summary") | {"link": link}
        for path, link in zip(job.input.summaries, settings["pages"], strict=True)
    ]
    html = index_page(summaries, settings["simulations"], settings["config"], settings["links"])
    storage.write_text(job.output.index, html)
