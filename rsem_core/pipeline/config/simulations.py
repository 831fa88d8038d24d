"""A config's simulations, checked as far as they can be without drawing a sample."""

from dataclasses import dataclass
from typing import Any

from rsem_core.data.limits import check_variable_count
from rsem_core.errors import ConfigError, DataError, suggestion
from rsem_core.model.read import read_for, read_hypothesis, read_model_file
from rsem_core.model.table import ParameterTable
from rsem_core.pipeline.config.keys import Config, SimulationSettings
from rsem_core.pipeline.config.models import Model, expand_model
from rsem_core.pipeline.config.suitable import for_ordinal
from rsem_core.simulation.generating.generators import Generator
from rsem_core.simulation.generating.population import read_population
from rsem_core.simulation.settings import Sampling

Pair = tuple[str, str]


@dataclass(frozen=True)
class Simulation:
    settings: SimulationSettings
    population: str  # its text
    variables: int
    estimators: list[str]
    convention: str
    models: dict[str, Model]
    pairs: list[Pair]

    @property
    def sizes(self) -> dict[int, list[int]]:
        """The groups' sizes, by their total."""
        return {sum(sizes): sizes for sizes in self.settings.n}

    @property
    def families(self) -> dict[str, list[str]]:
        """The sets of models that comparisons join, each under its first name.

        A batch fits one family, so an edit to a model leaves the other families' batches alone.
        """
        family = {name: {name} for name in self.models}
        for restricted, general in self.pairs:
            joined = family[restricted] | family[general]
            family |= dict.fromkeys(joined, joined)
        return {min(members): sorted(members) for members in family.values()}

    def experiment(self, n: int, family: str) -> dict[str, Any]:
        """All that the replications of one family at one size depend on."""
        models = self.families[family]
        return {
            "population": self.population,
            "sampling": self.settings.model_dump(include=set(Sampling.model_fields)),
            "sizes": self.sizes[n],
            "seed": self.settings.seed,
            "estimators": sorted(self.estimators),
            "convention": self.convention,
            "models": [self.models[name].model_dump() for name in models],
            "pairs": sorted(pair for pair in self.pairs if pair[0] in models),
        }


def plan_simulation(name: str, config: Config, place: str) -> Simulation:
    settings, key = config.simulations[name], f"{place}: simulations.{name}"
    file, n_groups = settings.population_file, len(settings.n[0])
    text = read_model_file(file) if file else settings.population or ""
    population = read_population(text, n_groups, file or f"simulations.{name}.population")
    q = len(population.names)
    try:
        check_variable_count(q)
        generator = Generator(population, settings)
    except DataError as error:
        raise ConfigError(f"{key}: {error}") from None
    except ConfigError as error:
        raise ConfigError(f"{key}.{error}") from None
    if (smallest := min(map(min, settings.n))) <= q:
        raise ConfigError(f"{key}.n: {smallest} rows are too few for {q} variables.")

    models: dict[str, Model] = {}
    pairs = list(settings.compare)
    for listed in settings.models:
        steps = expand_model(listed, config.models, f"{key}.models", generator.ordinal)
        if config.models[listed].invariance and n_groups == 1 and not steps[0].repeated:
            raise ConfigError(
                f"{key}: the model '{listed}' tests invariance, so give `n` the sizes of groups, "
                "as in [[100, 120]], or give the model `repeated`."
            )
        for model in steps:
            if model.name.casefold() in map(str.casefold, models):
                raise ConfigError(f"{key}.models: two are named '{model.name}'. Rename one.")
            models[model.name] = model
        pairs += [(model.name, model.nested_in) for model in steps if model.nested_in]
    tables = {model.name: _checked_table(model, generator, key) for model in models.values()}
    for pair in pairs:
        _check_pair(pair, models, tables, f"{key}.compare")
    estimators = settings.estimators or config.estimators
    if generator.ordinal:
        estimators = for_ordinal(estimators, settings, key)[0]
    distinct = list(dict.fromkeys(pairs))
    return Simulation(settings, text, q, estimators, config.convention, models, distinct)


def _checked_table(model: Model, generator: Generator, key: str) -> ParameterTable:
    population = generator.population
    table = read_for(model.text, model, generator.outline, model.source)
    for hypothesis in model.wald:
        read_hypothesis(hypothesis, table, f"models.{model.name}.wald")
    for name in table.observed:
        if ":" in name and name not in population.names:
            raise ConfigError(
                f"{key}: '{model.name}' has '{name}', and simulations make no products."
            )
        if name not in population.names:
            raise ConfigError(
                f"{key}: the model '{model.name}' names '{name}', which the population does not "
                f"observe.{suggestion(name, population.names)}"
            )
    return table


def _check_pair(
    pair: Pair, models: dict[str, Model], tables: dict[str, ParameterTable], key: str
) -> None:
    for name in pair:
        if name not in models:
            hint = suggestion(name, models) or " Add it to `models`."
            raise ConfigError(f"{key}: '{name}' is not one of its models.{hint}")
    a, b = pair
    if a == b:
        raise ConfigError(f"{key}: '{a}' is compared with itself.")
    if set(tables[a].observed) != set(tables[b].observed) or models[a].method != models[b].method:
        raise ConfigError(f"{key}: '{a}' and '{b}' need the same variables and the same method.")
    if set(tables[a].conditioned) != set(tables[b].conditioned):
        raise ConfigError(f"{key}: '{a}' and '{b}' need the same observed predictors.")
