"""What the index needs of one dataset, so that it never reads the full tables."""

from typing import Any

from rsem_core.report.conclusions import advice
from rsem_core.report.conclusions.changes import estimates
from rsem_core.report.conclusions.findings import Findings
from rsem_core.report.numbers import known
from rsem_core.report.results import Results


def summarise(results: Results, findings: Findings) -> dict[str, Any]:
    return {
        "name": results.name,
        "path": results.path,
        "sha256": results.sha256,
        "n": sum(row["used"] for row in results.all("rows")) or None,
        "estimators": results.estimators,
        "trusted": advice.trusted_estimator(results)[0],
        "headline": findings.headline,
        "compared": findings.compared,
        "changed": findings.changed,
        "notices": results.notices(),
        "models": {name: _model(results, name) for name in results.models},
    }


def _model(results: Results, model: str) -> dict[str, Any]:
    tests = results.across("tests", model, "statistic").get((advice.lead_test(results, model),), {})
    fitted = results.fitted(model)
    return {
        "test": advice.lead_test(results, model),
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
