"""A checked config, expanded into its sources, simulations and pools."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from rsem_core.errors import ConfigError, suggestion
from rsem_core.pipeline.config.files import read_sheet
from rsem_core.pipeline.config.keys import Config
from rsem_core.pipeline.config.pools import Pool, plan_pool
from rsem_core.pipeline.config.sources import Source, SourcePlanner, require_distinct
from rsem_core.validation import validated

if TYPE_CHECKING:
    from rsem_core.pipeline.config.simulations import Simulation


@dataclass(frozen=True)
class Study:
    config: Config
    sources: dict[str, Source]  # by folder
    simulations: dict[str, "Simulation"]
    pools: dict[str, Pool]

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

    planner = SourcePlanner(config, place)
    sources = [
        source
        for name, settings, defined_in in entries
        for source in planner.plan(name, settings, f"{defined_in}: datasets.{name}")
    ]
    require_distinct([source.folder for source in sources], f"{place}: the datasets")
    for split in (source.folder for source in sources if source.settings.split_by):
        if taken := [other.name for other in sources if other.folder.startswith(f"{split}-")]:
            raise ConfigError(
                f"{place}: the dataset '{taken[0]}' could be a part of '{split}'. Rename it."
            )
    require_distinct(list(config.simulations), f"{place}: the simulations")
    simulations = {}
    for name in config.simulations:
        # It loads SciPy, which would slow the start of every other study.
        from rsem_core.pipeline.config.simulations import plan_simulation

        simulations[name] = plan_simulation(name, config, place)
    require_distinct(list(config.pools), f"{place}: the pools")
    pools = {
        name: plan_pool(settings, sources, f"{place}: pools.{name}")
        for name, settings in config.pools.items()
    }
    return Study(config, {source.folder: source for source in sources}, simulations, pools)
