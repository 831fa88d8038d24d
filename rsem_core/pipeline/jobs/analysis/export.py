"""Write one model's mu, Sigma and Gamma as labelled text for other programs."""

from pathlib import Path

from rsem_core import storage
from rsem_core.errors import EstimationError
from rsem_core.pipeline.running.run import Job
from rsem_core.stage_one.moments import Moments


def run(job: Job) -> None:
    try:
        Moments.load(job.input.moments, job.settings["variables"]).export(job.output.folder)
    except EstimationError as error:
        storage.write_text(Path(job.output.folder) / "failure.txt", f"{error}\n")
