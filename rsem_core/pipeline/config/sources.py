"""A config's datasets, expanded into the files to read and the analyses of each."""

import glob
import hashlib
import os
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import combinations
from typing import Any, Literal, NamedTuple

from rsem_core.data.limits import check_variable_count
from rsem_core.data.settings import DataSettings
from rsem_core.errors import ConfigError, DataError, suggestion
from rsem_core.inference.conventions import CONVENTIONS, NOT_WITH_A_DESIGN
from rsem_core.locations import is_litter
from rsem_core.model.outline import DeclaredOrdinal
from rsem_core.pipeline.artifacts.paths import part_folders
from rsem_core.pipeline.config.keys import Config, DatasetSettings
from rsem_core.pipeline.config.models import Model, expand_model
from rsem_core.pipeline.config.suitable import check_summary, check_unweighted, for_ordinal
from rsem_core.simulation.calibration.settings import CalibrationSettings
from rsem_core.stage_one.estimator import Estimator

Pairs = tuple[tuple[str, str], ...]
_WILDCARD = re.compile(r"\{\w+\}|\*")


@dataclass(frozen=True)
class Source:
    """One reading of one file. It gives one dataset, or one for each value of `split_by`."""

    name: str
    folder: str
    entry: str  # its name in the config, which the files of one wildcard share
    settings: DatasetSettings
    variables: tuple[str, ...]  # sorted, so that reordering a model does not rerun stage one
    estimators: dict[str, str]  # names by folder
    models: dict[str, Model]
    observed: dict[str, tuple[str, ...]]  # each model's variables
    conditioned: dict[str, tuple[str, ...]]  # the predictors of each model's ordinal stage one
    exploratory: frozenset[str]  # the models with rotated factors
    predictors: tuple[str, ...]  # the variables that `ordinal: all` leaves out
    skipped_estimators: tuple[str, ...]  # those of the top-level list that suit no ordinal data
    pairs: Pairs  # the comparisons that were asked for by name
    trial_pairs: Pairs  # from `compare: all`: in either order, if nested
    calibration: CalibrationSettings | None

    @property
    def reading(self) -> dict[str, Any]:
        """The keys of `DataSettings`."""
        return self.settings.model_dump(mode="json", include=set(DataSettings.model_fields))

    @property
    def unweighted(self) -> list[str]:
        return sorted(self.settings.unweighted)

    @property
    def auxiliary(self) -> list[str]:
        """Those that no model names. Only `ordinal: all` needs them told from the others."""
        names = set(self.settings.auxiliary).difference(*self.observed.values())
        return sorted(names) if self.settings.ordinal else []

    @property
    def explorations(self) -> dict[str, str]:
        """One model of each `explore`, by its name in the config."""
        return {model.family: name for name, model in self.models.items() if model.n_factors}

    @cached_property
    def stage_ones(self) -> dict[str, tuple[str, ...]]:
        """Each set of predictors that a model conditions on, by the subfolder of its stage one.

        The smallest set describes the dataset and needs no subfolder. Continuous data have only it.
        """
        smallest, *others = sorted(set(self.conditioned.values()), key=lambda s: (len(s), s))
        return {"": smallest} | {
            f"given-{hashlib.sha256(repr(names).encode()).hexdigest()[:8]}/": names
            for names in others
        }

    @cached_property
    def given(self) -> dict[str, str]:
        """Each model's key in `stage_ones`."""
        subfolders = {names: subfolder for subfolder, names in self.stage_ones.items()}
        return {model: subfolders[names] for model, names in self.conditioned.items()}


class _ModelFacts(NamedTuple):
    """What the plan needs from a model's text."""

    observed: tuple[str, ...]
    conditioned: tuple[str, ...]
    predictors: tuple[str, ...]
    is_exploratory: bool


_Expanded = tuple[Model, _ModelFacts]
_Ordinal = tuple[str, ...] | Literal["all"]  # a DeclaredOrdinal that can be the key of a cache


class SourcePlanner:
    """Plans the datasets of one config, and reads each model only once for all of them."""

    def __init__(self, config: Config, place: str) -> None:
        self._config, self._place = config, place
        self._models_of = cache(self._expand)

    def plan(self, name: str, settings: DatasetSettings, key: str) -> list[Source]:
        """`key` is what errors call the dataset."""
        return list(_matches(_source(name, settings, self._config, self._models_of, key), key))

    def _expand(self, name: str, grouped: bool, ordinal: DeclaredOrdinal) -> list[_Expanded]:
        models = expand_model(name, self._config.models, self._place, ordinal)
        return [(model, _facts(model, grouped, ordinal)) for model in models]


