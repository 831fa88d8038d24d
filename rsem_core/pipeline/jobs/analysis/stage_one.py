"""Estimate mu, Sigma and Gamma of one dataset by one estimator."""

from rsem_core import storage
from rsem_core.errors import EstimationError
from rsem_core.pipeline.artifacts.parts import load_dataset
from rsem_core.pipeline.running.run import Job
from rsem_core.stage_one.estimate import estimate
from rsem_core.stage_one.estimator import Estimator
from rsem_core.stage_one.patterns import Patterns


def run(job: Job) -> list[str]:
    dataset = load_dataset(job.input.patterns)
    failure = dataset.failure
    if dataset.sample:
        estimator = Estimator.parse(job.settings["estimator"])
        patterns = Patterns.load(job.input.patterns)
        try:
            moments = estimate(dataset.sample, estimator, patterns, threads=job.threads)
        except EstimationError as error:
            failure = str(error)
        else:
            moments.save(job.output.moments)
            return [repr(moments)]
    storage.save_arrays(job.output.moments, "moments", {"failure": failure})
    return [failure]
