"""The study's answers in plain sentences: the best model, invariance, and the main effects."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from rsem_core.report.conclusions.analysis import Analysis
from rsem_core.report.conclusions.estimates import Estimate, Value
from rsem_core.report.conclusions.fit import ModelFit
from rsem_core.report.conclusions.invariance import Ladder
from rsem_core.report.conclusions.verdict import judge
from rsem_core.report.results import Parameter, Results, Row
from rsem_core.report.text import capitalised, fixed, in_group, joined, known
from rsem_core.wording import counted, listed

MOST_NAMED = 4  # estimates of one model


def plain_answers(results: Results) -> str:
    """The text with which a page and `rsem fit` both lead, with a line for each answer."""
    analysis = Analysis(results)
    verdict = judge(analysis)
    lines = [joined(verdict.recommendation, verdict.headline), *answers(analysis), verdict.reason]
    return "\n".join(filter(None, lines))


def answers(analysis: Analysis) -> list[str]:
    """For each leading model, a sentence or two on its fit, and then its main estimates."""
    sentences: list[str] = []
    for model, rivals in zip(analysis.leading, analysis.rivals, strict=True):
        facts = analysis.results.models[model]
        if ladder := analysis.ladder(model):
            sentences += _invariance_sentences(analysis, ladder)
        elif facts.n_factors:
            sentences.append(_factors_sentence(analysis, model, rivals))
        else:
            sentences.append(_fit_sentence(analysis, model, rivals))
        sentences += _estimate_sentences(analysis, model)
    return sentences


def _invariance_sentences(analysis: Analysis, ladder: Ladder) -> Iterator[str]:
    first = ladder.steps[0].name
    fit = analysis.fits[ladder.models[first]][ladder.estimator]
    yield ladder.sentence()
    if tie := next((row for row in ladder.ties if row["group_partial"]), None):
        yield f"The tie that the data contradict most is `{tie['parameter']}`."
    yield joined(f"The {first} model {_fit_clause(fit)}.", fit.test.doubt)
    if ladder.means_are_comparable:
        for name, value, cohens_d in ladder.mean_differences()[:MOST_NAMED]:
            yield f"The latent mean of {name} is {replace(value, std=cohens_d.est).in_numbers}."


def _factors_sentence(analysis: Analysis, model: str, rivals: Sequence[str]) -> str:
    """`model` leads a range of factor counts."""
    facts = analysis.results.models
    family, counts = facts[model].family, analysis.suggested_factors(facts[model].family)
    suggested = listed([in_group(counted(n, "factor"), group) for group, n in counts.items()])
    favoured = counted(facts[analysis.best_fitting(rivals)].n_factors, "factor")
    by_tests = f"Of the counts tried for {family}, the tests of fit favour {favoured}."
    if all(analysis.fit(rival).test.rejects for rival in rivals):
        by_tests = f"The tests of fit reject every count that was tried for {family}."
    return joined(
        f"For {family}, parallel analysis suggests {suggested}." if counts else "",
        by_tests * (len(rivals) > 1),
        f"With {counted(facts[model].n_factors, 'factor')}, the model "
        f"{_fit_clause(analysis.fit(model))}.",
    )


def _fit_sentence(analysis: Analysis, model: str, rivals: Sequence[str]) -> str:
    fit = analysis.fit(model)
    under = "" if fit.estimator == analysis.results.reported else f", under {fit.estimator},"
    if len(rivals) == 1:
        return joined(f"The model {model}{under} {_fit_clause(fit)}.", fit.test.doubt)
    tested = [
        f"{pair.restricted} is {'' if test.rejects else 'not '}rejected against {pair.general} "
        f"(Δ{test})"
        for pair in analysis.comparisons
        if model in (pair.restricted, pair.general)
        if (test := pair.tests.get(fit.estimator)) and test.rejects is not None
    ]
    why = f": {tested[0]}" if tested else f", by {'BIC' if known(fit.bic) else 'RMSEA'}"
    improper = [rival for rival in rivals if not analysis.fit(rival).proper]
    if improper and fit.proper:
        why = f" of those with a proper solution, which {listed(improper, most=3)} lacks"
    return joined(
        f"Of {len(rivals)} models of the same variables, {model}{under} fits best{why}.",
        f"The model {model} {_fit_clause(fit)}.",
        fit.test.doubt,
    )


def _fit_clause(fit: ModelFit) -> str:
    if not fit.df:
        return "has no degrees of freedom, so its fit cannot be tested"
    indices = {"CFI": fit.cfi, "RMSEA": fit.rmsea, "SRMR": fit.srmr}
    figures = [f"{name} = {fixed(value, 3)}" for name, value in indices.items() if known(value)]
    if fit.test.rejects is None:
        return "has no test of fit" + (f" ({', '.join(figures)})" if figures else "")
    verdict = "is rejected" if fit.test.rejects else "is not rejected"
    return f"{verdict} ({', '.join([str(fit.test), *figures])})"


def _estimate_sentences(analysis: Analysis, model: str) -> Iterator[str]:
    estimator, facts = analysis.results.featured(model), analysis.results.models[model]
    main = analysis.main(model)
    quoted = [one for one in main if facts.report or one.kind != "loading"]
    quoted = [one for one in quoted if facts.report or not one.tied_to]
    if facts.family and not facts.report:  # whose own sentences have said what matters
        quoted = [one for one in quoted if one.kind not in ("factor covariance", "latent mean")]
    # Latent means come last, unless they are differences from a fixed mean or describe growth.
    means = [one for one in analysis.estimates[model] if one.kind == "latent mean"]
    if all(one.estimated for one in means) and not facts.report and facts.type != "growth":
        quoted.sort(key=lambda one: one.kind == "latent mean")
    conditional = analysis.results.rows("conditional_effects", model, estimator)
    index = next((r for r in conditional if r["effect"] == "index" and r["structural"]), None)
    if index and not facts.report:
        # The indirect effect of x:w equals that index, so it is not quoted twice. A defined
        # parameter that holds only where w is 0 comes last.
        quoted = [one for one in quoted if one.kind != "indirect" or ":" not in one.parameter.rhs]
        quoted.sort(key=lambda one: one.kind == "defined" and bool(one.moderators))
    for estimate in quoted[:MOST_NAMED]:
        value = estimate.values[estimator]
        if slope := _slope_at_the_mean(analysis.results, model, estimate):
            subject = capitalised(replace(estimate, moderators=()).in_words)
            at_mean = f"at the mean of {slope['moderator']}"
            yield f"{subject}, {at_mean}, is {Value.of(slope).in_numbers}."
            continue
        if estimate.kind == "latent mean" and analysis.results.n_groups == 1:
            value = replace(value, std=None)  # which says something only of a difference
        yield _estimate_sentence(estimate, value)
    if index:
        subject = (
            f"For the indirect effect of {index['source']} on {index['target']}, the index of "
            f"moderated mediation by {index['moderator']} ({index['level']})"
        )
        yield f"{in_group(subject, index['group'])} is {Value.of(index).in_numbers}."
    loadings = [one.values[estimator].std for one in main if one.kind == "loading"]
    sizes = [abs(loading) for loading in loadings if known(loading)]
    if sizes and len(quoted) < MOST_NAMED and not (facts.report or facts.family):
        smallest, largest = fixed(min(sizes)), fixed(max(sizes))
        yield f"The standardised loadings range in size from {smallest} to {largest}."


def _slope_at_the_mean(results: Results, model: str, path: Estimate) -> Row | None:
    """A moderated path is the effect where its moderator is 0, which may be far from the data."""
    slopes = (
        results.rows("simple_slopes", model, results.featured(model)) if path.moderators else []
    )
    for row in slopes:
        key = Parameter(row["group"] or "", row["outcome"], "~", row["predictor"])
        if key == path.parameter and row["level"] == "mean" and known(row["est"]):
            return row
    return None


def _estimate_sentence(estimate: Estimate, value: Value) -> str:
    if estimate.kind == "factor covariance":
        subject = capitalised(estimate.standardised_in_words)
        verdict = ", which is not significant" if value.significant is False else ""
        return f"{subject} is {fixed(value.std)}{verdict}."
    return joined(f"{capitalised(estimate.in_words)} is {value.in_numbers}.", value.note)
