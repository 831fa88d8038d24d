"""Write one simulation's page."""

from rsem_core import storage
from rsem_core.pipeline.running.run import Job
from rsem_core.report.pages.simulation import simulation_page


def run(job: Job) -> None:
    study = storage.load_json(job.input.tables, "tables")
    storage.write_text(job.output.page, simulation_page(study))
