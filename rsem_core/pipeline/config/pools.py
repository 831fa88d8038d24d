"""A config's pools: which datasets each one takes, as far as that is known without their files."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from fnmatch import fnmatchcase

from rsem_core.errors import ConfigError, suggestion
from rsem_core.pipeline.config.keys import PoolSettings
from rsem_core.pipeline.config.sources import Source


@dataclass(frozen=True)
class Pool:
    patterns: tuple[str, ...]
    model: str  # as the config names it
    sources: tuple[Source, ...]  # those that give a member, or whose split may give one

    def models_of(self, source: Source) -> list[str]:
        """The model, or all the steps of its ladder or exploration."""
        return [name for name, model in source.models.items() if self.model in (name, model.family)]


def names_dataset(pattern: str, source: Source, name: str) -> bool:
    """A pattern names a dataset by its own name, or by that of its entry in the config."""
    return pattern in (name, source.entry) or fnmatchcase(name, pattern)


def plan_pool(settings: PoolSettings, sources: Iterable[Source], key: str) -> Pool:
    by_name = {source.name: source for source in sources}
    taken: set[str] = set()
    for pattern in settings.datasets:
        found = [name for name, source in by_name.items() if _may_name(pattern, source)]
        if not found:
            hint = suggestion(pattern, by_name)
            raise ConfigError(f"{key}.datasets: no dataset matches '{pattern}'.{hint}")
        taken.update(found)
    members = tuple(source for name, source in by_name.items() if name in taken)
    pool = Pool(tuple(settings.datasets), settings.model, members)
    for source in members:
        if not pool.models_of(source):
            hint = suggestion(pool.model, source.models) or " Add it to that dataset's `models`."
            raise ConfigError(
                f"{key}.model: the dataset '{source.name}' has no model '{pool.model}'.{hint}"
            )
    if len(members) == 1 and not members[0].settings.split_by:
        raise ConfigError(
            f"{key}.datasets: only '{members[0].name}' matches, and a pool needs two or more."
        )
    return pool


def _may_name(pattern: str, source: Source) -> bool:
    if names_dataset(pattern, source, source.name):
        return True
    # The parts of a split are `<name>-<value>`, and only the file knows the values.
    start, *after_a_wildcard = re.split(r"[*?\[]", pattern)
    prefix = f"{source.name}-"
    could_match = start.startswith(prefix) or bool(after_a_wildcard and prefix.startswith(start))
    return bool(source.settings.split_by) and could_match
