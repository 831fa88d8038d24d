"""Summarise a simulation's batches, holding those of one size and one family at a time."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from rsem_core import storage
from rsem_core.pipeline.artifacts.records import Columns, append, columns_of, messages
from rsem_core.pipeline.artifacts.schema import TABLES
from rsem_core.pipeline.jobs.draws.simulate_batch import build_experiment
from rsem_core.pipeline.running.run import Job
from rsem_core.simulation.record import Record
from rsem_core.simulation.tables import experiment_tables

MANY_FAILED = 0.05  # of the replications


def run(job: Job) -> list[str]:
    name, cells = job.settings["name"], job.settings["cells"]
    parts, warnings = defaultdict(list), []
    for cell in cells:
        experiment = build_experiment(cell["experiment"])
        record = Record.load(cell["batches"], cell["experiment"])
        cell_tables = experiment_tables(experiment, record, job.settings["replications"])
        for table, frame in cell_tables.items():
            parts[f"simulation_{table}"].append(frame.assign(n=sum(experiment.sizes)))
        warnings += [
            f"The model '{model}' has no fit to the population, so no true values. {reason}"
            for model, analysis in experiment.analyses.items()
            if (reason := analysis.why_no_truth)
        ]
    frames = {table: _in_order(pd.concat(pieces), job.settings) for table, pieces in parts.items()}
    warnings = list(dict.fromkeys([*warnings, *_lost_replications(frames)]))

    tables: dict[str, Columns] = {t: {c: [] for c in TABLES[t]} for t in (*frames, "warnings")}
    for table, frame in frames.items():
        append(tables[table], columns_of(frame), simulation=name)
    append(tables["warnings"], messages("warning", warnings), dataset=f"simulation {name}")
    about = {key: job.settings[key] for key in ("name", "replications", "estimators", "models")}
    about |= {"experiments": [cell["experiment"] for cell in cells], "warnings": warnings}
    storage.save_json(job.output.tables, "tables", {**about, "tables": tables})
    return warnings


def _in_order(frame: pd.DataFrame, settings: Mapping[str, Any]) -> pd.DataFrame:
    """By size, and then with estimators and models as the config lists them."""
    order = {"estimator": settings["estimators"], "model": settings["models"]}
    keys = [key for key in ("n", *order) if key in frame]
    return frame.sort_values(
        keys, key=lambda c: c.map(order[c.name].index) if c.name in order else c
    )


def _lost_replications(frames: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    for row in frames["simulation_status"].itertuples():
        if row.failed > MANY_FAILED * row.replications:
            yield (
                f"At n = {row.n} under {row.estimator}, '{row.model}' has no fit in {row.failed} "
                f"of {row.replications} replications. The first: {row.message}"
            )
    for row in frames.get("simulation_comparisons", pd.DataFrame()).itertuples():
        if row.statistic == "unscaled" and not row.used:
            yield f"'{row.restricted}' against '{row.general}' has no test. {row.note}"
