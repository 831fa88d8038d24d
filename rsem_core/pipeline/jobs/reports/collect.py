"""Gather one dataset's tables into one file, with their key columns filled in."""

from pathlib import Path

from rsem_core import storage
from rsem_core.pipeline.artifacts.parts import Dataset, load_dataset
from rsem_core.pipeline.artifacts.records import Columns, append, messages, one_row
from rsem_core.pipeline.artifacts.schema import TABLES
from rsem_core.pipeline.running.run import Job
from rsem_core.stage_one.moments import positions_among
from rsem_core.stage_one.transformation import smallest_passing_phi


def run(job: Job) -> None:
    dataset = load_dataset(job.input.patterns)
    tables: dict[str, Columns] = {
        name: {c: [] for c in columns} for name, columns in TABLES.items()
    }
    source = dataset.sample or dataset.summary
    variables = source.names if source else ()

    def add(more: dict[str, Columns], **keys: str) -> None:
        for name, columns in more.items():
            append(tables[name], columns, dataset=dataset.name, **keys)

    notices = (
        messages("warning", source.warnings) if source else messages("error", [dataset.failure])
    )
    add({"warnings": notices})
    for row in _row_counts(dataset):
        add({"rows": row})

    models = {}
    inputs = {"diagnostics": job.input.diagnostics, "fit": job.input.fits}
    inputs |= {"comparison": job.input.comparisons, "calibration": job.input.calibrations}
    for kind, paths in inputs.items():
        for path in paths:
            stored = storage.load_json(path, kind)
            folder = Path(path).relative_to(Path(job.input.patterns).parent).parts[0]
            keys = {"estimator": job.settings["estimators"][folder]}
            if "model" in stored:
                models[stored["model"]["name"]] = stored["model"]
                keys["model"] = stored["model"]["name"]
            if "solution" in stored:
                modelled = positions_among(stored["solution"]["variables"], variables)
                keys["auxiliary"] = "; ".join(
                    n for j, n in enumerate(variables) if j not in modelled
                )
            if kind == "comparison" and not source:
                del stored["tables"]["warnings"]
            add(stored["tables"], **keys)
    for stored in (storage.load_json(path, "bootstrap") for path in job.input.bootstraps):
        add(stored["tables"], model=stored["model"])
    mark_smallest_passing(tables["mardia"])

    about = {key: getattr(dataset, key) for key in ("name", "path", "sha256", "failure")}
    about["has_rows"] = dataset.summary is None
    about |= {"variables": variables, "estimators": job.settings["estimators"], "models": models}
    storage.save_json(job.output.collected, "tables", {**about, "tables": tables})


def _row_counts(dataset: Dataset) -> list[Columns]:
    if summary := dataset.summary:
        return [one_row(group="", read=summary.n, used=summary.n, dropped=0, reasons="")]
    return [
        one_row(
            group=count.group,
            read=count.read,
            used=count.used,
            dropped=count.read - count.used,
            reasons="; ".join(f"{reason}: {rows}" for reason, rows in count.dropped.items()),
        )
        for count in (dataset.sample.counts if dataset.sample else ())
    ]


def mark_smallest_passing(mardia: Columns) -> None:
    after = [i for i, sample in enumerate(mardia["sample"]) if sample == "transformed"]
    best = smallest_passing_phi(
        [mardia["estimator"][i] for i in after], [mardia["kurtosis_p"][i] or 0.0 for i in after]
    )
    for i in after:
        mardia["smallest_passing"][i] = mardia["estimator"][i] == best
