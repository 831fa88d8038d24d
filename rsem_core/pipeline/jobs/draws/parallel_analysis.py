"""Compare the eigenvalues of one `explore` model's variables with those of independent ones."""

from rsem_core import storage
from rsem_core.errors import EstimationError
from rsem_core.notices import Notice
from rsem_core.pipeline.artifacts.parts import load_dataset
from rsem_core.pipeline.artifacts.records import Columns, columns_of, messages
from rsem_core.pipeline.running.run import Job
from rsem_core.simulation.parallel_analysis import parallel_analysis
from rsem_core.stage_one.moments import Moments


def run(job: Job) -> None:
    content = {"model": job.settings["model"], "tables": _tables(job)}
    storage.save_json(job.output.factors, "factors", content)


def _tables(job: Job) -> dict[str, Columns]:
    try:
        moments = Moments.load(job.input.moments)
    except EstimationError:  # stage one reports its own failure
        return {}
    sample = load_dataset(job.input.patterns).sample
    try:
        table = parallel_analysis(sample, moments, job.settings["variables"])
    except EstimationError as error:
        notice = Notice("no_parallel_analysis", f"There is no parallel analysis. {error}")
        return {"warnings": messages("warning", [notice])}
    return {"factors": columns_of(table)}
