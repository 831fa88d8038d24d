"""`rsem check`: every fault of a study that shows without estimating anything."""

import traceback
from argparse import Namespace
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from rsem_core.data.load import load_parts
from rsem_core.data.sample import Sample
from rsem_core.data.settings import DataSettings
from rsem_core.data.summary import Summary
from rsem_core.data.summary.load import load_summary
from rsem_core.errors import ConfigError, ModelError, RsemError
from rsem_core.model.read import read_hypothesis
from rsem_core.model.table import ParameterTable
from rsem_core.pipeline.config.files import DEFAULT_CONFIG, read_config, read_sheet
from rsem_core.pipeline.config.keys import Config, DatasetSettings
from rsem_core.pipeline.config.simulations import plan_simulation
from rsem_core.pipeline.config.sources import Source
from rsem_core.pipeline.config.study import plan_study
from rsem_core.stage_one.estimator import Estimator
from rsem_core.stage_one.weighting.unweighted import unweighted_columns
from rsem_core.validation import validated
from rsem_core.wording import counted


class Faults:
    """Prints each fault once, and lets the check go on."""

    def __init__(self, with_traceback: bool) -> None:
        self.messages: set[str] = set()
        self._with_traceback = with_traceback

    def add(self, error: RsemError) -> None:
        if str(error) not in self.messages:
            self.messages.add(str(error))
            if self._with_traceback:
                traceback.print_exception(error)
            print(f"Error: {error}")

    @contextmanager
    def noted(self) -> Iterator[None]:
        try:
            yield
        except RsemError as error:
            self.add(error)


def run(arguments: Namespace) -> int:
    place = arguments.configfile or DEFAULT_CONFIG
    faults = Faults(arguments.traceback)
    with faults.noted():
        if arguments.configfile:
            _check_that_snakemake_reads(place)
    with faults.noted():
        for source in _sources(read_config(place), place, faults):
            with faults.noted():
                _check_data(source, faults)
    print(f"{counted(len(faults.messages), 'fault')} found." if faults.messages else "No faults.")
    return 1 if faults.messages else 0


def _check_that_snakemake_reads(path: str) -> None:
    """Snakemake opens the file of --configfile itself, and knows only one encoding."""
    if Path(path).is_file():
        try:
            Path(path).read_text(encoding="utf-8")
        except UnicodeDecodeError:
            raise ConfigError(
                f"{path}: `snakemake --configfile` reads only UTF-8. Save the file as UTF-8."
            ) from None


def _sources(content: Mapping[str, Any], place: str, faults: Faults) -> list[Source]:
    """A plan stops at its first fault, so then each part of the study is planned by itself."""
    with faults.noted():
        return list(plan_study(content, place).sources.values())
    config = validated(Config, content, place)
    for name in config.simulations:
        with faults.noted():
            plan_simulation(name, config, place)
    entries = [(name, settings, place) for name, settings in config.datasets.items()]
    if sheet := config.datasets_table:
        with faults.noted():
            more = validated(Config, {"datasets": read_sheet(sheet)}, sheet).datasets
            entries += [(name, settings, sheet) for name, settings in more.items()]
    models = content.get("models", {})
    return [source for entry in entries for source in _alone(*entry, models, faults)]


def _alone(
    name: str, settings: DatasetSettings, place: str, models: Any, faults: Faults
) -> list[Source]:
    """The dataset with those of its models that have no fault."""

    def plan(keys: Mapping[str, Any]) -> list[Source]:
        study = plan_study({"datasets": {name: keys}, "models": models}, place)
        return list(study.sources.values())

    keys = settings.model_dump(exclude_unset=True)
    with faults.noted():
        return plan(keys)
    kept = {key: keys[key] for key in keys if key in {*DataSettings.model_fields, "auxiliary"}}
    sound = []
    for model in settings.models:
        with faults.noted():
            plan(kept | {"models": [model]})
            sound.append(model)
    with suppress(RsemError):  # it is listed already
        return plan(kept | {"models": sound})
    print(f"{name}: its data will be checked once the above is mended.")
    return []


def _check_data(source: Source, faults: Faults) -> None:
    if source.settings.summary:
        summary = load_summary(source.settings, source.variables)
        _describe(source.name, f"summary statistics of {summary.n:,} cases", summary)
        for name, table in _tables(source, source.name, faults, None).items():
            if table.has_means and summary.means is None:
                fault = f"{source.name}: the model '{name}' has means, so `summary` needs `means`."
                faults.add(ModelError(fault))
        return
    parts = load_parts(source.settings, source.variables, source.predictors, source.auxiliary)
    for value, part in parts.items():
        if not isinstance(part, Sample):
            faults.add(part)
            continue
        name = f"{source.name}-{value}" if value else source.name
        _describe(name, counted(len(part.rows), "row"), part)
        with faults.noted():
            for column, why in _unweighted(source, part).items():
                print(f"Unweighted [{name}]: {column} ({why})")
        _tables(source, name, faults, part)


def _describe(name: str, size: str, data: Sample | Summary) -> None:
    print(f"{name}: {size}, {counted(len(data.names), 'variable')}")
    for warning in data.warnings:
        print(f"Warning [{name}]: {warning}")


def _unweighted(source: Source, sample: Sample) -> dict[str, str]:
    """Under any of the estimators."""
    found: dict[str, str] = {}
    for estimator in source.estimators.values():
        found = unweighted_columns(sample, Estimator.parse(estimator), source.unweighted) | found
    return found


def _tables(
    source: Source, name: str, faults: Faults, sample: Sample | None
) -> dict[str, ParameterTable]:
    """Those of the models that can be read, given the data's groups and columns."""
    tables = {}
    for model in source.models.values():
        with faults.noted():
            tables[model.name] = table = model.table_for(sample) if sample else model.table(1)
            for note in table.notes:
                print(f"Warning [{name}, {model.name}]: {note}")
            for hypothesis in model.wald:
                read_hypothesis(hypothesis, table, f"models.{model.name}.wald")
    return tables
