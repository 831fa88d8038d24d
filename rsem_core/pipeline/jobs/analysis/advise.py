"""Choose one dataset's estimator, and list its stray cells and odd rows."""

from rsem_core import storage
from rsem_core.advice.choice import advise
from rsem_core.advice.record import Advice
from rsem_core.errors import ConfigError
from rsem_core.pipeline.artifacts.parts import load_dataset
from rsem_core.pipeline.artifacts.records import columns_of, write_csv
from rsem_core.pipeline.running.run import Job
from rsem_core.stage_one.moments import Moments
from rsem_core.stage_one.stored import fields_from


def run(job: Job) -> list[str]:
    advice = _advice(job)
    advice.save(job.output.advice)
    write_csv(job.output.cells, columns_of(advice.cells))
    write_csv(job.output.rows, columns_of(advice.rows))
    return [repr(advice)]


def _advice(job: Job) -> Advice:
    sample = load_dataset(job.input.patterns).sample
    if sample is None:  # summary statistics, or a file that could not be read
        return Advice()
    known = {}
    if not sample.ordinal:  # whose stage ones depend on the models' predictors
        known = dict(zip(job.settings["estimators"], map(_load, job.input.moments), strict=True))
    try:
        return advise(sample, job.settings["unweighted"], known)
    except ConfigError:  # stage one has met the same fault, and reports it
        return Advice()


def _load(path: str) -> Moments | None:
    """None for a stage one that failed. Gamma is not needed, and stays on disk."""
    with storage.open_arrays(path, "moments") as stored:
        if "failure" in stored:
            return None
        return Moments(gamma=storage.map_array(path, "gamma"), **fields_from(stored))
