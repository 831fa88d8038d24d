"""Tables of fit: all the models, nested pairs, hypotheses, and a ladder of invariance."""

from collections.abc import Iterable

from rsem_core.report.conclusions.analysis import Analysis
from rsem_core.report.conclusions.fit import CALIBRATED, ChiSquare, ModelFit, hypotheses
from rsem_core.report.conclusions.invariance import Ladder
from rsem_core.report.tables.estimate_tables import estimator_heads
from rsem_core.report.tables.table import Cell, Table, plain_table
from rsem_core.report.text import degrees, fixed, joined, known, p_value
from rsem_core.wording import listed

STATISTICS = {
    CALIBRATED: "the rescaled statistic, with a p that is calibrated by simulation",
    "RML": "the rescaled statistic RML",
    "CADF": "the corrected statistic CADF",
    "shifted": "the scaled and shifted statistic",
    "T": "the normal-theory statistic T",
    "SB2001": "the scaled difference SB2001",
    "SB2010": "the scaled difference SB2010",
    "unscaled": "the difference in T",
}


def fit_table(analysis: Analysis) -> list[Table]:
    """Every model under the reported estimator. Rivals stand together, and the best is marked."""
    fits = [analysis.fit(model) for rivals in analysis.rivals for model in rivals]
    rows = [
        [
            _model_name(analysis, fit),
            *_test_cells(fit.test),
            *(_if_known(index, 3) for index in (fit.cfi, fit.tli)),
            _rmsea(fit),
            _if_known(fit.srmr, 3),
            *(_if_known(value, 1) if analysis.best else "" for value in (fit.aic, fit.bic)),
        ]
        for fit in fits
    ]
    heads = ["Model", "χ²", "df", "p", "CFI", "TLI", "RMSEA [90% CI]", "SRMR", "AIC", "BIC"]
    best = (
        "The best of the models that share their variables is chosen by the difference tests, "
        "and otherwise by BIC."
    )
    note = joined(
        _about_tests("χ²", [fit.test for fit in fits]),
        "CFI and RMSEA are calibrated too." * any(fit.calibrated_indices for fit in fits),
        best * any(not (analysis.ladder(m) or analysis.is_suggested(m)) for m in analysis.best),
    )
    strong = [k for k, fit in enumerate(fits) if fit.model in analysis.best]
    return plain_table("Model fit", heads, rows, note=note, strong=strong)


def comparison_table(analysis: Analysis) -> list[Table]:
    """The nested pairs. A ladder's are in its table of invariance."""
    rows, tests, rejected = [], [], []
    for pair in analysis.comparisons:
        ladder = analysis.ladder(pair.restricted) if pair.restricted in analysis.models else None
        if ladder and pair.general in ladder.models.values():
            continue
        if test := pair.tests.get(analysis.results.featured(pair.general)):
            tests.append(test)
            rows.append([pair.restricted, pair.general, *_test_cells(test), _verdict(test)])
            if test.rejects is not None and analysis.fit(pair.general).test.rejects:
                rejected.append(pair.general)
    heads = ["Restricted model", "General model", "Δχ²", "df", "p", "Verdict"]
    assumed = listed(list(dict.fromkeys(rejected)))
    caveat = f"A test assumes its general model, but the test of fit rejects {assumed}."
    note = joined(_about_tests("Δχ²", tests), caveat if rejected else "")
    return plain_table("Comparisons", heads, rows, (0, 1, 5), note)


def fit_across_estimators(analysis: Analysis) -> list[Table]:
    """The p of each test of fit and of each comparison, under every estimator."""
    tests = {
        model: {name: fit.test for name, fit in fits.items()}
        for model, fits in analysis.fits.items()
        if analysis.fit(model).df
    }
    tests |= {f"{p.restricted} against {p.general}": p.tests for p in analysis.comparisons}
    estimators, reported = analysis.results.working, analysis.results.reported or ""
    rows = [
        [Cell(subject, "key")]
        + [
            Cell(
                _marked_p(by_estimator.get(name)), "first advised" if name == reported else "first"
            )
            for name in estimators
        ]
        for subject, by_estimator in tests.items()
    ]
    heads = [Cell("Test", "key"), *estimator_heads(estimators, reported)]
    title = "The p of each test of fit, under each estimator"
    kinds = {test.statistic for by_estimator in tests.values() for test in by_estimator.values()}
    note = joined(
        "A dash means no fit, or no test.",
        "A p marked c is calibrated by simulation. Where the others are not, that alone can "
        "explain a difference." * (CALIBRATED in kinds),
    )
    return [Table(title, heads, rows, note)] if rows else []


