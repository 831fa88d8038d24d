"""A methods paragraph with its references. What goes beyond the papers is said to be ours."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from rsem_core import __version__
from rsem_core.data.sample import Sample
from rsem_core.report.cases import Cases
from rsem_core.report.conclusions.analysis import Analysis
from rsem_core.report.conclusions.fit import CALIBRATED
from rsem_core.report.conclusions.verdict import because
from rsem_core.report.pages.provenance import REFERENCES
from rsem_core.report.results import Results
from rsem_core.report.text import joined, known, percent
from rsem_core.wording import counted, listed

ESTIMATORS = {
    "NML": "normal-theory maximum likelihood ({})",
    "MH": "M-estimation with Huber-type weights, which downweight a share phi of normal cases ({})",
    "t": "multivariate t weights ({}; Lange, Little & Taylor, 1989)",
    "RD": "redescending weights, which give far cases no weight ({}; rsem-core's own estimator)",
    "S": "the biweight S-estimator ({}; Lopuhaä, 1989; extended to missing values in rsem-core)",
    "screened": "screening for stray cells and careless rows ({}; rsem-core's own estimator)",
}
ORDINAL_NML = "maximising the likelihood of each variable and of each pair ({})"
METHODS = {
    "ml": "the normal-theory maximum likelihood discrepancy",
    "gls": "generalised least squares",
    "adf": "the asymptotically distribution-free discrepancy (Browne, 1984)",
    "dwls": "diagonally weighted least squares",
    "uls": "unweighted least squares",
}
TESTS = {
    "calibrated": "rsem-core's calibrated test",
    "T": "the normal-theory statistic T",
    "RML": "the rescaled statistic RML (Satorra & Bentler, 1994)",
    "CADF": "the corrected statistic CADF (Yuan & Bentler, 1997)",
    "shifted": "the scaled and shifted statistic",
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
INVARIANCE_TIES = {
    "configural": "the same pattern",
    "thresholds": "equal thresholds",
    "metric": "equal loadings",
    "scalar": "equal intercepts",
    "strict": "equal residual variances",
}
RELIABILITIES = {"alpha": "alpha", "omega": "omega", "ave": "the average variance extracted"}


def methods(
    analysis: Analysis, sample: Sample | None, cases: Mapping[str, Cases], config: Mapping[str, Any]
) -> tuple[str, list[str]]:
    """A paragraph on what gave results, and the works that it cites."""
    results = analysis.results
    if not analysis.models:
        return "", []
    if sample:
        settings = next(iter(config["datasets"].values()))
        sentences = [*_stage_one(results, sample, settings), *_choice(results, cases)]
    else:
        sentences = [
            f"We analysed the summary statistics of {results.n:,} cases with rsem-core "
            f"{__version__}."
        ]
    sentences += [*_stage_two(analysis), CONVENTIONS[config["convention"]]]
    paragraph = joined(*sentences, *_comparisons(analysis), *_scales(analysis), *_effects(results))
    return paragraph, [text for cited, text in REFERENCES.items() if cited in paragraph]


def _stage_one(results: Results, sample: Sample, settings: Mapping[str, Any]) -> Iterator[str]:
    source = "Muthén, 1984" if sample.ordinal else "Yuan & Zhang, 2012"
    yield (
        f"We analysed {results.n:,} cases with the two-stage procedure for structural equation "
        f"models ({source}), as implemented in rsem-core {__version__}."
    )
    estimators = ESTIMATORS | {"NML": ORDINAL_NML} if sample.ordinal else ESTIMATORS
    ways = [
        text.format(", ".join(names))
        for family, text in estimators.items()
        if (names := [name for name in results.working if name.partition("(")[0] == family])
    ]
    within = f" within each group of {settings['group']}" if "group" in settings else ""
    statistics = "means and covariances"
    if sample.ordinal:
        statistics = "thresholds and polychoric correlations"
        if len(sample.ordinal) < len(sample.names):
            statistics = "thresholds, means and latent covariances"
    ordinal = f" ({len(sample.ordinal)} of them ordinal)" if sample.ordinal else ""
    yield (
        f"In the first stage we estimated the {statistics} of {len(sample.names)} "
        f"variables{ordinal}{within} by {listed(ways, 'and by')}."
    )
    by_columns: dict[str, list[str]] = {}
    for name in results.working:
        if columns := [row["variable"] for row in results.rows("unweighted", None, name)]:
            by_columns.setdefault(listed(columns), []).append(name)
    for text, names in by_columns.items():
        yield (
            f"Under {listed(names)}, a case's weight rested on its distance given {text}, which we "
            "left unweighted (rsem-core's own extension)."
        )
    yield from _missing_values(sample)
    design = settings.get("design", {})
    parts = {"weight": "sampling weights", "cluster": "clusters", "stratum": "strata"}
    if named := [f"{text} ({design[key]})" for key, text in parts.items() if key in design]:
        yield f"Estimates, standard errors and tests allow for {listed(named)}."


def _missing_values(sample: Sample) -> Iterator[str]:
    gaps = np.isnan(sample.values)
    if not gaps.any():
        return
    share = percent(gaps.mean(), 1) if gaps.mean() >= 0.001 else "under 0.1%"
    if sample.pairwise:
        yield (
            f"Missing values ({share}) were treated pairwise, which assumes that they are missing "
            "completely at random."
        )
        return
    yield f"Missing values ({share}) were assumed to be missing at random."
    if sample.ordinal:
        yield (
            "A missing value's part in the estimating equations was replaced by its expectation, "
            "given the case's other values (rsem-core's own method)."
        )
    incomplete = (name for name, gap in zip(sample.names, gaps.any(axis=0), strict=True) if gap)
    if products := [name for name in incomplete if ":" in name]:
        yield (
            f"Stage one treated {listed(products)} like any other variable, which needs the "
            "stronger assumption that the gaps there are completely at random."
        )


def _choice(results: Results, cases: Mapping[str, Cases]) -> Iterator[str]:
    """Which estimator is reported, why, and what it does to the rows."""
    advice, reported = results.advice, results.reported or ""
    if advice and advice.estimator == reported:
        yield f"We report {reported}, because {because(results, advice)}."
        if advice.cause == "heavy_tails" and "NML" in results.working:
            yield (
                "We chose its tuning by multivariate kurtosis (Mardia, 1970) after the robust "
                "transformation (Yuan, Chan & Bentler, 2000)."
            )
    else:
        yield f"We report {reported}."
    if reported == "NML":
        yield "Every case had full weight."
    elif reported in cases:
        weights = cases[reported].w1
        lowered, light, none = (int(x.sum()) for x in (weights < 0.99, weights < 0.5, weights == 0))
        blanked = len(advice.cells) if advice and reported == "screened" else 0
        if blanked:
            yield f"It treated {counted(blanked, 'stray cell')} as missing."
        amounts = {"less than half weight": light, "no weight": none}
        details = listed([f"{n:,} had {amount}" for amount, n in amounts.items() if n])
        share = f"{counted(lowered, 'case')} ({percent(lowered / len(weights))})"
        if lowered:
            yield f"It lowered the weight of {share}" + (f": {details}." if details else ".")
        else:
            yield "Every case had full weight."


def _stage_two(analysis: Analysis) -> Iterator[str]:
    results, alike = analysis.results, dict[tuple[str, str], list[str]]()
    for model in analysis.models:
        test = analysis.fit(model).test
        key = METHODS[results.method(model)], TESTS[test.statistic] if known(test.p) else ""
        alike.setdefault(key, []).append(model)
    opening = "In the second stage we" if results.has_rows else "We"
    for (method, statistic), models in alike.items():
        judged = f", and judged fit by {statistic} at the 5% level" if statistic else ""
        yield f"{opening} fitted {_named(results, models)} by {method}{judged}."
        opening = "We"
    if _calibrated(results, "tests") or _calibrated(results, "comparisons"):
        yield CALIBRATION
    if not results.has_rows:
        yield "Standard errors and tests assume complete, normal data."
        return
    by_auxiliaries: dict[str, list[str]] = {}
    for model in analysis.models:
        if auxiliaries := results.auxiliaries(model):
            by_auxiliaries.setdefault(listed(auxiliaries), []).append(model)
    for names, models in by_auxiliaries.items():
        yield f"For {_named(results, models)} we used {names} as auxiliary."
    observed = [m for m in analysis.models if results.models[m].information == "observed"]
    which = "" if observed == analysis.models else f" for {_named(results, observed)}"
    information = f", with the observed information{which}" if observed else ""
    yield f"Standard errors are of the sandwich type{information}."


def _named(results: Results, models: list[str]) -> str:
    """A family goes by its name in the config, if all of its models are among these."""
    others = {facts.family for name, facts in results.models.items() if name not in models}
    families = {model: results.models[model].family for model in models}
    names = [family if family and family not in others else m for m, family in families.items()]
    return listed(list(dict.fromkeys(names)))


def _comparisons(analysis: Analysis) -> Iterator[str]:
    results = analysis.results
    used = {
        test.statistic
        for pair in analysis.comparisons
        if (test := pair.tests.get(results.featured(pair.general))) and known(test.p)
    }
    ways = {
        "unscaled": "the difference in T",
        "SB2001": "the scaled difference test (Satorra & Bentler, 2001)",
        "SB2010": "the strictly positive scaled difference test (Satorra & Bentler, 2010)",
        CALIBRATED: "the scaled difference (Satorra & Bentler, 2001), calibrated by simulation",
        "shifted": "the scaled and shifted difference test",
    }
    if named := [text for statistic, text in ways.items() if statistic in used]:
        yield f"Nested models were compared by {listed(named, 'or by')}."


def _scales(analysis: Analysis) -> Iterator[str]:
    results = analysis.results
    for family, ladder in analysis.ladders.items():
        named = [f"{step.name} ({INVARIANCE_TIES[step.name]})" for step in ladder.steps]
        facts = results.models[ladder.models[ladder.steps[-1].name]]
        free = f", leaving {listed(facts.group_partial)} free" if facts.group_partial else ""
        over = listed(["groups"] * (results.n_groups > 1) + ["occasions"] * bool(facts.repeated))
        yield (
            f"We tested the invariance of {family} over {over}, in the steps {listed(named)}{free}."
        )
        if facts.repeated:
            yield "Each item's residuals were free to covary over time."
    for family in analysis.explorations:
        if analysis.suggested_factors(family):
            yield f"For {family}, a parallel analysis informed the number of factors."
    rotations = (results.rows("rotations", m, results.featured(m)) for m in analysis.shown)
    if used := dict.fromkeys(r["method"] for rows in rotations for r in rows if r["starts"]):
        yield (
            f"Exploratory factors were rotated by the {listed(list(used))} criterion, with "
            "standard errors that allow for the rotation (Asparouhov & Muthén, 2009)."
        )
    measured = [model for model in analysis.shown if results.models[model].type != "growth"]
    rows = [row for m in measured for row in results.rows("reliability", m, results.featured(m))]
    measures = {row["measure"] for row in rows if known(row["est"])}
    if named := [text for measure, text in RELIABILITIES.items() if measure in measures]:
        has_htmt = any(known(row["htmt"]) for row in results.all("validity"))
        validity = ", and discriminant validity by HTMT" if has_htmt else ""
        yield f"We assessed reliability by {listed(named)}{validity}."


def _effects(results: Results) -> Iterator[str]:
    if any(row["structural"] for row in results.all("effects")):
        yield (
            "Indirect effects have delta-method standard errors (cf. Finch, West & MacKinnon, "
            "1997), and were tested by their Monte Carlo intervals."
        )
    if drawn := results.all("bootstrap"):
        draws = drawn[0]["used"] + drawn[0]["failed"]
        yield f"We repeated both stages in {draws:,} bootstrap samples."


def _calibrated(results: Results, table: str) -> bool:
    return any(row["statistic"] == CALIBRATED and known(row["p"]) for row in results.all(table))
