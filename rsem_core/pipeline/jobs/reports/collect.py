"""Gather one dataset's tables into one file, with their key columns filled in."""

from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from rsem_core import storage
from rsem_core.inference.invariance.ladder import StepTables, invariance_table, ladder
from rsem_core.notices import Notice
from rsem_core.pipeline.artifacts.parts import Dataset, load_dataset
from rsem_core.pipeline.artifacts.records import Collection, Columns, columns_of, messages, one_row
from rsem_core.pipeline.artifacts.schema import TABLES
from rsem_core.pipeline.running.run import Job
from rsem_core.stage_one.moments import positions_among
from rsem_core.stage_one.transformation import smallest_passing_phi
from rsem_core.wording import listed


def run(job: Job) -> None:
    dataset, estimators = load_dataset(job.input.patterns), job.settings["estimators"]
    source = dataset.sample or dataset.summary
    variables = source.names if source else ()
    collection = Collection(TABLES, dataset=dataset.name)
    if source:
        notices = [*source.warnings, *_skipped(job.settings["skipped"])]
        collection.add({"warnings": messages("warning", notices)})
    else:
        collection.add({"warnings": messages("error", [dataset.failure])})
    for row in _row_counts(dataset):
        collection.add({"rows": row})

    def estimator_of(path: str) -> str:
        return str(estimators[Path(path).relative_to(Path(job.input.patterns).parent).parts[0]])

    for number, path in enumerate(job.input.diagnostics):
        tables = storage.load_json(path, "diagnostics")["tables"]
        if number >= len(estimators):  # a further stage one, with other predictors
            tables = {"warnings": tables.get("warnings", {})}
        collection.add(tables, estimator=estimator_of(path))

    models = {}
    for path in job.input.fits:
        fit = storage.load_json(path, "fit")
        models[fit["model"]["name"]] = fit["model"]
        keys = {"estimator": estimator_of(path), "model": fit["model"]["name"]}
        if "solution" in fit:
            modelled = positions_among(fit["solution"]["variables"], variables)
            keys["auxiliary"] = "; ".join(n for j, n in enumerate(variables) if j not in modelled)
        collection.add(fit["tables"], **keys)

    for path in job.input.factors:
        factors = storage.load_json(path, "factors")
        collection.add(factors["tables"], estimator=estimator_of(path), model=factors["model"])

    by_kind = {"comparison": job.input.comparisons, "calibration": job.input.calibrations}
    for kind, paths in by_kind.items():
        stored = [storage.load_json(path, kind)["estimators"] for path in paths]
        for estimator in estimators.values():
            for tables in (one[estimator]["tables"] for one in stored if estimator in one):
                if not source:  # the fault of the data has been told once
                    tables.pop("warnings", None)
                collection.add(tables, estimator=estimator)
    for path in job.input.bootstraps:
        bootstrap = storage.load_json(path, "bootstrap")
        collection.add(bootstrap["tables"], model=bootstrap["model"])
    _add_invariance(collection, models, list(estimators.values()))
    mark_smallest_passing(collection.tables["mardia"])

    about = {key: getattr(dataset, key) for key in ("name", "path", "failure")}
    about["sha256"] = job.settings["sha256"] if source else ""
    about["has_rows"] = dataset.summary is None
    about |= {"variables": variables, "estimators": estimators, "models": models}
    storage.save_json(job.output.collected, "tables", {**about, "tables": collection.tables})


def _add_invariance(
    collection: Collection, models: Mapping[str, Mapping[str, Any]], estimators: Sequence[str]
) -> None:
    """A ladder's table draws on its steps' tests, calibrated ones too, and so is made last."""
    ladders: dict[str, list[Mapping[str, Any]]] = {}
    for model in models.values():
        if model["step"] and not model["n_factors"]:
            ladders.setdefault(model["family"], []).append(model)
    if not ladders:
        return
    tests = _frames(collection.tables["tests"], "estimator", "model")
    indices = _frames(collection.tables["indices"], "estimator", "model")
    comparisons = _frames(collection.tables["comparisons"], "estimator", "restricted", "general")
    for (family, steps), estimator in product(ladders.items(), estimators):
        fitted: list[StepTables] = []
        for step in steps:
            if (key := (estimator, step["name"])) in tests:
                against = comparisons[*key, step["nested_in"]] if fitted else None
                fitted.append(StepTables(step["step"], tests[key], indices[key], against))
        if fitted:
            table = columns_of(invariance_table(ladder(fitted)))
            collection.add({"invariance": table}, estimator=estimator, model=family)


def _frames(table: Columns, *keys: str) -> dict[Any, pd.DataFrame]:
    return dict(iter(pd.DataFrame(table, dtype=object).groupby(list(keys))))


def _skipped(estimators: Sequence[str]) -> list[Notice]:
    if not estimators:
        return []
    message = (
        f"With ordinal variables only NML and screened apply, so {listed(estimators)} "
        f"{'is' if len(estimators) == 1 else 'are'} skipped. To silence this note, give the "
        "dataset its own `estimators`."
    )
    return [Notice("estimators_skipped", message, estimators)]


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
