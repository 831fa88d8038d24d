"""What a reader should know of a fit: dissenting tests, fragile errors, influential rows."""

from collections.abc import Iterator

from rsem_core.report.conclusions.analysis import Analysis
from rsem_core.report.conclusions.fit import CALIBRATED, ChiSquare
from rsem_core.report.results import Parameter, Results, case_name
from rsem_core.report.text import fixed, known, p_equals, percent
from rsem_core.wording import counted, listed

SECOND_OPINIONS = ("AML", "CRADF", "RF")
NOTABLE_INFLUENCE = 0.5  # standard errors
NOTABLE_RATIO = 1.25  # of an estimate's two standard errors


def checks(analysis: Analysis, model: str) -> list[str]:
    """A sentence for each check that has something to say."""
    results = analysis.results
    return [
        *_solutions(results, model),
        *_second_opinions(analysis, model),
        *_two_standard_errors(analysis, model),
        *_most_influential(analysis, model),
        *_most_efficient(results, model),
    ]


def unweighted_sentences(results: Results) -> list[str]:
    """One for each set of estimators that leave the same columns unweighted."""
    shared: dict[str, list[str]] = {}
    for name in results.estimators:
        by_reason: dict[str, list[str]] = {}
        for row in results.rows("unweighted", None, name):
            by_reason.setdefault(row["reason"].rstrip("."), []).append(row["variable"])
        if by_reason:
            text = "; ".join(f"{listed(columns)} ({why})" for why, columns in by_reason.items())
            shared.setdefault(text, []).append(name)
    sentences = [f"Unweighted under {listed(names)}: {text}." for text, names in shared.items()]
    if sentences:
        sentences[-1] += " An odd value in such a column keeps its full influence."
    return sentences


def _solutions(results: Results, model: str) -> Iterator[str]:
    fitted = results.fitted(model)
    if failed := [name for name in results.estimators if name not in fitted]:
        yield f"There is no fit under {listed(failed, 'or')}."
    if improper := [name for name in fitted if not results.status(model, name).admissible]:
        yield f"The solution is improper under {listed(improper)}."


def _second_opinions(analysis: Analysis, model: str) -> Iterator[str]:
    fit = analysis.fit(model)
    if fit.test.statistic == CALIBRATED or fit.test.rejects is None:
        return
    tests = map(ChiSquare.of, analysis.results.rows("tests", model, fit.estimator))
    dissent = [
        f"{test.statistic} ({p_equals(test.p)})"
        for test in tests
        if test.statistic in SECOND_OPINIONS and test.rejects is (not fit.test.rejects)
    ]
    if dissent:
        verdict = "rejects the model" if fit.test.rejects else "does not reject the model"
        yield f"Under {fit.estimator}, {fit.test.statistic} {verdict}, unlike {listed(dissent)}."


def _two_standard_errors(analysis: Analysis, model: str) -> Iterator[str]:
    estimator = analysis.results.featured(model)
    main = {one.parameter: one for one in analysis.main(model) if not one.tied_to}
    names = []
    for row in analysis.results.rows("parameters", model, estimator):
        errors = sorted(se for se in (row.get("se_expected"), row.get("se_observed")) if se)
        differ = len(errors) == 2 and errors[1] > NOTABLE_RATIO * errors[0]
        if differ and (estimate := main.get(Parameter.of(row))):
            names.append(estimate.name)
    if names:
        yield (
            f"Under {estimator}, the expected and the observed standard error differ by more than "
            f"a quarter for {counted(len(names), 'main estimate')}: {listed(names, most=4)}. The "
            "expected one assumes that the model is true, so `information: observed` is safer."
        )


def _most_influential(analysis: Analysis, model: str) -> Iterator[str]:
    estimator = analysis.results.featured(model)
    main = {estimate.parameter: estimate for estimate in analysis.main(model)}
    rows = analysis.results.rows("influence", model, estimator)
    rows = [row for row in rows if known(row["change_in_se"]) and Parameter.of(row) in main]
    top = max(rows, key=lambda row: abs(row["change_in_se"]), default=None)
    if top and abs(top["change_in_se"]) >= NOTABLE_INFLUENCE:
        yield (
            f"Under {estimator}, {case_name(top)} alone "
            f"{'raises' if top['change'] > 0 else 'lowers'} {main[Parameter.of(top)].name} by "
            f"about {fixed(abs(top['change_in_se']), 1)} standard errors."
        )


def _most_efficient(results: Results, model: str) -> Iterator[str]:
    rows = results.across("bootstrap_efficiency", model).get((), {})
    for name, row in rows.items():
        if row["most_efficient"] and len(rows) > 1:
            text = f"In the bootstrap, {name} is the most efficient estimator"
            if name != "NML" and known(row["relative_to_nml"]):
                text += f", with {percent(row['relative_to_nml'])} of NML's variance"
            yield f"{text}."
