"""Save one dataset with its rows' order by missing pattern."""

from rsem_core import storage
from rsem_core.pipeline.artifacts.parts import load_part
from rsem_core.pipeline.running.run import Job
from rsem_core.stage_one.patterns import sort_by_pattern


def run(job: Job) -> None:
    dataset = load_part(job.settings["validated"], job.settings["dataset"]).without_checksum()
    arrays = dataset.arrays() | (sort_by_pattern(dataset.sample).arrays() if dataset.sample else {})
    storage.save_arrays(job.output.patterns, "patterns", arrays)
