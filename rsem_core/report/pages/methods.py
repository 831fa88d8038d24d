"""A methods paragraph with its references. What goes beyond the papers is said to be ours."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from rsem_core import __version__
from rsem_core.data.sample import Sample
from rsem_core.report.conclusions import advice
from rsem_core.report.numbers import known, percent
from rsem_core.report.pages.references import REFERENCES
from rsem_core.report.results import Results
from rsem_core.report.wording import listed

ESTIMATORS = {
    "NML": "normal-theory maximum likelihood ({})",
    "MH": "M-estimation with Huber-type weights, which downweight a share phi of normal cases ({})",
    "t": "multivariate t weights ({}; Lange, Little & Taylor, 1989)",
    "RD": "redescending weights, which give far cases no weight ({}; rsem-core's own estimator)",
    "S": "the biweight S-estimator ({}; Lopuhaä, 1989; extended to missing values in rsem-core)",
}
METHODS = {
    "ml": "the normal-theory maximum likelihood discrepancy",
    "gls": "generalised least squares",
    "adf": "the asymptotically distribution-free discrepancy (Browne, 1984)",
}
TESTS = {
    "calibrated": "rsem-core's calibrated test",
    "T": "the normal-theory statistic T",
    "RML": "the rescaled statistic RML (Satorra & Bentler, 1994)",
    "CADF": "the corrected statistic CADF (Yuan & Bentler, 1997)",
}
CALIBRATION = (
    "The calibrated test refers the rescaled statistic (Satorra & Bentler, 1994) to its "
    "distribution in samples simulated from the fitted model, with the cases' own distances and "
    "missing values."
)
CONVENTIONS = {
    "standard": "",
    "rsem": "Statistics and standard errors use n − 1 for n, as the R package rsem does.",
    "eqs": "Statistics and standard errors use n − 1 for n and the model's covariance matrix as "
    "Gamma's block of the means, which reproduces results from EQS.",
}


def methods(
    results: Results, sample: Sample | None, config: Mapping[str, Any]
) -> tuple[str, list[str]]:
    """A paragraph on what gave results, and the works that it cites."""
    fitted = [model for model in results.models if results.fitted(model)]
    if not fitted:
        return "", []
    if sample:
        sentences = list(_stage_one(results, sample, next(iter(config["datasets"].values()))))
    else:
        sentences = [
            f"We analysed the summary statistics of {results.n:,} cases with rsem-core "
            f"{__version__}."
        ]
    sentences += [*_stage_two(results, fitted), CONVENTIONS[config["convention"]]]
    paragraph = " ".join(filter(None, [*sentences, *_further(results)]))
    return paragraph, [text for cited, text in REFERENCES.items() if cited in paragraph]


def _stage_one(results: Results, sample: Sample, settings: Mapping[str, Any]) -> Iterator[str]:
    yield (
        f"We analysed {results.n:,} cases with the two-stage procedure for structural equation "
        f"models (Yuan & Zhang, 2012), as implemented in rsem-core {__version__}."
    )
    used = results.working
    ways = [
        text.format(", ".join(own))
        for family, text in ESTIMATORS.items()
        if (own := [name for name in used if name.partition("(")[0] == family])
    ]
    within = f" within each group of {settings['group']}" if "group" in settings else ""
    yield (
        f"In the first stage we estimated the means and covariances of {len(sample.names)} "
        f"variables{within} by {listed(ways, 'and by')}."
    )
    by_columns: dict[str, list[str]] = {}
    for name in used:
        if columns := [row["variable"] for row in results.rows("unweighted", None, name)]:
            by_columns.setdefault(listed(columns), []).append(name)
    for text, names in by_columns.items():
        yield (
            f"Under {listed(names)}, a case's weight rested on its distance given {text}, which we "
            "left unweighted (rsem-core's own extension)."
        )
    if missing := float(np.isnan(sample.values).mean()):
        share = percent(missing, 1) if missing >= 0.001 else "under 0.1%"
        yield f"Missing values ({share}) were assumed to be missing at random."
        gaps = np.isnan(sample.values).any(axis=0)
        if products := [n for n, gap in zip(sample.names, gaps, strict=True) if gap and ":" in n]:
            yield (
                f"Stage one treated {listed(products)} like any other variable, which needs the "
                "stronger assumption that the gaps there are completely at random."
            )
    design = settings.get("design", {})
    parts = {"weight": "sampling weights", "cluster": "clusters", "stratum": "strata"}
    if named := [f"{text} ({design[key]})" for key, text in parts.items() if key in design]:
        yield f"Estimates, standard errors and tests allow for {listed(named)}."
    both = " before and after the robust transformation (Yuan, Chan & Bentler, 2000)"
    yield f"We tested multivariate kurtosis (Mardia, 1970){both * (used != ['NML'])}."


def _stage_two(results: Results, fitted: list[str]) -> Iterator[str]:
    alike: dict[tuple[str, str], list[str]] = {}
    for model in fitted:
        leads = advice.lead_tests(results, model).values()
        tests = dict.fromkeys(TESTS[test["statistic"]] for test in leads if known(test["p"]))
        key = METHODS[results.models[model]["method"]], listed(list(tests), "or")
        alike.setdefault(key, []).append(model)
    opening = "In the second stage we" if results.has_rows else "We"
    for (method, test), own in alike.items():
        judged = f", and judged fit by {test} at the 5% level" * bool(test)
        yield f"{opening} fitted {listed(own)} by {method}{judged}."
        opening = "We"
    if _calibrated(results, "tests") or _calibrated(results, "comparisons"):
        yield CALIBRATION
    if not results.has_rows:
        yield "Standard errors and tests assume complete, normal data."
        return
    by_auxiliaries: dict[str, list[str]] = {}
    for model in fitted:
        by_auxiliaries.setdefault(listed(results.auxiliaries(model)), []).append(model)
    for names, own in by_auxiliaries.items():
        yield f"For {listed(own)} we used {names} as auxiliary." * bool(names)
    observed = [model for model in fitted if results.models[model].get("information") == "observed"]
    which = f" for {listed(observed)}" * (observed != fitted)
    bread = f", with the observed information{which}" * bool(observed)
    yield f"Standard errors are of the sandwich type{bread}."


def _further(results: Results) -> Iterator[str]:
    tests = results.all("comparisons")
    if not results.has_rows and any(known(row["p"]) for row in tests):
        yield "Nested models were compared by the difference in T."
    elif any(known(row["p"]) for row in tests):
        text = "Nested models were compared by the scaled difference test (Satorra & Bentler, 2001)"
        text += ", calibrated in the same way" * _calibrated(results, "comparisons")
        if any(r["statistic"] == "SB2001" and known(r["df"]) and not known(r["p"]) for r in tests):
            text += ", or by its strictly positive form (Satorra & Bentler, 2010) where that failed"
        yield f"{text}."
    if any(row["structural"] for row in results.all("effects")):
        yield (
            "Indirect effects have delta-method standard errors (cf. Finch, West & MacKinnon, "
            "1997) and Monte Carlo intervals."
        )
    if drawn := results.all("bootstrap"):
        draws = drawn[0]["used"] + drawn[0]["failed"]
        yield f"We repeated both stages in {draws:,} bootstrap samples."


def _calibrated(results: Results, table: str) -> bool:
    return any(r["statistic"] == advice.CALIBRATED and known(r["p"]) for r in results.all(table))
