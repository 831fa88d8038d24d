"""A checked config, expanded into the sources to read and the analyses of each."""

import glob
import os
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations, pairwise
from typing import Any

from rsem_core.data.limits import check_variable_count
from rsem_core.data.settings import DataSettings
from rsem_core.errors import ConfigError, DataError, suggestion
from rsem_core.inference.conventions import CONVENTIONS, NOT_WITH_A_DESIGN
from rsem_core.locations import is_litter
from rsem_core.pipeline.artifacts.paths import part_folders
from rsem_core.pipeline.config.files import read_sheet
from rsem_core.pipeline.config.keys import Config, DatasetSettings
from rsem_core.pipeline.config.models import Model, expand_model
from rsem_core.pipeline.config.simulations import Simulation, plan_simulation
from rsem_core.pipeline.config.suitable import check_summary, check_unweighted
from rsem_core.simulation.calibration.settings import CalibrationSettings
from rsem_core.stage_one.estimator import Estimator
from rsem_core.validation import validated

_WILDCARD = re.compile(r"\{\w+\}|\*")


@dataclass(frozen=True)
class Source:
    """One reading of one file. It gives one dataset, or one for each value of `split_by`."""

    name: str
    folder: str
    settings: DatasetSettings
    variables: tuple[str, ...]  # sorted, so that reordering a model does not rerun stage one
    estimators: dict[str, str]  # names by folder
    models: dict[str, Model]
    observed: dict[str, tuple[str, ...]]  # each model's variables
    pairs: tuple[tuple[str, str], ...]  # the comparisons that were asked for by name
    trial_pairs: tuple[tuple[str, str], ...]  # from `compare: all`: in either order, if nested
    calibration: CalibrationSettings | None

    @property
    def reading(self) -> dict[str, Any]:
        """The keys of `DataSettings`."""
        return self.settings.model_dump(mode="json", include=set(DataSettings.model_fields))

    @property
    def unweighted(self) -> list[str]:
        return sorted(self.settings.unweighted)


@dataclass(frozen=True)
class Study:
    config: Config
    sources: dict[str, Source]  # by folder
    simulations: dict[str, Simulation]

    def source_of(self, dataset: str) -> Source:
        """The source of a dataset's folder. A part of a split is `<source>-<value>`."""
        prefixes = [dataset[: match.start()] for match in re.finditer("-|$", dataset)]
        for folder in prefixes:
            source = self.sources.get(folder)
            if source and (folder != dataset) == bool(source.settings.split_by):
                return source
        raise ConfigError(f"There is no dataset '{dataset}'.{suggestion(dataset, self.sources)}")


def plan_study(content: Mapping[str, Any], place: str = "config") -> Study:
    """Check the config and the models. No data file is opened."""
    config = validated(Config, content, place)
    entries = [(name, settings, place) for name, settings in config.datasets.items()]
    if sheet := config.datasets_table:
        more = validated(Config, {"datasets": read_sheet(sheet)}, sheet).datasets
        entries += [(name, settings, sheet) for name, settings in more.items()]
    if not entries and not config.simulations:
        raise ConfigError(f"{place}: there is nothing to do. Add `datasets:` or `simulations:`.")

    @cache
    def models_of(name: str, grouped: bool) -> dict[Model, tuple[str, ...]]:
        models = expand_model(name, config.models, place)
        return {model: model.checked_variables(grouped) for model in models}

    sources = [
        source
        for name, settings, defined_in in entries
        for key in [f"{defined_in}: datasets.{name}"]
        for source in _matches(_source(name, settings, config, models_of, key), key)
    ]
    _require_distinct([source.folder for source in sources], f"{place}: the datasets")
    for split in (source.folder for source in sources if source.settings.split_by):
        if taken := [other.name for other in sources if other.folder.startswith(f"{split}-")]:
            raise ConfigError(
                f"{place}: the dataset '{taken[0]}' could be a part of '{split}'. Rename it."
            )
    _require_distinct(list(config.simulations), f"{place}: the simulations")
    simulations = {name: plan_simulation(name, config, place) for name in config.simulations}
    return Study(config, {source.folder: source for source in sources}, simulations)


