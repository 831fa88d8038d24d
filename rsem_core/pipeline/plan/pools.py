"""The inputs and settings of the rule that pools a model's estimates over datasets."""

from collections.abc import Callable

from rsem_core.pipeline.artifacts import paths
from rsem_core.pipeline.config.pools import Pool, names_dataset
from rsem_core.pipeline.config.sources import Source
from rsem_core.pipeline.plan.analyses import Plan, Wildcards

Member = tuple[Source, str, str]  # with the dataset's folder and its name


class Pools:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.tables = [paths.POOL.format(pool=name) for name in plan.study.pools]

    def inputs(self, wildcards: Wildcards) -> dict[str, list[str]]:
        pool = self._plan.study.pools[wildcards.pool]
        members = self._members(pool)
        fits = [
            (folder, estimator, model)
            for source, folder, _ in members
            for estimator in source.estimators
            for model in pool.models_of(source)
        ]
        return {
            "patterns": [paths.PATTERNS.format(dataset=folder) for _, folder, _ in members],
            "advice": [paths.ADVICE.format(dataset=folder) for _, folder, _ in members],
            "moments": list(dict.fromkeys(self._plan.moments_path(*fit) for fit in fits)),
            "fits": [paths.FIT.format(dataset=d, estimator=e, model=m) for d, e, m in fits],
        }

    def for_members(self, template: str) -> Callable[[Wildcards], list[str]]:
        """An input function that gives this file of each of the pool's datasets."""

        def files(wildcards: Wildcards) -> list[str]:
            members = self._members(self._plan.study.pools[wildcards.pool])
            return [template.format(dataset=folder) for _, folder, _ in members]

        return files

    def settings(self, wildcards: Wildcards) -> str:
        pool = self._plan.study.pools[wildcards.pool]
        members = self._members(pool)
        return self._plan.settings(
            "analysis.pool",
            name=wildcards.pool,
            members=[
                {
                    "name": name,
                    "folder": folder,
                    "estimators": source.estimators,
                    "models": pool.models_of(source),
                    "variables": sorted(source.observed[pool.models_of(source)[0]]),
                    "table": [self._plan.content(source), source.settings.sheet],
                }
                for source, folder, name in members
            ],
            unmatched=[
                pattern
                for pattern in pool.patterns
                if not any(_is_named(pattern, member) for member in members)
            ],
        )

    def _members(self, pool: Pool) -> list[Member]:
        candidates = [
            (source, folder, name)
            for source in pool.sources
            for folder, name in self._plan.parts(source).items()
        ]
        return [one for one in candidates if any(_is_named(p, one) for p in pool.patterns)]


def _is_named(pattern: str, member: Member) -> bool:
    """By its folder too: a split whose file cannot be read is the one part `<name>-`."""
    source, *names = member
    return any(names_dataset(pattern, source, name) for name in names)
