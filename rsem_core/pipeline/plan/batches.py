"""The inputs, settings and cluster requests of the rules that simulate and bootstrap."""

import os
import re
from collections.abc import Callable
from typing import Any

from rsem_core.pipeline.plan.analyses import Plan, Wildcards
from rsem_core.pipeline.plan.resources import draws_request

BATCH_SIZE = 250  # draws; enough to make the start of a process a small part of a batch

SIMULATION_BATCH = "results/_simulations/{simulation}/n{n}/{model}/{start}-{stop}.npz"
SIMULATION_TABLES = "results/_simulations/{simulation}/tables.json"
SIMULATION_FIGURES = "reports/figures/simulations/{simulation}"
SIMULATION_PAGE = "reports/simulations/{simulation}.html"
BOOTSTRAP_DATA = "results/_bootstrap/{source}.npz"
BOOTSTRAP_BATCH = "results/{dataset}/bootstrap/{model}/{start}-{stop}.npz"
BOOTSTRAP_TABLES = "results/{dataset}/bootstrap/{model}/tables.json"


def batch_paths(template: str, total: int, **fields: object) -> list[str]:
    """Files that hold draws 0 to `total` once each. Those that exist are used, of any length."""
    folder = os.path.dirname(template).format(**fields)
    names = os.listdir(folder) if os.path.isdir(folder) else []
    found = (re.fullmatch(r"(\d+)-(\d+)\.npz", name) for name in names)
    spans = sorted((int(match[1]), int(match[2])) for match in found if match)
    longest = {start: stop for start, stop in spans if start < stop <= total}
    paths, start = [], 0
    while start < total:
        stop = longest.get(start, min((start // BATCH_SIZE + 1) * BATCH_SIZE, total))
        paths.append(template.format(**fields, start=start, stop=stop))
        start = stop
    return paths


class Batches:
    """No batch's settings hold the number of draws, so raising it reruns none of them."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._simulations = plan, plan.study.simulations
        self.simulation_tables = [SIMULATION_TABLES.format(simulation=s) for s in self._simulations]
        self.simulation_pages = [SIMULATION_PAGE.format(simulation=s) for s in self._simulations]
        self.simulation_request = draws_request(self._simulation_size)
        self.bootstrap_request = draws_request(self._bootstrap_size)

    def simulate(self, wildcards: Wildcards) -> str:
        simulation = self._simulations[wildcards.simulation]
        return self._plan.settings(
            "draws.simulate_batch",
            title=f"Simulation {wildcards.simulation}, n = {wildcards.n}, {wildcards.model}",
            span=_span(wildcards),
            experiment=simulation.experiment(int(wildcards.n), wildcards.model),
        )

    def simulation_batches(self, wildcards: Wildcards) -> list[str]:
        return [path for cell in self._cells(wildcards.simulation) for path in cell["batches"]]

    def summarise_simulation(self, wildcards: Wildcards) -> str:
        simulation = self._simulations[wildcards.simulation]
        return self._plan.settings(
            "draws.summarise_simulation",
            name=wildcards.simulation,
            replications=simulation.settings.replications,
            estimators=simulation.estimators,
            models=list(simulation.models),
            cells=self._cells(wildcards.simulation),
        )

    def bootstrap_data(self, wildcards: Wildcards) -> str:
        return BOOTSTRAP_DATA.format(source=self._plan.source(wildcards).folder)

    def bootstrap(self, wildcards: Wildcards) -> str:
        return self._plan.settings(
            "draws.bootstrap_batch",
            title=f"Bootstrap of {wildcards.dataset}, {wildcards.model}",
            span=_span(wildcards),
            **self._resampled(wildcards, sorted),
        )

    def bootstrap_batches(self, wildcards: Wildcards) -> list[str]:
        draws = self._bootstrap_settings(wildcards).draws
        return batch_paths(BOOTSTRAP_BATCH, draws, dataset=wildcards.dataset, model=wildcards.model)

    def summarise_bootstrap(self, wildcards: Wildcards) -> str:
        draws = self._bootstrap_settings(wildcards).draws
        return self._plan.settings(
            "draws.summarise_bootstrap", draws=draws, **self._resampled(wildcards, list)
        )

    def bootstrap_tables(self, wildcards: Wildcards) -> list[str]:
        source = self._plan.source(wildcards)
        models = source.models if source.settings.bootstrap else ()
        return [BOOTSTRAP_TABLES.format(dataset=wildcards.dataset, model=m) for m in models]

    def _bootstrap_settings(self, wildcards: Wildcards) -> Any:
        return self._plan.source(wildcards).settings.bootstrap

    def _resampled(self, wildcards: Wildcards, order: Callable[..., list]) -> dict[str, Any]:
        source = self._plan.source(wildcards)
        return {
            "dataset": wildcards.dataset,
            "seed": self._bootstrap_settings(wildcards).seed,
            "model": source.models[wildcards.model].model_dump(),
            "estimators": order(source.estimators.values()),
            "unweighted": source.unweighted,
        }

    def _cells(self, name: str) -> list[dict[str, Any]]:
        simulation = self._simulations[name]
        total = simulation.settings.replications
        return [
            {
                "experiment": simulation.experiment(n, family),
                "batches": batch_paths(SIMULATION_BATCH, total, simulation=name, n=n, model=family),
            }
            for n in simulation.sizes
            for family in simulation.families
        ]

    def _simulation_size(self, wildcards: Wildcards) -> tuple[float, int, int]:
        simulation = self._simulations[wildcards.simulation]
        fits = len(simulation.estimators) * len(simulation.families[wildcards.model])
        return int(wildcards.n), simulation.variables, fits * len(simulation.settings.n[0])

    def _bootstrap_size(self, wildcards: Wildcards) -> tuple[float, int, int]:
        source = self._plan.source(wildcards)
        return self._plan.rough_rows(source), len(source.variables), len(source.estimators)


def _span(wildcards: Wildcards) -> tuple[int, int]:
    return int(wildcards.start), int(wildcards.stop)
