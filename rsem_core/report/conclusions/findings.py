"""The findings: plain sentences, computed from the results."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from rsem_core.report.conclusions import advice
from rsem_core.report.conclusions.advice import rejects
from rsem_core.report.conclusions.changes import comparisons, estimates
from rsem_core.report.conclusions.parameter_findings import Finding, parameter_findings
from rsem_core.report.numbers import fixed, known, p_value
from rsem_core.report.results import Results, Row
from rsem_core.report.wording import counted, listed, span


@dataclass(frozen=True)
class Findings:
    models: dict[str, list[Finding]]
    comparisons: list[Finding]
    compared: bool  # some model has a fit under two estimators
    fitted: bool

    @property
    def changes(self) -> Counter[str]:
        """How many conclusions of each kind depend on the estimator."""
        total: Counter[str] = Counter()
        for findings in (*self.models.values(), self.comparisons):
            for finding in findings:
                total[finding.kind] += finding.changes
        return +total

    @property
    def headline(self) -> str:
        if not self.fitted:
            return "No model could be fitted."
        if not self.compared:
            return "Only one estimator has results, so there is none to compare it with."
        if not self.changes:
            return (
                "No conclusion depends on the estimator: no verdict, sign or significance changes, "
                "and no comparable estimate moves by more than one standard error."
            )
        return f"Some results depend on how odd rows are weighted: {self.changed}."

    @property
    def changed(self) -> str:
        """The changes in words, or nothing."""
        phrases = {
            "solution": "a failed or improper solution in {}",
            "fit": "the verdict on the fit of {}",
            "comparison": "the verdict of {}",
            "wald": "the verdict of {}",
            "sign": "the sign of {}",
            "significance": "the significance of {}",
            "move": "the size of {}",
        }
        nouns = {"solution": "model", "fit": "model", "comparison": "comparison"}
        nouns["wald"] = "Wald test"
        parts = [
            phrase.format(counted(self.changes[kind], nouns.get(kind, "estimate")))
            for kind, phrase in phrases.items()
            if self.changes[kind]
        ]
        return listed(parts)


def find(results: Results) -> Findings:
    fits = [len(results.fitted(model)) for model in results.models]
    return Findings(
        {model: list(_about_model(results, model)) for model in results.models},
        [_about_pair(results, *pair, tests) for pair, tests in comparisons(results).items()],
        compared=max(fits, default=0) > 1,
        fitted=any(fits),
    )


def _about_model(results: Results, model: str) -> Iterator[Finding]:
    fitted = results.fitted(model)
    failed = [name for name in results.estimators if name not in fitted]
    improper = [name for name in fitted if not results.status(model, name)["admissible"]]
    faults = [f"There is no fit under {listed(failed, 'or')}."] if failed else []
    faults += [f"The solution is improper under {listed(improper)}."] if improper else []
    if faults:
        yield Finding("solution", " ".join(faults), int(len(fitted) > len(improper)))
    if not fitted:
        return
    yield _about_fit(results, model)
    for (hypothesis,), tests in results.across("wald_tests", model, "hypothesis").items():
        text, differs = _verdicts(tests, results.estimators)
        yield Finding("wald", f"The hypothesis {hypothesis} {text}", differs)
    yield from parameter_findings(results, model, estimates(results, model))


def _about_fit(results: Results, model: str) -> Finding:
    shown, lead = advice.featured(results, model), advice.lead_test(results, model)
    assert shown is not None
    if results.status(model, shown)["df"] == 0:
        return Finding("fit", "The model has no degrees of freedom, so its fit cannot be tested.")
    tests = results.across("tests", model, "statistic")
    text, differs = _verdicts(tests[lead,], results.estimators)
    text = f"By {lead}, the model {text}"
    own = {name: rows[shown] for (name,), rows in tests.items() if known(rows[shown]["p"])}
    dissent = [
        f"{name} ({_p(own[name]['p'])})"
        for name in advice.SECOND_OPINIONS
        if lead in own and name in own and rejects(own[name]) != rejects(own[lead])
    ]
    if dissent:
        text += f" Under {shown}, {listed(dissent)} disagree{'s' * (len(dissent) == 1)}."
    for name in dict.fromkeys([results.baseline(model), shown]):
        values = {row["index"]: row["value"] for row in results.rows("indices", model, name)}
        indices = [f"{key.upper()} {fixed(values[key], 3)}" for key in ("cfi", "rmsea", "srmr")]
        text += f" {name} gives {listed(indices)}."
    return Finding("fit", text, differs)


def _about_pair(
    results: Results, restricted: str, general: str, tests: Mapping[str, Mapping[str, Row]]
) -> Finding:
    leads = {e: advice.lead_difference(own) or own["SB2001"] for e, own in tests.items()}
    text, differs = _verdicts(leads, results.estimators)
    text = f"Against {general}, {restricted} {text}"
    if fallback := [name for name, test in leads.items() if test["statistic"] != "SB2001"]:
        text += f" SB2010 stands in for SB2001 under {listed(fallback)}."
    own = results.across("tests", general, "statistic").get((advice.lead_test(results, general),))
    tested = [name for name, test in leads.items() if known(test["p"])]
    misfit = [e for e in tested if own and known(own[e]["p"]) and rejects(own[e])]
    if misfit:
        under = "" if misfit == tested else f" under {listed(misfit)}"
        text += f" The test assumes {general}, which is itself rejected{under}."
    return Finding("comparison", text, differs)


def _verdicts(tests: Mapping[str, Row], estimators: list[str]) -> tuple[str, int]:
    """The end of a sentence on a test under each estimator, and 1 if its verdicts differ."""
    tested = {name: test for name, test in tests.items() if known(test["p"])}
    notes = " ".join(dict.fromkeys(t["note"] or "" for e, t in tests.items() if e not in tested))
    if not tested:
        return f"cannot be tested. {notes}".strip(), 0
    yes = [name for name, test in tested.items() if rejects(test)]
    no = [name for name in tested if name not in yes]

    def under(names: list[str], last: str) -> str:
        values = [tested[name]["p"] for name in names]
        every = "every estimator" if last == "and" else "any estimator"
        which = every if names == estimators and len(names) > 2 else listed(names, last)
        return f"under {which} ({_p(min(values), max(values))})"

    if yes and no:
        text = f"is rejected {under(yes, 'and')} but not {under(no, 'or')}."
    else:
        text = f"is rejected {under(yes, 'and')}." if yes else f"is not rejected {under(no, 'or')}."
    if untested := [name for name in tests if name not in tested]:
        text += f" There is no test under {listed(untested, 'or')}. {notes}"
    return text.strip(), int(bool(yes and no))


def _p(low: float, high: float | None = None) -> str:
    text = span(p_value(low), p_value(low if high is None else high))
    return f"p {text}" if text.startswith("<") else f"p = {text}"
