"""The findings that rest on a test: of fit, of a hypothesis, of two nested models."""

from collections.abc import Iterator, Mapping

from scipy.special import ndtri

from rsem_core.report.conclusions import advice
from rsem_core.report.conclusions.advice import rejects
from rsem_core.report.conclusions.changes import Finding, margin
from rsem_core.report.conclusions.preferred import featured
from rsem_core.report.numbers import fixed, known, p_value
from rsem_core.report.results import Results, Row
from rsem_core.report.wording import listed, span


def about_fit(results: Results, model: str) -> Iterator[Finding]:
    shown = featured(results, model)
    assert shown is not None
    if results.status(model, shown)["df"] == 0:
        yield Finding("fit", "The model has no degrees of freedom, so its fit cannot be tested.")
        return
    tests = results.by_statistic("tests", model)
    leads = advice.lead_tests(results, model)
    lead = leads[shown]
    more = _stand_ins(leads, lead["statistic"])
    if lead["statistic"] == advice.CALIBRATED:
        more.append(_monte_carlo(lead, shown))
    elif known(lead["p"]):
        others = (tests[shown][name] for name in advice.SECOND_OPINIONS if name in tests[shown])
        dissent = [
            f"{own['statistic']} ({_p(own['p'])})"
            for own in others
            if known(own["p"]) and rejects(own) != rejects(lead)
        ]
        if dissent:
            more.append(f"Under {shown}, {listed(dissent)} disagree{'s' * (len(dissent) == 1)}.")
    opening = f"By {advice.spoken(lead['statistic'])}, the model"
    doubts = advice.doubts(results, tests)
    yield _finding(results, "fit", opening, leads, more, doubts)
    estimators = dict.fromkeys([results.baseline(model) or shown, shown])
    text = " ".join(_indices(results, model, name) for name in estimators)
    if doubts.keys() & estimators:
        text += (
            " With so few rows, RMSEA and CFI are unsure too: they tend to look too poor under "
            "NML, and too good under MH."
        )
    yield Finding("indices", text)


def about_hypotheses(results: Results, model: str) -> Iterator[Finding]:
    for (hypothesis,), tests in results.across("wald_tests", model, "hypothesis").items():
        joint = "==" not in hypothesis  # named after its paths, as in "y ~ race"
        opening = f"The hypothesis {'of no effect in ' * joint}{hypothesis}"
        yield _finding(results, "wald", opening, tests, [], {})


def about_pair(
    results: Results, restricted: str, general: str, tests: Mapping[str, Mapping[str, Row]]
) -> Finding:
    leads = {name: advice.lead(own, advice.LEAD_DIFFERENCES) for name, own in tests.items()}
    first = min((own["statistic"] for own in leads.values()), key=advice.LEAD_DIFFERENCES.index)
    opening = f"Against {general}, {restricted}"
    more = _stand_ins(leads, first if results.has_rows and first != "SB2010" else "SB2001")
    shown = featured(results, general)
    if first == advice.CALIBRATED:
        opening = f"Against {general}, by {advice.spoken(first)}, {restricted}"
        more += [_monte_carlo(leads[shown], shown)] if shown else []
    own = advice.lead_tests(results, general)
    tested = [name for name, test in leads.items() if known(test["p"])]
    if misfit := [name for name in tested if known(own[name]["p"]) and rejects(own[name])]:
        under = "" if misfit == tested else f" under {listed(misfit)}"
        more.append(f"The test assumes {general}, which is itself rejected{under}.")
    return _finding(results, "comparison", opening, leads, more, advice.doubts(results, tests))


def _finding(
    results: Results,
    kind: str,
    opening: str,
    tests: Mapping[str, Row],
    more: list[str],
    doubts: Mapping[str, str],
) -> Finding:
    """On one test under each estimator. `doubts` say why it is unsure, by estimator."""
    tested = {name: test for name, test in tests.items() if known(test["p"])}
    notes = dict.fromkeys(test["note"] for name, test in tests.items() if name not in tested)
    if not tested:
        return Finding(kind, " ".join(filter(None, [f"{opening} cannot be tested.", *notes])))
    yes = [name for name, test in tested.items() if rejects(test)]
    no = [name for name in tested if name not in yes]

    def under(names: list[str], last: str) -> str:
        values = [tested[name]["p"] for name in names]
        every = "every estimator" if last == "and" else "any estimator"
        which = every if names == results.estimators and len(names) > 2 else listed(names, last)
        return f"under {which} ({_p(min(values), max(values))})"

    if yes and no:
        text = f"is rejected {under(yes, 'and')} but not {under(no, 'or')}"
    else:
        text = f"is rejected {under(yes, 'and')}" if yes else f"is not rejected {under(no, 'or')}"
    scores = [float(ndtri(test["p"])) for test in tested.values()]
    differs = bool(yes and no)
    clear = differs and max(scores) - min(scores) > margin(results, bool(doubts))
    sentences = [f"{opening} {text}{', which is borderline' * (differs and not clear)}."]
    if untested := [name for name in tests if name not in tested]:
        sentences += [f"There is no test under {listed(untested, 'or')}.", *notes]
    reasons = list(dict.fromkeys(doubts.values()))
    if len(doubts) < len(tests) or not all("unsure" in reason for reason in reasons):
        reasons[:0] = [f"It is unsure under {listed(list(doubts))}."] * bool(doubts)
    text = " ".join(filter(None, [*sentences, *reasons, *more]))
    return Finding(kind, text, int(clear), borderline=differs - clear)


def _indices(results: Results, model: str, estimator: str) -> str:
    values = {row["index"]: row["value"] for row in results.rows("indices", model, estimator)}
    texts = []
    for key in ("cfi", "rmsea", "srmr"):
        texts.append(f"{key.upper()} {fixed(values[key], 3)}")
        if known(value := values.get(f"{key}_{advice.CALIBRATED}")):
            texts[-1] = f"calibrated {key.upper()} {fixed(value, 3)}"
    return f"{estimator} gives {listed(texts)}."


def _stand_ins(leads: Mapping[str, Row], usual: str) -> list[str]:
    others: dict[str, list[str]] = {}
    for name, test in leads.items():
        if known(test["p"]) and test["statistic"] not in (usual, "unscaled"):
            others.setdefault(test["statistic"], []).append(name)
    return [
        f"{advice.spoken(statistic, 'The')} stands in for {advice.spoken(usual)} under "
        f"{listed(names)}."
        for statistic, names in others.items()
    ]


def _monte_carlo(test: Row, estimator: str) -> str:
    if not known(error := test.get("p_mcse")):
        return ""
    text = f"Under {estimator}, the Monte Carlo error of p is "
    text += p_value(error).replace("<", "below ")
    near = abs(test["p"] - advice.ALPHA) < 2 * error
    return text + ", so more draws could turn the verdict" * near + "."


def _p(low: float, high: float | None = None) -> str:
    text = span(p_value(low), p_value(low if high is None else high))
    return f"p {text}" if text.startswith("<") else f"p = {text}"
