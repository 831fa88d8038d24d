"""Pool one model's estimates over independent datasets, under each estimator."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from rsem_core import storage
from rsem_core.advice.record import Advice
from rsem_core.errors import ConfigError
from rsem_core.inference.fitted import Fitted
from rsem_core.inference.pooling.pool import pool_fits
from rsem_core.notices import Notice
from rsem_core.pipeline.artifacts import paths
from rsem_core.pipeline.artifacts.fits import restore_fit
from rsem_core.pipeline.artifacts.parts import load_dataset
from rsem_core.pipeline.artifacts.records import Collection, columns_of, messages
from rsem_core.pipeline.jobs.analysis.overlap import SeenRows
from rsem_core.pipeline.running.run import Job
from rsem_core.stage_one.moments import Moments
from rsem_core.wording import listing

POOL_TABLES = ("pooled", "pool_members", "pool_left_out", "warnings")
MOST_NAMED = 10  # datasets in one warning


@dataclass(frozen=True)
class Member:
    name: str
    folder: str
    estimators: dict[str, str]  # names by folder
    models: list[str]
    variables: list[str]  # of those models
    table: list[Any]  # equal for two members that were read from the same sheet of the same file


def run(job: Job) -> list[str]:
    name, members = job.settings["name"], [Member(**one) for one in job.settings["members"]]
    estimators = dict(pair for one in members for pair in one.estimators.items())
    models = {model: _settings_of(model, one) for one in members for model in one.models}
    tables = Collection(POOL_TABLES, pool=name, dataset=f"pool {name}")
    try:
        for pattern in job.settings["unmatched"]:
            raise ConfigError(f"No dataset matches '{pattern}'. Check the pool's `datasets`.")
        _require_independent(members, job.input.patterns)
        for model in models:
            for folder, estimator in estimators.items():
                _add_pool(tables, members, model, folder, estimator)
    except ConfigError as error:
        tables = Collection(POOL_TABLES, pool=name, dataset=f"pool {name}")
        tables.add({"warnings": messages("error", [str(error)])})

    advised = {
        member.name: Advice.load(path).among(member.estimators.values())
        for member, path in zip(members, job.input.advice, strict=True)
    }
    about = {"name": name, "models": models, "estimators": list(estimators.values())}
    about |= {"datasets": {member.name: member.folder for member in members}, "advised": advised}
    storage.save_json(job.output.pool, "tables", {**about, "tables": tables.tables})
    return [f"{len(members)} datasets"]


def _require_independent(members: list[Member], pattern_paths: list[str]) -> None:
    seen = SeenRows()
    for member, path in zip(members, pattern_paths, strict=True):
        if sample := load_dataset(path).sample:
            seen.add(member.name, sample, tuple(member.table), member.variables)


def _add_pool(
    tables: Collection, members: list[Member], model: str, folder: str, estimator: str
) -> None:
    having = [one for one in members if folder in one.estimators and model in one.models]
    pool = pool_fits(_fits(having, model, folder))
    left_out = {
        one.name: f"It has no fit of this model under {estimator}."
        for one in members
        if one not in having
    }
    left_out |= pool.left_out

    notices = []
    if left_out:
        message = (
            f"Left out of the pool: {listing(list(left_out), MOST_NAMED)}. The reasons are in "
            "pool_left_out.csv."
        )
        notices.append(Notice("pool_left_out", message, left_out))
    if len(members) - len(left_out) < 2:
        message = "Fewer than two datasets have a proper fit, so nothing is pooled."
        notices.append(Notice("nothing_pooled", message))
    more = {
        "pooled": columns_of(pool.table),
        "pool_members": columns_of(pool.estimates),
        "pool_left_out": {"dataset": list(left_out), "reason": list(left_out.values())},
        "warnings": messages("warning", notices),
    }
    tables.add(more, estimator=estimator, model=model)


def _fits(members: list[Member], model: str, folder: str) -> Iterator[tuple[str, Fitted | str]]:
    """One at a time: each member's fit, or the reason that it has none."""
    for member in members:
        stored = _stored_fit(member, model, folder)
        if "solution" in stored:
            moments = Moments.load(stored["moments"], stored["solution"]["variables"])
            yield member.name, restore_fit(stored, moments)
        else:
            yield member.name, stored["tables"]["status"]["message"][0]


def _settings_of(model: str, member: Member) -> dict[str, Any]:
    return dict(_stored_fit(member, model, next(iter(member.estimators)))["model"])


def _stored_fit(member: Member, model: str, folder: str) -> dict[str, Any]:
    path = paths.FIT.format(dataset=member.folder, estimator=folder, model=model)
    return storage.load_json(path, "fit")
