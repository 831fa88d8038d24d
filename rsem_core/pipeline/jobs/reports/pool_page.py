"""Write one pool's page, with its forest plots."""

from rsem_core import storage
from rsem_core.pipeline.artifacts.paths import PAGE, link_to
from rsem_core.pipeline.running.run import Job
from rsem_core.report.conclusions.pooled import Pool
from rsem_core.report.conclusions.summary import Summary
from rsem_core.report.pages.pool import pool_page


def run(job: Job) -> list[str]:
    pool, page = Pool(storage.load_json(job.input.pool, "tables")), job.output.page
    summaries = {summary.name: summary for summary in map(Summary.load, job.input.summaries)}
    pages = {name: link_to(PAGE.format(dataset=at), page) for name, at in pool.folders.items()}
    links = {"pages": pages, "figures": link_to(job.output.figures, page)}
    pool_page(pool, summaries, links).save(page, job.output.figures)
    return pool.answers()
