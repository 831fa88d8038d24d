import numpy as np
import pandas as pd
import pytest
from rsem_core.report.conclusions.findings import find
from scipy.stats import norm

import rsem_core as rsem
from rsem_core.report.conclusions import preferred
from rsem_core.report.conclusions.changes import estimates
from rsem_core.report.conclusions.verdict import judge


def of_kind(findings, kind):
    (found,) = [own for own in findings if own.kind == kind]
    return found


def headline(results):
    return judge(results, find(results)).headline


def only(rows, **cells):
    (found,) = [row for row in rows if cells.items() <= row.items()]
    return found


def test_contaminated_exams(study):
    """Table 2 of Yuan and Zhang: NML has a negative variance, and both loadings are too high."""
    results = study.results("exams")
    findings = find(results)
    own = findings.models["two_factor"]
    assert of_kind(own, "solution").text == "The solution is improper under NML."
    assert "is not rejected under NML or MH(0.10) (p = .159 to .847)" in of_kind(own, "fit").text
    assert list(dict(of_kind(own, "borderline").items)) == ["Analysis ~~ Analysis"]
    assert dict(of_kind(own, "significance").items) == {
        "Statistics ~~ Statistics": "significant under MH(0.10) (p <.001) but not under NML "
        "(p = .086)"
    }
    moved = dict(of_kind(own, "move").items)
    assert list(moved) == ["open =~ Statistics", "closed =~ Vectors", "open ~ 1"]
    assert moved["open =~ Statistics"] == "from 1.019 to 0.899 under MH(0.10) (1.6 SE)"
    assert "63% under MH(0.10)" in of_kind(own, "errors").text
    assert findings.changes == {"solution": 1, "significance": 1, "move": 3}


def test_a_multiple_of_sigma_moves_nothing(study):
    results = study.results("heavy")
    scaling = [own for own in estimates(results, "unit") if own.key[:3] != ("", "f", "~~")]
    assert len(scaling) == 12
    for own in scaling:
        nml, robust = own.rows["NML"], own.rows["MH(0.10)"]
        assert nml["est"] - robust["est"] > 2 * nml["se"]
    assert not find(results).changes
    assert headline(results).startswith("No conclusion differs between NML and MH(0.10).")


def test_a_standardised_move_is_found(study):
    results = study.results("heavy")
    loading = only(results.rows("parameters", "unit", "MH(0.10)"), op="=~", rhs="x2")
    loading["std_all"] -= 0.1
    ((name, text),) = of_kind(find(results).models["unit"], "move").items
    assert name == "f =~ x2"
    assert text.startswith("standardised, from 0.8")


def test_a_changed_verdict_on_fit_and_a_second_opinion(study):
    results = study.results("exams")
    only(results.rows("tests", "two_factor", "NML"), statistic="RML")["p"] = 0.04999
    only(results.rows("tests", "two_factor", "MH(0.10)"), statistic="RF")["p"] = 0.01
    finding = of_kind(find(results).models["two_factor"], "fit")
    assert "rejected under NML (p = .0499) but not under MH(0.10) (p = .847)" in finding.text
    assert "Under MH(0.10), RF (p = .010) disagrees." in finding.text
    assert "the verdict on the fit of 1 model" in headline(results)


def test_sb2010_stands_in_only_where_sb2001_fails(study):
    results = study.results("heavy")
    rows = results.all("comparisons")
    only(rows, estimator="NML", statistic="SB2010")["p"] = 0.2
    assert find(results).comparisons[0].changes == 0
    only(rows, estimator="NML", statistic="SB2001")["p"] = None
    (finding,) = find(results).comparisons
    assert finding.changes == 1
    assert finding.text.startswith(
        "Against unit, unrelated is rejected under MH(0.10) (p <.001) but not under NML "
        "(p = .200). SB2010 stands in for SB2001 under NML."
    )


def test_one_estimator_no_df_and_no_fit(study):
    findings = find(study.results("hostile"))
    assert headline(study.results("hostile")).startswith("Only one estimator")
    assert "no degrees of freedom" in of_kind(findings.models["saturated"], "fit").text
    assert [own.text for own in findings.models["unidentified"]] == ["There is no fit under t(4)."]
    assert headline(study.results("absent")) == "No model could be fitted."


@pytest.mark.parametrize(
    ("z", "p", "passing", "expected", "reason"),
    [
        (1.0, 0.3, False, "NML", "not significantly heavier"),
        (-3.0, 0.003, False, "NML", "not significantly heavier"),
        (3.0, 0.003, True, "MH(0.10)", "smallest phi"),
        (3.0, 0.003, False, "MH(0.10)", "nearest to normal"),
        (None, None, False, "MH(0.10)", "could not be computed"),
    ],
)
def test_the_trusted_estimator(study, z, p, passing, expected, reason):
    results = study.results("exams")
    for row in results.all("mardia"):
        if row["sample"] == "raw":
            row.update(kurtosis_z=z, kurtosis_p=p)
        row["smallest_passing"] = passing
    name, why = preferred.trusted_estimator(results)
    assert name == expected
    assert reason in why
    assert ("no proper solution for two_factor" in preferred.recommendation(results)) == (
        name == "NML"
    )


