"""With the normal-theory Gamma, our robust quantities are lavaan's ordinary ones."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rsem_core as rsem
from tests.examples import ABILITIES, MEDIATION, TESTS, normal_weight, read, row, statistics

LAVAAN = json.loads(Path(__file__).with_name("lavaan_answers.json").read_text())
GROWTH = "i =~ 1*y1 + 1*y2 + 1*y3 + 1*y4; s =~ 0*y1 + 1*y2 + 2*y3 + 3*y4"
MIMIC = "f =~ y1 + y2 + y3; g =~ y5 + y6 + y7; f ~ x1; g ~ f; y8 ~ g"
SCALAR = {"group_equal": ["loadings", "intercepts"]}
CASES = {  # the file, the model, and the options of each stage
    "one": ("holzinger.csv", ABILITIES, {"variables": TESTS}, {}),
    "groups": ("holzinger.csv", ABILITIES, {"variables": TESTS, "group": "school"}, SCALAR),
    "growth": ("democracy.csv", GROWTH, {}, {"type": "growth"}),
    "gaps": (
        "holzinger_holes.csv",
        "f =~ " + " + ".join(TESTS[3:6]),
        {"variables": TESTS[3:6]},
        {},
    ),
    "mimic": ("democracy.csv", MIMIC, {}, {}),
    "mimic_means": ("democracy.csv", MIMIC, {}, {"meanstructure": True}),
}
PATH = "y1 ~ a*x1; y5 ~ b*y1; y6 ~ y5 + x1; y1 ~ 1"


def normal_theory_fit(syntax, frame, **options):
    fit = rsem.fit(syntax, rsem.estimate_moments(frame, "NML", **options))
    p = len(fit.moments.names)
    gamma = [
        np.linalg.inv(normal_weight(at.cov[:p, :p])) for at in fit.internal.solution.point.implied
    ]
    return rsem.fit(syntax, replace(fit.moments, gamma=np.reshape(gamma, fit.moments.gamma.shape)))


@pytest.fixture(scope="module")
def fit():
    return normal_theory_fit(MEDIATION, read("democracy.csv"))


def keyed(table):
    ends = [
        sorted(e) if op == "~~" else e
        for *e, op in zip(table.lhs, table.rhs, table.op, strict=True)
    ]
    return table.set_index([table.group, table.op, pd.Index(map(" ".join, ends))])


@pytest.mark.parametrize("model", ["mediation", "groups", "path"])
def test_score_tests_are_modification_indices(model):
    if model == "groups":
        fit = normal_theory_fit(ABILITIES, read("holzinger.csv"), variables=TESTS, group="school")
    else:
        fit = normal_theory_fit(PATH if model == "path" else MEDIATION, read("democracy.csv"))
    theirs = pd.DataFrame(LAVAAN[model])
    theirs["group"] = [fit.moments.groups[g - 1] for g in theirs.group]
    theirs = keyed(theirs)
    ours = keyed(fit.score_tests).loc[theirs.index]
    assert len(theirs) > 3
    np.testing.assert_allclose(ours.value, theirs.mi, rtol=1e-3, atol=1e-3)
    np.testing.assert_allclose(ours.value_naive, ours.value, rtol=1e-8)
    np.testing.assert_allclose(ours.epc, theirs.epc, rtol=1e-3, atol=1e-3)


def test_score_tests_of_ties(fit):
    ties = fit.score_tests.query("kind == 'equal' and lhs == 'dem65'")
    np.testing.assert_allclose(ties.value, LAVAAN["ties"], atol=1e-4)


def test_standard_errors(fit):
    for lhs, op, rhs, se in zip(*LAVAAN["se"].values(), strict=True):
        ours = row(fit.parameters, lhs, op, rhs)
        assert (ours.se, ours.se_naive) == pytest.approx((se, se), rel=1e-4)


def test_r_squared(fit):
    ours = dict(zip(fit.r_squared.variable, fit.r_squared.r2, strict=True))
    assert ours == pytest.approx(LAVAAN["r_squared"], abs=1e-5)


def test_standardised_residuals(fit):
    np.testing.assert_allclose(fit.residuals.z.fillna(0), LAVAAN["residual_z"], atol=1e-3)


def test_robust_wald_test():
    fit = rsem.fit(MEDIATION, rsem.estimate_moments(read("democracy.csv"), "NML"))
    assert fit.wald("a == b; c == 0").value[0] == pytest.approx(LAVAAN["wald"], rel=1e-4)


def fit_case(name):
    file, syntax, first, second = CASES[name]
    frame = read(file)
    return frame, rsem.fit(syntax, rsem.estimate_moments(frame, "NML", **first), **second)


@pytest.mark.parametrize("case", LAVAAN["mlr"])
def test_observed_standard_errors_are_those_of_mlr(case):
    _, fit = fit_case(case)
    theirs = pd.DataFrame({"group": 1} | LAVAAN["mlr"][case])
    theirs = keyed(theirs.assign(group=[fit.moments.groups[g - 1] for g in theirs.group]))
    ours = keyed(fit.parameters).se_observed.reindex(theirs.index, fill_value=0.0)
    np.testing.assert_allclose(ours, theirs.se, rtol=2e-4)


@pytest.mark.parametrize("case", LAVAAN["scores"])
def test_factor_scores_are_those_of_lavpredict(case):
    frame, fit = fit_case(case)
    ours = rsem.scores(fit, frame)
    if case == "groups":
        ours = ours[frame.school == "Grant-White"]
    theirs = np.array(LAVAAN["scores"][case], dtype=float)
    np.testing.assert_allclose(ours[:20], theirs, atol=1e-4 * np.nanmax(np.abs(theirs)))


@pytest.fixture(scope="module")
def summary():
    return rsem.Moments.from_summary(read("democracy.csv").cov(), n=75)


@pytest.mark.parametrize(
    ("case", "information"), [("general", "expected"), ("observed", "observed")]
)
def test_estimates_from_summary_statistics(summary, case, information):
    ours = keyed(
        rsem.fit(MEDIATION, summary, information=information).parameters.query("op != ':='")
    )
    theirs = keyed(pd.DataFrame({"group": ""} | LAVAAN["summary"][case]["parameters"]))
    np.testing.assert_allclose(ours[["est", "se"]], theirs.loc[ours.index, ["est", "se"]], 2e-4)


def test_tests_from_summary_statistics(summary):
    general, restricted = (rsem.fit(MEDIATION + more, summary) for more in ("", "c == 0"))
    answers = LAVAAN["summary"]["general"]
    theirs, tighter = answers["measures"], LAVAAN["summary"]["restricted"]["measures"]
    assert dict(statistics(general.tests)) == pytest.approx({"T": theirs["chisq"]})
    gap = {"unscaled": tighter["chisq"] - theirs["chisq"]}
    assert dict(statistics(rsem.compare(restricted, general))) == pytest.approx(gap, rel=1e-5)
    ours, other = (fit.indices.set_index("index").value for fit in (general, restricted))
    for name in ("cfi", "tli", "rmsea", "srmr"):
        assert ours[name] == pytest.approx(theirs[name], abs=1e-6)
    for name in ("aic", "bic"):
        assert other[name] - ours[name] == pytest.approx(tighter[name] - theirs[name], abs=1e-5)
    np.testing.assert_allclose(general.residuals.z.fillna(0), answers["residual_z"], atol=1e-3)
    expected = keyed(pd.DataFrame(answers["modifications"]).assign(group="")).mi
    np.testing.assert_allclose(
        keyed(general.score_tests).value[expected.index], expected, atol=1e-3
    )
    assert "nothing robust" in str(general)
