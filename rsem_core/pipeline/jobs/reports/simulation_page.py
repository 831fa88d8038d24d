"""Write one simulation's page."""

from rsem_core import storage
from rsem_core.pipeline.artifacts.paths import link_to
from rsem_core.pipeline.running.run import Job
from rsem_core.report.pages.simulation import simulation_page


def run(job: Job) -> None:
    study = storage.load_json(job.input.tables, "tables")
    figures = link_to(job.output.figures, job.output.page)
    simulation_page(study, figures).save(job.output.page, job.output.figures)
