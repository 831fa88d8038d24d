"""Summarise the bootstrap batches of one model."""

from rsem_core import storage
from rsem_core.pipeline.artifacts.records import Columns, columns_of, messages
from rsem_core.pipeline.jobs.draws.bootstrap_batch import build_bootstrap
from rsem_core.pipeline.running.run import Job
from rsem_core.simulation.record import Record

NOTABLE = 0.01  # of the draws; a percentile limit rests on the outer 2.5%


def run(job: Job) -> None:
    tables: dict[str, Columns] = {}
    bootstrap, origin = build_bootstrap(job)
    if bootstrap:
        record, draws = Record.load(job.input.batches, origin), job.settings["draws"]
        tables["bootstrap"] = columns_of(bootstrap.table(record, draws))
        tables["bootstrap_efficiency"] = columns_of(bootstrap.efficiency(record))
        notes = {name: note for name in bootstrap.fits if (note := _note(record, name, draws))}
        tables["warnings"] = messages("warning", notes.values()) | {"estimator": list(notes)}
    content = {"model": job.settings["model"]["name"], "tables": tables}
    storage.save_json(job.output.tables, "bootstrap", content)


def _note(record: Record, estimator: str, draws: int) -> str:
    failed = draws - len(record.rows(f"{estimator}/draw"))
    if failed <= NOTABLE * draws:
        return ""
    return (
        f"{failed} of {draws} bootstrap draws have no fit and are left out, so the intervals may "
        f"be too narrow. The first: {record.notes[estimator]}"
    )
