"""Write every row's factor scores, under each model and estimator."""

from rsem_core.inference.estimates.scores import factor_scores
from rsem_core.pipeline.artifacts.fits import fits_to, restore_fit
from rsem_core.pipeline.artifacts.parts import load_dataset
from rsem_core.pipeline.artifacts.records import write_by_row
from rsem_core.pipeline.running.run import Job
from rsem_core.stage_one.estimator import Estimator
from rsem_core.stage_one.moments import Moments


def run(job: Job) -> None:
    sample, columns = load_dataset(job.input.patterns).sample, {}
    for path in job.input.moments:
        if not (sample and (fits := fits_to(path, job.input.fits))):
            continue
        moments = Moments.load(path)
        folder = Estimator.parse(moments.estimator).folder
        for stored in fits:
            for factor, scores in factor_scores(restore_fit(stored, moments), sample).items():
                name = f"{stored['model']['name']}.{factor}_{folder}"
                columns[name] = scores.to_numpy()
    write_by_row(job.output.scores, sample, columns)