def _source(
    name: str,
    settings: DatasetSettings,
    config: Config,
    models_of: Callable[[str, bool], dict[Model, tuple[str, ...]]],
    key: str,
) -> Source:
    if CONVENTIONS[config.convention].implied_mean_block and settings.design:
        raise ConfigError(f"{key}: {NOT_WITH_A_DESIGN}")
    observed: dict[Model, tuple[str, ...]] = {}
    pairs = [] if settings.compare == "all" else list(settings.compare)
    for listed in settings.models:
        if listed not in config.models:
            hint = suggestion(listed, config.models) or " Add it under `models:`."
            raise ConfigError(f"{key}.models: there is no model '{listed}'.{hint}")
        if config.models[listed].invariance and settings.group is None:
            raise ConfigError(f"{key}: the model '{listed}' tests invariance, so add `group:`.")
        steps = models_of(listed, settings.group is not None)
        observed |= steps
        pairs += [(tight.name, loose.name) for loose, tight in pairwise(steps)]
    models = {model.name: model for model in observed}
    _require_distinct([model.name for model in observed], f"{key}: the models")
    for pair in pairs:
        if unknown := [model for model in pair if model not in models]:
            hint = suggestion(unknown[0], models) or " Add it to `models`."
            raise ConfigError(f"{key}.compare: '{unknown[0]}' is not one of its models.{hint}")
        if pair[0] == pair[1]:
            raise ConfigError(f"{key}.compare: '{pair[0]}' is compared with itself.")
    trials = [
        (a.name, b.name)
        for a, b in combinations(sorted(observed, key=lambda model: model.name), 2)
        if settings.compare == "all"
        and set(observed[a]) == set(observed[b])
        and {(a.name, b.name), (b.name, a.name)}.isdisjoint(pairs)
    ]

    variables = tuple(sorted(set(settings.auxiliary).union(*observed.values())))
    try:
        check_variable_count(len(variables))
    except DataError as error:
        raise ConfigError(f"{key}: {error}") from None
    estimators = settings.estimators or config.estimators
    calibration = (settings if "calibrate" in settings.model_fields_set else config).calibrate
    if settings.summary:
        check_summary(settings, observed, key)
        estimators, calibration = ["NML"], None
    check_unweighted(settings, variables, key)
    return Source(
        name=name,
        folder=name,
        settings=settings,
        variables=variables,
        estimators={Estimator.parse(estimator).folder: estimator for estimator in estimators},
        models=models,
        observed={model.name: names for model, names in observed.items()},
        pairs=tuple(dict.fromkeys(pairs)),
        trial_pairs=tuple(trials),
        calibration=calibration,
    )


def _matches(source: Source, key: str) -> Iterator[Source]:
    """The source, or one for each file that the wildcard in its path matches."""
    head, *rest = _WILDCARD.split(source.settings.path)
    if not rest:
        yield source
        return
    if len(rest) > 1:
        raise ConfigError(f"{key}.path: use one wildcard only.")
    paths = sorted(
        path
        for path in glob.glob(f"{glob.escape(head)}*{glob.escape(rest[0])}")
        if not is_litter(os.path.basename(path)) and not os.path.isdir(path)
    )
    if not paths:
        raise ConfigError(f"{key}.path: no file matches {source.settings.path}.")
    values = [path[len(head) : len(path) - len(rest[0])] for path in paths]
    for path, (value, folder) in zip(paths, part_folders(source.name, values).items(), strict=True):
        settings = source.settings.model_copy(update={"path": path})
        yield replace(source, name=f"{source.name}-{value}", folder=folder, settings=settings)


def _require_distinct(names: list[str], what: str) -> None:
    """Some file systems take names that differ only in case for one."""
    seen: dict[str, str] = {}
    for name in names:
        if name.casefold() in seen:
            raise ConfigError(f"{what} '{seen[name.casefold()]}' and '{name}' clash. Rename one.")
        seen[name.casefold()] = name
