"""Redo both stages of one model on some bootstrap draws."""

from typing import Any

from rsem_core.errors import ModelError
from rsem_core.pipeline.artifacts.parts import load_part
from rsem_core.pipeline.config.models import Model
from rsem_core.pipeline.running.run import Job, with_progress
from rsem_core.simulation.bootstrap import Bootstrap
from rsem_core.simulation.record import Record


def run(job: Job) -> list[str]:
    bootstrap, origin = build_bootstrap(job)
    record = Record()
    if bootstrap:
        record = bootstrap.run(with_progress(job.settings), job.settings["seed"])
    record.save(job.output.batch, origin)
    return [f"{key}: {note}" for key, note in record.notes.items()]


def build_bootstrap(job: Job) -> tuple[Bootstrap | None, dict[str, Any]]:
    """None if the data or the model is at fault, which the analysis reports; and the origin."""
    dataset = load_part(job.input.validated, job.settings["dataset"])
    sample, model = dataset.sample, Model(**job.settings["model"])
    origin = {key: job.settings[key] for key in ("model", "seed", "unweighted")}
    origin |= {"estimators": sorted(job.settings["estimators"]), "sha256": dataset.sha256}
    if sample is None:
        return None, origin
    try:
        table = model.table_for(sample)
    except ModelError:
        return None, origin
    estimators, unweighted = job.settings["estimators"], job.settings["unweighted"]
    return Bootstrap.of(sample, table, model.method, estimators, unweighted), origin
