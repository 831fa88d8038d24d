"""The report's files, and the settings of the rules that write them."""

from typing import Any

from rsem_core.pipeline.artifacts import paths
from rsem_core.pipeline.artifacts.paths import link_to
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
JOURNAL_LATEX = "reports/journal/{dataset}.tex"
JOURNAL_WORD = "reports/journal/{dataset}.docx"
FIGURES = "reports/figures/datasets/{dataset}"
POOL_FIGURES = "reports/figures/pools/{pool}"
INDEX_FIGURES = "reports/figures/index"
WORKBOOK = "reports/tables.xlsx"
_LINKED_FROM_PAGE = {
    "figures": FIGURES,
    "weights": WEIGHTS,
    "influence": INFLUENCE,
    "scores": SCORES,
    "stray_cells": paths.STRAY_CELLS,
    "odd_rows": paths.ODD_ROWS,
    "latex": LATEX,
    "journal_latex": JOURNAL_LATEX,
    "journal_word": JOURNAL_WORD,
}


class ReportPlan:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan

    def dataset_page(self, wildcards: Wildcards) -> str:
        """With this dataset's part of the config alone, so that no other's change reruns it."""
        source, config = self._plan.source(wildcards), self._plan.study.config
        part = {
            "estimators": list(source.estimators.values()),
            "convention": config.convention,
            "datasets": {source.name: _as_given(source.settings)},
            "models": {name: _as_given(config.models[name]) for name in source.settings.models},
        }
        links = {
            name: link_to(target.format(dataset=wildcards.dataset), paths.PAGE)
            for name, target in _LINKED_FROM_PAGE.items()
        }
        return self._plan.settings("reports.dataset_page", config=part, links=links)

    def index_page(self, _: Wildcards) -> str:
        config = self._plan.study.config
        given = _as_given(config)
        return self._plan.settings(
            "reports.index_page",
            config={"estimators": config.estimators, "convention": config.convention, **given},
            links={
                "pages": [
                    link_to(paths.PAGE.format(dataset=name)) for name in self._plan.datasets()
                ],
                "simulations": {
                    name: link_to(SIMULATION_PAGE.format(simulation=name))
                    for name in given.get("simulations", ())
                },
                "pools": {
                    name: link_to(paths.POOL_PAGE.format(pool=name))
                    for name in self._plan.study.pools
                },
                "figures": link_to(INDEX_FIGURES),
                "workbook": link_to(WORKBOOK),
                "tables": {
                    name: link_to(paths.TABLE.format(table=name)) for name in ("verdicts", *TABLES)
                },
            },
        )


def _as_given(settings: Any) -> dict[str, Any]:
    return dict(settings.model_dump(mode="json", exclude_defaults=True))
