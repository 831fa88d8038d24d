"""Write every row's factor scores, under each model and estimator."""

from pathlib import Path

from rsem_core.inference.estimates.scores import factor_scores
from rsem_core.pipeline.artifacts.fits import restore_fit
from rsem_core.pipeline.artifacts.parts import load_dataset
from rsem_core.pipeline.jobs.reports.by_row import fits_beside, write_by_row
from rsem_core.pipeline.running.run import Job
from rsem_core.stage_one.moments import Moments


def run(job: Job) -> None:
    sample, columns = load_dataset(job.input.patterns).sample, {}
    for path in job.input.moments:
        if not (sample and (fits := list(fits_beside(path, job.input.fits)))):
            continue
        moments = Moments.load(path)
        for stored in fits:
            for factor, scores in factor_scores(restore_fit(stored, moments), sample).items():
                name = f"{stored['model']['name']}.{factor}_{Path(path).parent.name}"
                columns[name] = scores.to_numpy()
    write_by_row(job.output.scores, sample, columns)
