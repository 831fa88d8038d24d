"""Each rule's inputs and settings, as functions of its wildcards.

Each rule gets one JSON string, with all that its job reads from the config and a digest of the
source that it runs. A change to it reruns the job: see `running/receipts.py`.
"""

import json
import os
import re
import time
from collections.abc import Callable
from functools import cache
from typing import Any

from rsem_core.pipeline.artifacts import paths
from rsem_core.pipeline.artifacts.parts import Part, read_index
from rsem_core.pipeline.config.sources import Source
from rsem_core.pipeline.config.study import Study
from rsem_core.pipeline.plan.digest import SourceDigests
from rsem_core.pipeline.running.receipts import Fingerprints
from rsem_core.stage_one.estimator import NML

Wildcards = Any
THREADS_FROM = 5e9  # rows times squared moments, below which threads gain nothing


class Plan:
    def __init__(self, study: Study, await_split: Callable[[str], object]) -> None:
        """`await_split` raises, as a checkpoint does, until a source's split has been made."""
        self.study = study
        self._await_split = await_split
        self.fingerprints = Fingerprints()
        self._digests = SourceDigests()

    def settings(self, job: str, **settings: Any) -> str:
        """`job` names a module of `pipeline.jobs`, or several that run in turn."""
        code = [self._digests.of(f"rsem_core.pipeline.jobs.{module}") for module in job.split()]
        return json.dumps({"job": job, "code": code, **settings})

    def source_pattern(self, split: bool) -> str:
        """A regular expression for the sources that are split, or for the others."""
        sources = self.study.sources.values()
        names = "|".join(re.escape(s.folder) for s in sources if s.settings.split_by) or "/"
        return names if split else rf"(?!(?:{names})(?:\.npz$|/))[^/]+"

    def datasets(self) -> list[str]:
        """Every dataset's folder, in the config's order."""
        return [folder for source in self.study.sources.values() for folder in self.parts(source)]

    def parts(self, source: Source) -> dict[str, str]:
        """The names of a source's datasets, by folder."""
        if not source.settings.split_by:
            return {source.folder: source.name}
        return {folder: part.name for folder, part in self._index(source).items()}

    def _index(self, source: Source) -> dict[str, Part]:
        self._await_split(source.folder)
        path = paths.VALIDATED.format(source=source.folder)
        stat = os.stat(path)
        return _index_at(path, stat.st_ino, stat.st_mtime_ns)

    def splits(self, _: Wildcards) -> list[str]:
        """The validated files of the split sources. No part has them as inputs: see `validated`."""
        split = [source for source in self.study.sources.values() if source.settings.split_by]
        return [paths.VALIDATED.format(source=source.folder) for source in split]

    def content(self, source: Source) -> str:
        """The SHA-256 of its file."""
        path = source.settings.path
        return self.fingerprints.of(path) if os.path.isfile(path) else "absent"

    def for_datasets(self, template: str) -> Callable[[Wildcards], list[str]]:
        return lambda _: [template.format(dataset=dataset) for dataset in self.datasets()]

    def data_file(self, wildcards: Wildcards) -> list[str]:
        """The data file as an input. The job's settings hold its fingerprint in any case.

        An input that is absent or dated in the future would stop the whole run, so it is left out.
        """
        path = self.study.sources[wildcards.source].settings.path
        if not os.path.isfile(path):
            return []
        stat = os.stat(path)
        # Comparing with ctime keeps the answer the same once the future date has passed.
        return [path] if stat.st_mtime <= min(stat.st_ctime, time.time()) else []

    def validate(self, wildcards: Wildcards) -> str:
        source = self.study.sources[wildcards.source]
        return self.settings(
            "analysis.validate",
            name=source.name,
            folder=source.folder,
            reading=source.reading,
            variables=source.variables,
            predictors=source.predictors,
            auxiliary=source.auxiliary,
            content=self.content(source),
        )

    def validated(self, wildcards: Wildcards) -> list[str]:
        """A part of a split has a digest of its own rows among its settings, in place of the file.

        An edit to another part then leaves its estimates alone.
        """
        source = self.source(wildcards)
        if source.settings.split_by:
            self._await_split(source.folder)
            return []
        return [paths.VALIDATED.format(source=source.folder)]

    def sort_patterns(self, wildcards: Wildcards) -> str:
        source = self.source(wildcards)
        return self.settings(
            "analysis.sort_patterns",
            validated=paths.VALIDATED.format(source=source.folder),
            dataset=wildcards.dataset,
            part=self._index(source).get(wildcards.dataset) if source.settings.split_by else None,
        )

    def stage_one(self, wildcards: Wildcards) -> str:
        source = self.source(wildcards)
        return self.settings(
            "analysis.stage_one analysis.diagnose",
            estimator=source.estimators[wildcards.estimator],
            unweighted=source.unweighted,
            predictors=source.stage_ones[wildcards.given],
        )

    def stage_one_threads(self, wildcards: Wildcards) -> int:
        source = self.source(wildcards)
        q = len(source.variables)
        return 8 if self.rough_rows(source) * (q * q / 2) ** 2 > THREADS_FROM else 1

    def rough_rows(self, source: Source) -> float:
        """From the file's size, at four bytes a value, so that no file is opened."""
        path = source.settings.path
        return os.path.getsize(path) / (4 * len(source.variables)) if os.path.isfile(path) else 0

    def advise(self, wildcards: Wildcards) -> str:
        source = self.source(wildcards)
        estimators = list(source.estimators.values())
        return self.settings("analysis.advise", estimators=estimators, unweighted=source.unweighted)

    def stage_two(self, wildcards: Wildcards) -> str:
        source = self.source(wildcards)
        model = source.models[wildcards.model]
        # Only a step that has ties needs them, for the line of `group_partial` that it suggests.
        family = self.study.config.models[model.family] if model.nested_in else model
        return self.settings(
            "analysis.stage_two",
            model=model.model_dump(),
            released=family.group_partial,
            variables=source.observed[wildcards.model],
            convention=self.study.config.convention,
        )

    def fit_inputs(self, wildcards: Wildcards) -> dict[str, str | list[str]]:
        """Exploratory factors take their order and signs from a baseline estimator's fit."""
        source, dataset, model = self.source(wildcards), wildcards.dataset, wildcards.model
        first = min(source.estimators, key=source.estimators.__getitem__)  # as in the bootstrap
        baseline = NML.folder if NML.folder in source.estimators else first
        follows = wildcards.estimator != baseline and model in source.exploratory
        baseline_fit = paths.FIT.format(dataset=dataset, estimator=baseline, model=model)
        return {
            "moments": self.model_moments(wildcards),
            "patterns": paths.PATTERNS.format(dataset=dataset),
            "baseline": [baseline_fit] if follows else [],
        }

    def factors(self, wildcards: Wildcards) -> list[str]:
        return [
            path
            for family in self.source(wildcards).explorations
            for path in self._by_estimator(paths.FACTORS, wildcards, model=family)
        ]

    def explored_moments(self, wildcards: Wildcards) -> str:
        model = self.source(wildcards).explorations[wildcards.model]
        return self.moments_path(wildcards.dataset, wildcards.estimator, model)

    def parallel_analysis(self, wildcards: Wildcards) -> str:
        source = self.source(wildcards)
        variables = source.observed[source.explorations[wildcards.model]]
        return self.settings("draws.parallel_analysis", model=wildcards.model, variables=variables)

    def export(self, wildcards: Wildcards) -> str:
        return self.settings(
            "analysis.export", variables=self.source(wildcards).observed[wildcards.model]
        )

    def compare(self, wildcards: Wildcards) -> str:
        source = self.source(wildcards)
        return self.settings(
            "analysis.compare",
            estimators=list(source.estimators.values()),
            trial=(wildcards.restricted, wildcards.general) in source.trial_pairs,
        )

    def compared(self, wildcards: Wildcards) -> dict[str, list[str]]:
        """The inputs of a comparison, each with a file for every estimator."""
        restricted, general = wildcards.restricted, wildcards.general
        given = self.source(wildcards).given[restricted]
        return {
            "moments": self._by_estimator(paths.MOMENTS, wildcards, given=given),
            "restricted": self._by_estimator(paths.FIT, wildcards, model=restricted),
            "general": self._by_estimator(paths.FIT, wildcards, model=general),
        }

    def moments_path(self, dataset: str, estimator: str, model: str) -> str:
        given = self.study.source_of(dataset).given[model]
        return paths.MOMENTS.format(dataset=dataset, estimator=estimator, given=given)

    def model_moments(self, wildcards: Wildcards) -> str:
        return self.moments_path(wildcards.dataset, wildcards.estimator, wildcards.model)

    def moments(self, wildcards: Wildcards) -> list[str]:
        """The stage one that describes the dataset, under each estimator."""
        return self._by_estimator(paths.MOMENTS, wildcards, given="")

    def all_moments(self, wildcards: Wildcards) -> list[str]:
        """As `moments`, followed by the stage ones for each further set of predictors."""
        return self._by_stage_one(paths.MOMENTS, wildcards)

    def diagnostics(self, wildcards: Wildcards) -> list[str]:
        return self._by_stage_one(paths.DIAGNOSTICS, wildcards)

    def fits(self, wildcards: Wildcards) -> list[str]:
        source = self.source(wildcards)
        return [
            paths.FIT.format(dataset=wildcards.dataset, estimator=estimator, model=model)
            for estimator in source.estimators
            for model in source.models
        ]

    def comparisons(self, wildcards: Wildcards) -> list[str]:
        source = self.source(wildcards)
        return [
            paths.COMPARISON.format(dataset=wildcards.dataset, restricted=a, general=b)
            for a, b in source.pairs + source.trial_pairs
        ]

    def collect(self, wildcards: Wildcards) -> str:
        source = self.source(wildcards)
        return self.settings(
            "reports.collect",
            estimators=source.estimators,
            skipped=source.skipped_estimators,
            sha256=self.content(source),
        )

    def in_order(self, job: str, **settings: Any) -> str:
        """The settings of a job over all datasets. Reordering them in the config reruns it."""
        return self.settings(job, order=list(self.study.sources), **settings)

    def exports(self, _: Wildcards) -> list[str]:
        return [
            paths.EXPORT.format(dataset=dataset, estimator=estimator, model=model)
            for dataset in self.datasets()
            for source in [self.study.source_of(dataset)]
            for estimator in source.estimators
            for model in source.models
        ]

    def source(self, wildcards: Wildcards) -> Source:
        return self.study.source_of(wildcards.dataset)

    def _by_estimator(self, template: str, wildcards: Wildcards, **fields: str) -> list[str]:
        return [
            template.format(dataset=wildcards.dataset, estimator=estimator, **fields)
            for estimator in self.source(wildcards).estimators
        ]

    def _by_stage_one(self, template: str, wildcards: Wildcards) -> list[str]:
        return [
            path
            for given in self.source(wildcards).stage_ones
            for path in self._by_estimator(template, wildcards, given=given)
        ]


@cache
def _index_at(path: str, *stamp: int) -> dict[str, Part]:
    """Read once for all parts. `stamp` tells one version of the file from another."""
    return read_index(path)
