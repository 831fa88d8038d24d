"""What the index needs of one dataset, so that it never reads the full tables."""

from collections.abc import Sequence
from typing import Any

from rsem_core import storage
from rsem_core.report.conclusions import advice
from rsem_core.report.conclusions.changes import estimates
from rsem_core.report.conclusions.verdict import Verdict
from rsem_core.report.numbers import known
from rsem_core.report.results import Results
from rsem_core.report.wording import listed


def summarise(results: Results, verdict: Verdict) -> dict[str, Any]:
    unweighted = dict.fromkeys(row["variable"] for row in results.all("unweighted"))
    return {
        "name": results.name,
        "path": results.path,
        "sha256": results.sha256,
        "n": results.n or None,
        "estimators": results.estimators,
        "trusted": verdict.preferred,
        "headline": verdict.headline,
        "message": verdict.message,
        "compared": verdict.compared,
        "changed": verdict.changed,
        "group": verdict.group,
        "set_aside": verdict.set_aside,
        "unweighted": listed(list(unweighted), most=5),
        "notices": results.notices(),
        "models": {name: _model(results, name) for name in results.models},
    }


def load_summary(path: str) -> dict[str, Any]:
    stored = storage.load_json(path, "summary")
    # Format 1 had no RD and no unweighted columns.
    return {"message": stored["headline"], "group": 0, "set_aside": None, "unweighted": ""} | stored


def verdict_table(summaries: Sequence[dict[str, Any]]) -> dict[str, list[Any]]:
    return {
        "dataset": [own["name"] for own in summaries],
        "depends": [bool(own["changed"]) for own in summaries],
        "preferred": [own["trusted"] for own in summaries],
        "set_aside": [own["set_aside"] for own in summaries],
        "message": [own["message"] for own in summaries],
    }


def _model(results: Results, model: str) -> dict[str, Any]:
    tests, fitted = advice.lead_tests(results, model), results.fitted(model)
    return {
        "test": ", ".join(dict.fromkeys(test["statistic"] for test in tests.values())),
        "p": {name: test["p"] for name, test in tests.items()},
        "improper": [name for name in fitted if not results.status(model, name)["admissible"]],
        "estimates": [
            {
                "key": own.key,
                "tied": own.tied,
                "basis": own.basis,
                "raw": _pairs(own.rows, "est", "se"),
                "standardised": _pairs(own.rows, "std_all", "std_all_se"),
            }
            for own in estimates(results, model)
            if own.basis
        ],
    }


def _pairs(rows: dict[str, dict[str, Any]], value: str, se: str) -> dict[str, list[float]]:
    return {e: [r[value], r[se]] for e, r in rows.items() if known(r[value]) and known(r.get(se))}