def _facts(model: Model, grouped: bool, ordinal: DeclaredOrdinal) -> _ModelFacts:
    observed = model.checked_variables(grouped, ordinal)
    if not ordinal:
        return _ModelFacts(observed, (), (), model.is_exploratory)
    conditioned = tuple(sorted(model.conditioned_on(ordinal, grouped)))
    return _ModelFacts(observed, conditioned, model.predictors(), model.is_exploratory)


def _source(
    name: str,
    settings: DatasetSettings,
    config: Config,
    models_of: Callable[[str, bool, _Ordinal], list[_Expanded]],
    key: str,
) -> Source:
    if CONVENTIONS[config.convention].implied_mean_block and settings.design:
        raise ConfigError(f"{key}: {NOT_WITH_A_DESIGN}")
    ordinal: _Ordinal = "all" if settings.ordinal == "all" else tuple(settings.ordinal or ())
    expanded: list[_Expanded] = []
    for listed in settings.models:
        if listed not in config.models:
            hint = suggestion(listed, config.models) or " Add it under `models:`."
            raise ConfigError(f"{key}.models: there is no model '{listed}'.{hint}")
        keys = config.models[listed]
        if keys.invariance and settings.group is None and not keys.repeated:
            raise ConfigError(
                f"{key}: the model '{listed}' tests invariance, so add `group:` to the dataset or "
                "`repeated:` to the model."
            )
        expanded += models_of(listed, settings.group is not None, ordinal)
    require_distinct([model.name for model, _ in expanded], f"{key}: the models")
    models = {model.name: model for model, _ in expanded}
    observed = {model.name: facts.observed for model, facts in expanded}
    pairs, trial_pairs = _comparisons(settings, models, observed, key)

    variables = tuple(sorted(set(settings.auxiliary).union(*observed.values())))
    try:
        check_variable_count(len(variables))
    except DataError as error:
        raise ConfigError(f"{key}: {error}") from None
    # What one model predicts with and another explains is an item all the same.
    predictors = {name for _, facts in expanded for name in facts.predictors}
    for _, facts in expanded:
        predictors -= set(facts.observed) - set(facts.predictors)

    estimators, skipped = settings.estimators or config.estimators, list[str]()
    calibration = (settings if "calibrate" in settings.model_fields_set else config).calibrate
    if settings.summary:
        check_summary(settings, models.values(), key)
        estimators, calibration = ["NML"], None
    if ordinal:
        estimators, skipped = for_ordinal(estimators, settings, key)
    check_unweighted(settings, variables, key)
    return Source(
        name=name,
        folder=name,
        entry=name,
        settings=settings,
        variables=variables,
        estimators={Estimator.parse(estimator).folder: estimator for estimator in estimators},
        models=models,
        observed=observed,
        conditioned={model.name: facts.conditioned for model, facts in expanded},
        exploratory=frozenset(model.name for model, facts in expanded if facts.is_exploratory),
        predictors=tuple(sorted(predictors)),
        skipped_estimators=tuple(skipped),
        pairs=pairs,
        trial_pairs=trial_pairs,
        calibration=calibration,
    )


def _comparisons(
    settings: DatasetSettings,
    models: Mapping[str, Model],
    observed: Mapping[str, tuple[str, ...]],
    key: str,
) -> tuple[Pairs, Pairs]:
    """The pairs that are named or lie in a ladder, and those that `compare: all` adds."""
    pairs = [] if settings.compare == "all" else list(settings.compare)
    pairs += [(name, model.nested_in) for name, model in models.items() if model.nested_in]
    for pair in pairs:
        if unknown := [model for model in pair if model not in models]:
            hint = suggestion(unknown[0], models) or " Add it to `models`."
            raise ConfigError(f"{key}.compare: '{unknown[0]}' is not one of its models.{hint}")
        if pair[0] == pair[1]:
            raise ConfigError(f"{key}.compare: '{pair[0]}' is compared with itself.")
    trials = [
        (a, b)
        for a, b in combinations(sorted(models), 2)
        if settings.compare == "all"
        and set(observed[a]) == set(observed[b])
        and {(a, b), (b, a)}.isdisjoint(pairs)
    ]
    return tuple(dict.fromkeys(pairs)), tuple(trials)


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


def require_distinct(names: list[str], what: str) -> None:
    """Some file systems take names that differ only in case for one."""
    seen: dict[str, str] = {}
    for name in names:
        if name.casefold() in seen:
            raise ConfigError(f"{what} '{seen[name.casefold()]}' and '{name}' clash. Rename one.")
        seen[name.casefold()] = name
