"""The report's files, and the settings of the rules that write them."""

import posixpath
from typing import Any
from urllib.parse import quote

from rsem_core.pipeline.artifacts import paths
from rsem_core.pipeline.artifacts.schema import TABLES
from rsem_core.pipeline.plan.analyses import Plan, Wildcards
from rsem_core.pipeline.plan.batches import SIMULATION_PAGE

SENSITIVITY = "results/{dataset}/sensitivity.json"
SUMMARY = "results/{dataset}/summary.json"
WEIGHTS = "reports/cases/{dataset}/weights.csv"
INFLUENCE = "reports/cases/{dataset}/influence.csv"
SCORES = "reports/cases/{dataset}/scores.csv"
VERDICTS = paths.TABLE.format(table="verdicts")
LATEX = "reports/latex/{dataset}.tex"
WORKBOOK = "reports/tables.xlsx"


class ReportPlan:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan

    def dataset_page(self, wildcards: Wildcards) -> str:
        """With this dataset's part of the config alone, so that no other's change reruns it."""
        source, config = self._plan.source(wildcards), self._plan.study.config
        own = {
            "estimators": list(source.estimators.values()),
            "convention": config.convention,
            "datasets": {source.name: _as_given(source.settings)},
            "models": {name: _as_given(config.models[name]) for name in source.settings.models},
        }
        targets = {"index": paths.INDEX, "weights": WEIGHTS, "influence": INFLUENCE, "latex": LATEX}
        targets["scores"] = SCORES
        links = {
            name: _link(target.format(dataset=wildcards.dataset), paths.PAGE)
            for name, target in targets.items()
        }
        return self._plan.settings("reports.dataset_page", config=own, links=links)

    def index_page(self, _: Wildcards) -> str:
        config = self._plan.study.config
        given = _as_given(config)
        return self._plan.settings(
            "reports.index_page",
            config={"estimators": config.estimators, "convention": config.convention, **given},
            pages=[_link(paths.PAGE.format(dataset=own)) for own in self._plan.datasets()],
            simulations={
                name: _link(SIMULATION_PAGE.format(simulation=name))
                for name in given.get("simulations", ())
            },
            links={
                "workbook": _link(WORKBOOK),
                "tables": {
                    name: _link(paths.TABLE.format(table=name)) for name in ("verdicts", *TABLES)
                },
            },
        )


def _as_given(settings: Any) -> dict[str, Any]:
    return dict(settings.model_dump(mode="json", exclude_defaults=True))


def _link(target: str, page: str = paths.INDEX) -> str:
    return quote(posixpath.relpath(target, posixpath.dirname(page)))
