"""What the index needs of one dataset, so that it never reads the full tables."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from pydantic import TypeAdapter

from rsem_core import storage
from rsem_core.report.cases import Cases
from rsem_core.report.conclusions.analysis import Analysis
from rsem_core.report.conclusions.answers import answers
from rsem_core.report.conclusions.estimates import Estimate
from rsem_core.report.conclusions.verdict import Verdict
from rsem_core.report.results import Message, Results
from rsem_core.stage_one.estimator import USUAL_RD, Estimator

MOST_ESTIMATES = 40  # of one model


@dataclass(frozen=True)
class ModelSummary:
    estimator: str  # the one that the page shows
    p: dict[str, float | None]  # of the test of fit, by estimator
    improper: list[str]
    main: list[Estimate]


@dataclass(frozen=True)
class Summary:
    """Summaries that older releases stored lack the fields that have defaults."""

    name: str
    path: str
    sha256: str | None
    n: int | None
    estimators: list[str]
    trusted: str | None  # the estimator to report
    headline: str
    compared: bool  # a model has a fit under two estimators
    changed: str  # what depends on the estimator, in words; empty if the headline is not raised
    notices: list[Message]
    message: str = ""
    set_aside: int | None = None  # rows of weight 0 under RD, or else S
    answers: list[str] = field(default_factory=list)
    fits: dict[str, ModelSummary] = field(default_factory=dict)

    def save(self, path: storage.StrPath) -> None:
        storage.save_json(path, "summary", asdict(self))

    @classmethod
    def load(cls, path: storage.StrPath) -> "Summary":
        return _READER.validate_python(storage.load_json(path, "summary"))


_READER = TypeAdapter(Summary)


def summarise(analysis: Analysis, verdict: Verdict, cases: Mapping[str, Cases]) -> Summary:
    results = analysis.results
    return Summary(
        name=results.name,
        path=results.path,
        sha256=results.sha256,
        n=results.n or None,
        estimators=results.estimators,
        trusted=verdict.preferred,
        headline=verdict.headline,
        compared=verdict.lead is not None,
        changed=verdict.lead.tally if verdict.lead else "",
        notices=results.messages(),
        message=verdict.message,
        set_aside=_set_aside(results, cases),
        answers=answers(analysis),
        fits={model: _model_summary(analysis, model) for model in analysis.models},
    )


def verdict_table(summaries: Sequence[Summary]) -> dict[str, list[Any]]:
    return {
        "dataset": [summary.name for summary in summaries],
        "depends": [bool(summary.changed) for summary in summaries],
        "preferred": [summary.trusted for summary in summaries],
        "set_aside": [summary.set_aside for summary in summaries],
        "message": [summary.message or summary.headline for summary in summaries],
    }


def _set_aside(results: Results, cases: Mapping[str, Cases]) -> int | None:
    """The rows of weight 0 under RD or S: the reported one, or else the usual one."""
    names = [name for name in cases if Estimator.parse(name).redescends and results.weighted(name)]
    first = min(names, key=lambda e: (e != results.reported, e != USUAL_RD.name, e), default=None)
    return int((cases[first].w1 == 0).sum()) if first else None


def _model_summary(analysis: Analysis, model: str) -> ModelSummary:
    fits = analysis.fits[model]
    main = [one for one in analysis.main(model) if one.estimated and not one.tied_to]
    return ModelSummary(
        estimator=analysis.results.featured(model),
        p={name: fit.test.p for name, fit in fits.items()},
        improper=[name for name, fit in fits.items() if not fit.proper],
        main=main[:MOST_ESTIMATES],
    )
