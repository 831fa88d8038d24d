"""Summarise the bootstrap batches of one model."""

from collections.abc import Iterator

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
        notes = [(name, note) for name in bootstrap.fits for note in _notes(record, name, draws)]
        tables["warnings"] = messages("warning", (note for _, note in notes))
        tables["warnings"]["estimator"] = [name for name, _ in notes]
    content = {"model": job.settings["model"]["name"], "tables": tables}
    storage.save_json(job.output.tables, "bootstrap", content)


def _notes(record: Record, estimator: str, draws: int) -> Iterator[str]:
    is_improper = record.rows(f"{estimator}/improper")
    if (failed := draws - len(is_improper)) > NOTABLE * draws:
        yield (
            f"{failed} of {draws} bootstrap draws have no fit and are left out, so the intervals "
            f"may be too narrow. The first: {record.notes[estimator]}"
        )
    if (improper := int(is_improper.sum())) > NOTABLE * draws:
        yield (
            f"{improper} of {draws} bootstrap draws are improper, with a negative variance or a "
            "correlation beyond 1. They are kept, so an interval may reach impossible values."
        )