def test_the_most_efficient_phi_is_named(study):
    results = study.results("exams")
    results.all("bootstrap_efficiency").extend(
        {"model": "two_factor", "estimator": name, "relative_to_nml": v, "most_efficient": v < 1}
        for name, v in (("NML", 1.0), ("MH(0.10)", 0.4))
    )
    assert of_kind(find(results).models["two_factor"], "efficiency").text == (
        "In the bootstrap, MH(0.10) is the most efficient estimator, with 40% of NML's variance."
    )


def test_a_tied_parameter_is_counted_once(study):
    results = study.results("exams")
    for name in results.estimators:
        rows = results.rows("parameters", "two_factor", name)
        only(rows, op="=~", rhs="Statistics")["free"] = only(rows, op="=~", rhs="Vectors")["free"]
    moved = of_kind(find(results).models["two_factor"], "move")
    assert list(dict(moved.items)) == ["closed =~ Vectors (tied)", "open ~ 1"]


@pytest.mark.parametrize(
    ("nml", "robust", "kurtosis_p", "counts"),
    [(0.049, 0.051, 0.001, False), (0.01, 0.4, 0.001, True), (0.01, 0.4, 0.5, False)],
)
def test_a_change_counts_when_it_is_clear_and_rows_are_odd(study, nml, robust, kurtosis_p, counts):
    results = study.results("heavy")
    for row in results.all("mardia"):
        row["kurtosis_p"] = kurtosis_p
    for name, p in zip(results.estimators, (nml, robust), strict=True):
        only(results.rows("tests", "unit", name), statistic="RML")["p"] = p
        only(results.rows("parameters", "unit", name), op="=~", rhs="x2").update(
            p=p, z=norm.isf(p / 2)
        )
    findings = find(results)
    assert findings.changes == ({"fit": 1, "significance": 1} if counts else {})
    assert ("apart from 2 borderline changes" in headline(results)) != counts
    assert ("which is borderline" in of_kind(findings.models["unit"], "fit").text) != counts


def with_calibration(results, model, **cells):
    for name in results.estimators:
        rows = results.rows("tests", model, name)
        rows.append(only(rows, statistic="RML") | {"statistic": "calibrated", **cells})
    return find(results).models[model]


def test_the_calibrated_test_leads_with_its_error(study):
    findings = with_calibration(study.results("exams"), "two_factor", p=0.04, p_mcse=0.012)
    text = of_kind(findings, "fit").text
    assert text.startswith("By the calibrated test, the model is rejected under NML and MH(0.10)")
    assert "error of p is .012, so more draws could turn the verdict" in text


def test_a_test_that_needs_calibration_and_has_none_is_unsure(study):
    assert "unsure" not in " ".join(own.text for own in find(study.results("heavy")))
    results = study.results("exams")
    results.all("rows")[0]["used"] = 10
    findings = find(results).models["two_factor"]
    assert "`calibrate: true`" in of_kind(findings, "fit").text
    assert "RMSEA and CFI are unsure" in of_kind(findings, "indices").text
    text = of_kind(with_calibration(results, "two_factor", p=None, note="A design."), "fit").text
    assert text.startswith("By RML") and "unsure under NML and MH(0.10). A design." in text


@pytest.mark.parametrize(
    ("est", "observed", "said"),
    [
        (9, 1.2, None),
        (9, 1.3, "1.30 observed"),
        (9, 0.7, "0.70 observed"),
        (2, 1.1, "only by the expected"),
    ],
)
def test_two_standard_errors_that_disagree_are_named(study, est, observed, said):
    results = study.results("heavy")
    row = only(results.rows("parameters", "unit", "MH(0.10)"), op="=~", rhs="x2")
    row.update(est=est, se_expected=1.0, se_observed=observed)
    named = [dict(own.items) for own in find(results).models["unit"] if own.kind == "misfit"]
    assert said in named[0]["f =~ x2"] if said else not named


def test_a_factor_that_may_point_either_way_is_no_sign_of_odd_rows(study):
    results = study.results("heavy")
    row = only(results.rows("parameters", "unit", "MH(0.10)"), op="~~", lhs="f", rhs="g")
    row.update({name: -row[name] for name in ("est", "z", "std_all")})
    assert find(results).changes == {"sign": 1, "move": 1}
    frame = pd.read_csv(study.folder / "heavy.csv").assign(weak=np.resize([-1, 0, 1.0], 4000))
    moments = rsem.estimate_moments(frame, "NML")
    warnings = rsem.fit("f =~ weak + x1 + x2 + x3", moments).warnings
    results.status("unit", "NML")["message"] = " ".join(warnings)
    assert not find(results).changes
