"""Which changes raise the headline, and how the advice is worded."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import rsem_core as rsem
from rsem_core.advice.record import Advice
from rsem_core.report.conclusions.analysis import Analysis
from rsem_core.report.conclusions.answers import plain_answers
from rsem_core.report.conclusions.changes import notable_changes
from rsem_core.report.conclusions.checks import checks
from rsem_core.report.conclusions.verdict import judge
from rsem_core.report.from_fits import results_of
from tests.examples import TESTS, grant_white
from tests.report.conftest import FACTORS, two_factors


def only(rows, **cells):
    (found,) = [row for row in rows if cells.items() <= row.items()]
    return found


def analysed(frame, model, estimators=("NML", "MH(0.10)"), **settings):
    moments = {name: rsem.estimate_moments(frame, name) for name in estimators}
    fits = {name: rsem.fit(model, stage_one) for name, stage_one in moments.items()}
    return results_of(moments, fits, rsem.advise(frame), settings)


def loading(results, model, estimator="MH(0.10)"):
    return only(results.rows("parameters", model, estimator), op="=~", rhs="x2")


def test_the_table_of_verdicts_and_the_end_of_the_run(study):
    table = pd.read_csv(study.folder / "reports/tables/verdicts.csv", index_col="dataset")
    assert list(table) == ["depends", "preferred", "set_aside", "message"]
    assert list(table.index[table["depends"]]) == ["exams", "clump"]
    clump = table.loc["clump"]
    assert (clump["preferred"], clump["set_aside"]) == ("RD(0.10)", 36)
    assert "RD(0.10) gives no weight to 36 rows (12%)" in clump["message"]
    assert "Verdict [clump]: Reported under RD(0.10). The estimator matters:" in study.printed
    assert np.isnan(table.loc["heavy", "set_aside"])


def test_contaminated_exams_name_the_estimate_the_cause_and_the_missing_estimator(study):
    """Table 2 of Yuan and Zhang: NML has a negative variance."""
    verdict = judge(study.results("exams"))
    assert verdict.preferred == "MH(0.10)"
    assert (
        "call for the estimator screened, but it was not run: add it to `estimators`"
        in verdict.message
    )
    assert "the correlation of closed and open goes from 0.76 under NML" in verdict.headline
    assert "The likely cause is 11 stray cells" in verdict.headline
    assert verdict.lead.verdicts == [
        "the solution of two_factor is improper under NML but not under MH(0.10)"
    ]


def test_a_multiple_of_sigma_moves_nothing(study):
    results = study.results("heavy")
    nml, robust = (loading(results, "unit", name) for name in results.estimators)
    assert nml["est"] - robust["est"] > 2 * nml["se"]
    verdict = judge(results)
    assert not verdict.depends
    assert verdict.headline.startswith("NML and MH(0.10) agree")
    assert verdict.headline.endswith("by more than 0.01.")


@pytest.mark.parametrize(
    ("move", "significant", "raised"),
    [(0.09, True, False), (0.11, True, True), (0.04, False, False), (0.06, False, True)],
)
def test_a_change_counts_by_its_move(study, move, significant, raised):
    results = study.results("heavy")
    row = loading(results, "unit")
    row.update(std_all=row["std_all"] - move, ci_lower=0.1 if significant else -0.1)
    verdict = judge(results)
    assert verdict.depends == raised
    assert ("the standardised loading of x2 on f" in verdict.headline) == raised
    assert ("loses significance" in verdict.headline) == (raised and not significant)
    assert len(verdict.lead.borderline) == (not raised and not significant)


def test_a_parameter_counts_once_over_models_and_ties(study):
    results = study.results("heavy")
    for model in ("unit", "unrelated"):
        loading(results, model)["std_all"] -= 0.2
        for name in results.estimators:
            tied = only(results.rows("parameters", model, name), op="=~", rhs="x3")
            tied.update({k: loading(results, model, name)[k] for k in ("free", "est", "std_all")})
    (found,) = notable_changes(results)
    assert found.tally == "1 estimate"


@pytest.mark.parametrize(
    ("nml", "robust", "move", "counts"),
    [(0.049, 0.051, 0.06, False), (0.01, 0.4, 0.06, True), (0.01, 0.4, 0.0, False)],
)
def test_a_verdict_on_fit_counts_when_it_is_clear_and_something_moves(
    study, nml, robust, move, counts
):
    results = study.results("heavy")
    loading(results, "unit")["std_all"] -= move
    for name, p in zip(results.estimators, (nml, robust), strict=True):
        only(results.rows("tests", "unit", name), statistic="RML")["p"] = p
    said = "the model unit is rejected under NML (p = .010) but not under MH(0.10) (p = .400)"
    assert (said in judge(results).headline) == judge(results).depends == counts


def test_only_the_advised_estimator_raises_the_headline_but_all_are_compared(study):
    results = study.results("clump")
    results.advice = Advice(reason="Nothing is wrong.")
    verdict = judge(results)
    assert (verdict.preferred, verdict.lead.other) == ("NML", "MH(0.10)")
    assert [(found.other, found.matters) for found in verdict.others] == [("RD(0.10)", True)]


def test_a_factor_that_may_point_either_way_is_no_sign_of_odd_rows():
    frame = two_factors(400, 1).assign(weak=np.resize([-1, 0, 1.0], 400))
    for first, raised in (("weak", False), ("x4", True)):
        results = analysed(frame, f"f =~ {first} + x1 + x2 + x3")
        loading(results, "model")["std_all"] *= -1
        assert judge(results).depends == raised


def test_a_rival_rotation_is_not_put_down_to_odd_rows():
    block = 'efa("e")*f1 + efa("e")*f2 + efa("e")*f3 =~ ' + " + ".join(TESTS)
    verdict = judge(analysed(grant_white(), block, ("NML", "RD(0.10)")))
    assert "The cause may be the rotation" in str(verdict)


def test_what_cannot_be_compared_is_said(study):
    assert judge(study.results("hostile")).headline.startswith("Only one estimator")
    assert judge(study.results("absent")).headline == "No model could be fitted."
    assert "summary statistics" in judge(study.results("published")).headline
    verdict = judge(analysed(1.0 * (two_factors(400, 1) > 1.2), "x1 ~ x2 + x3"))
    assert verdict.headline.startswith("Every column is unweighted") and not verdict.depends


def test_fits_in_memory_give_the_pages_answers(study):
    frame = pd.read_csv(study.folder / "sites.csv").query("site == 'a'").drop(columns="site")
    frame["x:w"] = frame["x"] * frame["w"]
    model = study.config["models"]["mediated"]["syntax"]
    results = analysed(frame, model, ["NML"], name="mediated")
    stored = study.results("site-a")
    results.advice = stored.advice
    assert plain_answers(results) == plain_answers(stored)


def test_the_key_report_chooses_the_answers():
    results = analysed(two_factors(400, 1), FACTORS, ["NML"], report=["g =~ x5 + x6", "g ~~ f"])
    subjects = [line.partition(" is ")[0] for line in plain_answers(results).splitlines()[2:-1]]
    assert subjects == [
        *("The loading of x5 on g", "The loading of x6 on g", "The correlation of f and g"),
    ]


def test_sb2010_stands_in_only_where_sb2001_fails(study):
    results = study.results("heavy")
    only(results.all("comparisons"), estimator="NML", restricted="unrelated", statistic="SB2001")[
        "p"
    ] = None
    pair = next(pair for pair in Analysis(results).comparisons if pair.general == "unit")
    assert [test.statistic for test in pair.tests.values()] == ["SB2010", "SB2001"]


def test_the_calibrated_test_leads_and_a_test_that_needs_it_is_unsure(study):
    def lead(**calibrated):
        results = study.results("exams")
        results.all("rows")[0]["used"] = 10
        rows = results.rows("tests", "two_factor", results.reported)
        if calibrated:
            rows.append(only(rows, statistic="RML") | {"statistic": "calibrated", **calibrated})
        return Analysis(results).fit("two_factor").test

    assert not Analysis(study.results("heavy")).fit("unit").test.doubt
    assert "`calibrate: true`" in lead().doubt
    assert lead(p=None, note="A design.").doubt.endswith("unsure. A design.")
    close = lead(p=0.04, p_mcse=0.012)
    assert close.rejects and "could turn the verdict" in close.doubt
    assert not replace(close, p=0.01).could_turn


def test_the_checks_of_a_fit(study):
    results = study.results("exams")
    rows = results.rows("parameters", "two_factor", "MH(0.10)")
    only(rows, op="=~", rhs="Vectors").update(se_expected=1.0, se_observed=1.3)
    only(results.rows("tests", "two_factor", "MH(0.10)"), statistic="RF")["p"] = 0.01
    results.all("bootstrap_efficiency").extend(
        {"model": "two_factor", "estimator": name, "relative_to_nml": v, "most_efficient": v < 1}
        for name, v in (("NML", 1.0), ("MH(0.10)", 0.4))
    )
    text = " ".join(checks(Analysis(results), "two_factor"))
    assert "The solution is improper under NML." in text
    assert "RML does not reject the model, unlike RF (p = .010)" in text
    assert "1 main estimate: `closed =~ Vectors`" in text
    assert "MH(0.10) is the most efficient estimator, with 40% of NML's variance" in text


def test_an_effect_at_a_moderators_zero_is_never_given_as_the_effect():
    """The slope of x is -1 where w is 0, and 1 at w's mean of 4."""
    x, w, error, y_error = np.random.default_rng(1).normal(size=(4, 2000))
    m = (-1 + 0.5 * (w + 4)) * x + 0.1 * error
    frame = pd.DataFrame({"x": x, "w": w + 4, "m": m, "y": m + 0.1 * y_error})
    moments = rsem.estimate_moments(frame, "NML", variables=[*frame, "x:w"])
    fit = rsem.fit("m ~ a*x + w + x:w; y ~ b*m; ab := a*b", moments)

    def answers(**keys):
        return plain_answers(results_of({"NML": moments}, {"NML": fit}, None, keys))

    assert re.search(r"The indirect effect of x on y is (0\.9|1\.0).*At the mean of w", answers())
    assert re.search(r"The effect of x on m, at the mean of w, is (0\.9|1\.0)", answers())
    assert re.search(r"`ab` \(where w is 0\) is −(0\.9|1\.0)", answers(report=["ab"]))
