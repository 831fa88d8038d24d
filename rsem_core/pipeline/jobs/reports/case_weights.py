"""Write every row's distance and weights under each estimator."""

import numpy as np

from rsem_core.pipeline.artifacts.parts import load_dataset
from rsem_core.pipeline.artifacts.records import write_by_row
from rsem_core.pipeline.running.run import Job
from rsem_core.report.cases import load_cases
from rsem_core.stage_one.estimator import Estimator


def run(job: Job) -> None:
    sample = load_dataset(job.input.patterns).sample
    columns = {"n_observed": (~np.isnan(sample.values)).sum(axis=1)} if sample else {}
    for name, cases in load_cases(job.input.moments).items():
        folder = Estimator.parse(name).folder
        columns |= {f"{key}_{folder}": getattr(cases, key) for key in ("d2", "w1", "w2")}
        if (cases.df != columns["n_observed"]).any():
            columns[f"n_weighted_{folder}"] = cases.df
    write_by_row(job.output.weights, sample, columns)