def _marked_p(test: ChiSquare | None) -> str:
    mark = " c" if test and test.statistic == CALIBRATED else ""
    return p_value(test.p if test else None) + mark


def hypothesis_table(analysis: Analysis, model: str) -> list[Table]:
    estimator = analysis.results.featured(model)
    tests = {
        hypothesis: by_estimator[estimator]
        for hypothesis, by_estimator in hypotheses(analysis.results, model).items()
        if estimator in by_estimator
    }
    rows = [
        [text if "==" in text else f"no effect in {text}", *_test_cells(test), _verdict(test)]
        for text, test in tests.items()
    ]
    note = joined(*dict.fromkeys(test.note for test in tests.values()))
    return plain_table("Wald tests", ["Hypothesis", "χ²", "df", "p", "Verdict"], rows, (0, 4), note)


def invariance_table(ladder: Ladder) -> list[Table]:
    rows = []
    for position, step in enumerate(ladder.steps):
        fit = [fixed(step.value), degrees(step.df)]
        fit += [fixed(index, 3) for index in (step.cfi, step.rmsea, step.srmr)]
        changes = [fixed(step.difference), degrees(step.delta_df), p_value(step.p)]
        changes += [fixed(step.delta_cfi, 3), fixed(step.delta_rmsea, 3)]
        rows.append([step.name.capitalize(), *fit, *(changes if position else [""] * 5)])
    heads = ["Step", "χ²", "df", "CFI", "RMSEA", "SRMR", "Δχ²", "Δdf", "p", "ΔCFI", "ΔRMSEA"]
    used = dict.fromkeys(STATISTICS[step.statistic] for step in ladder.steps)
    note = joined(
        f"Under {ladder.estimator}. χ² is {listed(list(used), 'or')}.",
        "Each step is tested against the one above it.",
        "Δχ² is a scaled test, and not the difference of two χ²." * ladder.results.has_rows,
        *dict.fromkeys(step.note for step in ladder.steps),
    )
    return plain_table(f"Measurement invariance of {ladder.family}", heads, rows, note=note)


def _model_name(analysis: Analysis, fit: ModelFit) -> str:
    leads = "suggested" if analysis.is_suggested(fit.model) else "best"
    leads = "holds" if analysis.ladder(fit.model) else leads
    marks = {
        leads: fit.model in analysis.best,
        "improper": not fit.proper,
        f"under {fit.estimator}": fit.estimator != analysis.results.reported,
    }
    said = ", ".join(mark for mark, applies in marks.items() if applies)
    return f"{fit.model} ({said})" if said else fit.model


def _test_cells(test: ChiSquare) -> list[str]:
    return [fixed(test.value), degrees(test.df), p_value(test.p)]


def _verdict(test: ChiSquare) -> str:
    return {True: "rejected", False: "not rejected", None: "not tested"}[test.rejects]


def _if_known(value: float | None, decimals: int) -> str:
    return fixed(value, decimals) if known(value) else ""


def _rmsea(fit: ModelFit) -> str:
    limits = f" [{fixed(fit.rmsea_lower, 3)}, {fixed(fit.rmsea_upper, 3)}]"
    return _if_known(fit.rmsea, 3) + (limits if known(fit.rmsea_lower) else "")


def _about_tests(symbol: str, tests: Iterable[ChiSquare]) -> str:
    """Which statistic stands under `symbol`, why any is withheld, and why any is unsure."""
    tests = list(tests)
    used = dict.fromkeys(STATISTICS.get(t.statistic, t.statistic) for t in tests if known(t.p))
    remarks = dict.fromkeys(test.doubt if known(test.p) else test.note for test in tests)
    return joined(f"{symbol} is {listed(list(used), 'or')}." if used else "", *remarks)
