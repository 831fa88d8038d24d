"""Write every row's distance and weights under each estimator."""

from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow.csv import write_csv  # ten times faster than pandas, on a million rows

from rsem_core import storage
from rsem_core.pipeline.artifacts.parts import load_dataset
from rsem_core.pipeline.artifacts.records import as_text
from rsem_core.pipeline.running.run import Job
from rsem_core.report.tables.cases import load_cases
from rsem_core.stage_one.estimator import Estimator


def run(job: Job) -> None:
    sample = load_dataset(job.input.patterns).sample
    columns: dict[str, Any] = {"row": sample.rows if sample else np.zeros(0, dtype=int)}
    if sample:
        if sample.ids is not None:
            columns["id"] = [as_text(cell) for cell in sample.ids.astype(str).tolist()]
        if sample.groups != ("",):
            columns["group"] = pa.array(map(as_text, sample.groups)).take(sample.group)
        columns["n_observed"] = (~np.isnan(sample.values)).sum(axis=1)
    for name, cases in load_cases(job.input.moments).items():
        folder = Estimator.parse(name).folder
        columns |= {f"{key}_{folder}": getattr(cases, key) for key in ("d2", "w1", "w2")}
    with storage.replacing(job.output.weights) as scratch:
        write_csv(pa.table(columns), scratch)
