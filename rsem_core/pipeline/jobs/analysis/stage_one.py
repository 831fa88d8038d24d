"""Estimate mu, Sigma and Gamma of one dataset by one estimator."""

from rsem_core import storage
from rsem_core.errors import ConfigError, EstimationError
from rsem_core.pipeline.artifacts.parts import Dataset, load_dataset
from rsem_core.pipeline.running.run import Job
from rsem_core.stage_one.estimate import estimate
from rsem_core.stage_one.estimator import Estimator
from rsem_core.stage_one.moments import Moments
from rsem_core.stage_one.normal_theory import summary_fields
from rsem_core.stage_one.patterns import Patterns


def run(job: Job) -> list[str]:
    dataset = load_dataset(job.input.patterns)
    try:
        moments = _moments(job, dataset)
    except (ConfigError, EstimationError) as error:
        storage.save_arrays(job.output.moments, "moments", {"failure": str(error)})
        return [str(error)]
    moments.save(job.output.moments)
    return [repr(moments)]


def _moments(job: Job, dataset: Dataset) -> Moments:
    if dataset.summary:
        return Moments(**summary_fields({"": dataset.summary}))
    if dataset.sample is None:
        raise EstimationError(dataset.failure)
    return estimate(
        dataset.sample,
        Estimator.parse(job.settings["estimator"]),
        Patterns.load(job.input.patterns),
        unweighted=job.settings["unweighted"],
        predictors=job.settings["predictors"],
        threads=job.threads,
    )
