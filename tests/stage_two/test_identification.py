""" "Not identified" is said when it is true, whatever the origins of time scores and predictors."""

import numpy as np
import pandas as pd
import pytest

import rsem_core as rsem
from rsem_core.stage_two import search
from tests.examples import ABILITIES, ROOT, TESTS, grant_white, row, statistics

DATA = ROOT / "tests/stage_two/data"


@pytest.fixture(scope="module")
def ages():
    frame = pd.read_csv(DATA / "ages.csv")
    frame["x"] = 0.2 * frame.y4 + np.random.default_rng(0).normal(size=len(frame))
    return frame.assign(half=np.arange(len(frame)) % 2)


def quadratic(first):
    return "\n".join(
        f"{factor} =~ " + " + ".join(f"{(first + t) ** power}*y{t}" for t in range(5))
        for power, factor in enumerate("isq")
    )


@pytest.mark.parametrize("first", [0, 40, 2000])
def test_ages_and_years_as_time_scores(ages, first):
    moments = rsem.estimate_moments(ages.iloc[:, :5], "NML")
    fit = rsem.fit(quadratic(first), moments, type="growth")
    assert statistics(fit.tests)["T"] == pytest.approx(5.145, abs=5e-4)
    slope_at_first, curve = -0.979189, -0.120298
    expected = slope_at_first - 2 * first * curve
    assert row(fit.parameters, "s", "~1").est == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("extra", "group", "options"),
    [
        ("i + s + q ~ x", None, {}),
        ("q ~~ 0*q + 0*i + 0*s", None, {"method": "gls"}),
        ("q ~~ 0.02*q; q ~ -0.1*1", None, {}),
        ("", "half", {"group_equal": ["lv.variances", "lv.covariances"]}),
    ],
)
def test_the_origin_of_time_changes_no_test_or_error(ages, extra, group, options):
    moments = rsem.estimate_moments(ages, "MH(0.10)", group=group)
    near, far = (
        rsem.fit(f"{quadratic(first)}\n{extra}", moments, type="growth", **options)
        for first in (0, 2000)
    )
    np.testing.assert_allclose(far.tests.value, near.tests.value, rtol=1e-5)
    assert far.admissible == near.admissible
    unmoved = [
        fit.parameters.query("op != '=~' and lhs not in ['i', 's'] and rhs not in ['i', 's']")
        for fit in (far, near)
    ]
    for column in ("est", "se", "se_observed", "std_all_se"):
        np.testing.assert_allclose(*(table[column] for table in unmoved), rtol=1e-4, atol=1e-7)


def test_years_that_cannot_be_separated_get_the_advice_to_centre(ages):
    with pytest.raises(rsem.EstimationError, match=r"^The time scores of 's' are far from 0"):
        rsem.fit(quadratic(2000) + "; x ~ i + s + q", rsem.estimate_moments(ages), type="growth")


@pytest.mark.parametrize("predictors", [["yr", "x", "xy"], ["yr", "square"]])
def test_uncentred_products_give_least_squares(predictors):
    frame = pd.read_csv(DATA / "birth_years.csv").eval("square = yr**2")[[*predictors, "y"]]
    fit = rsem.fit("y ~ " + " + ".join(predictors), rsem.estimate_moments(frame, "NML"))
    centred = frame - frame.mean()
    expected = np.linalg.lstsq(centred[predictors], centred.y)[0]
    np.testing.assert_allclose(fit.parameters.query("op == '~'").est, expected, rtol=1e-6)
    assert "are nearly collinear" in fit.warnings[0]


@pytest.mark.parametrize("start", ["", "C =~ start(0)*t1"])
def test_a_loading_that_ends_at_zero_is_named_and_taken_as_fixed(start):
    moments = rsem.estimate_moments(pd.read_csv(DATA / "twins.csv"), "NML", group="kind")
    syntax = (DATA / "twins.lav").read_text()
    fit = rsem.fit(syntax + start, moments)
    assert fit.warnings[0].startswith(
        "The estimate of 'c' is at a point where it is not identified"
    )
    assert row(fit.parameters, "h2", ":=").se == pytest.approx(0.024, abs=5e-4)
    assert (fit.df, statistics(fit.tests)["RML"]) == (3, pytest.approx(15.5313, abs=1e-4))


@pytest.mark.parametrize("std_lv", [False, True])
def test_a_bifactor_model_with_covariances_is_refused_before_any_search(monkeypatch, std_lv):
    monkeypatch.delattr(search, "descend")
    syntax = ABILITIES + "g =~ " + " + ".join(TESTS)
    with pytest.raises(rsem.EstimationError, match=r"not identified: .*`orthogonal: true`"):
        rsem.fit(syntax, rsem.estimate_moments(grant_white(), "NML"), std_lv=std_lv)
