"""Estimates and tests that rest on a handful of rows: a rare level, a tiny group, a lone value."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import chdtrc
from scipy.stats import ttest_ind

import rsem_core as rsem
from rsem_core.data.load import load_parts
from rsem_core.data.settings import DataSettings
from rsem_core.stage_one.estimate import estimate
from rsem_core.stage_one.estimator import Estimator
from tests.examples import ROOT, row, statistics

CASES = ROOT / "tests/inference/cases"
GROWTH = (ROOT / "config/models/linear_growth.lav").read_text()
WAGES = [f"logwage{year}" for year in (77, 80, 82, 85, 88)]
LONG = {"id": "id", "derive": {"logwage": "log(wage)"}, "categorical": {"race": "white"}}
LONG["wide"] = {"time": "year", "columns": ["logwage"]}


def moments_of(path, variables, estimator="NML", **keys):
    sample = load_parts(DataSettings(path=str(CASES / path), **keys), variables)[""]
    return estimate(sample, Estimator.parse(estimator))


def with_level(rows, n=150):
    """`d` marks the first rows, and has no effect."""
    x, error = np.random.default_rng(0).normal(size=(2, n))
    return pd.DataFrame({"x": x, "y": 0.5 * x + error, "d": 1.0 * (np.arange(n) < rows)})


def unguarded(moments):
    return replace(moments, rows=replace(moments.rows, small_sets=()))


@pytest.mark.parametrize("estimator", ["NML", "MH(0.10)", "RD(0.10)", "screened"])
def test_a_level_of_one_row_is_named_and_has_no_test(estimator):
    moments = moments_of(
        "one_row_level.csv", ["y", "x", "site"], estimator, categorical={"site": "a"}
    )
    fit = rsem.fit("y ~ x + site", moments)
    rare = row(fit.parameters, "y", "~", "site_d")
    assert rare[["se", "p", "ci_lower", "std_all_se", "se_observed"]].isna().all()
    assert rare.se_naive == pytest.approx(0.899, rel=0.03)  # that of least squares
    assert np.isnan(fit.wald().p[0])
    assert "the level 'd' of 'site' (1 row)" in fit.wald().note[0]
    assert [warning.code for warning in fit.warnings] == ["too_few_rows"]

    before = rsem.fit("y ~ x + site", unguarded(moments)).parameters
    for name in ("x", "site_b", "site_c"):
        pd.testing.assert_series_equal(*(row(t, "y", "~", name) for t in (fit.parameters, before)))


@pytest.mark.parametrize("reverse", [False, True])
def test_a_level_of_one_person_seen_once_is_refused(tmp_path, reverse):
    frame, variables = pd.read_csv(CASES / "one_person_level.csv"), [*WAGES, "schooling", "race"]
    frame = frame.iloc[:, ::-1] if reverse else frame
    frame.to_csv(path := tmp_path / "all.csv", index=False)
    with pytest.raises(rsem.EstimationError, match="the level 'other' of 'race'"):
        rsem.fit(GROWTH, moments_of(path, variables, **LONG), type="growth")
    frame.query("race != 'other'").to_csv(path, index=False)
    fit = rsem.fit(GROWTH, moments_of(path, variables, **LONG), type="growth")
    assert statistics(fit.tests)["RML"] == pytest.approx(19.2, abs=0.05)


def test_a_level_without_the_outcome_is_not_identified():
    with pytest.raises(rsem.EstimationError, match="'y' is never observed at the level 'd' of 'g'"):
        rsem.fit(
            "y ~ x + g",
            moments_of("level_without_outcome.csv", list("yxg"), categorical={"g": "a"}),
        )


@pytest.mark.parametrize("estimator", ["NML", "MH(0.10)"])
def test_a_two_valued_variable_gives_the_same_tests_in_any_column(estimator):
    first, last = (
        rsem.fit(
            "f =~ y1 + y2 + y3 + y4; f ~ b",
            rsem.estimate_moments(pd.read_csv(CASES / f"binary_{place}.csv"), estimator),
            meanstructure=True,
        ).tests
        for place in ("first", "last")
    )
    pd.testing.assert_frame_equal(first, last, rtol=1e-6)


def test_a_middling_level_gets_the_t_test_of_its_rows():
    """The level's mean has nearly all of the variance, so Welch's test is nearly right."""
    frame = with_level(15, 3000)
    moments = rsem.estimate_moments(frame[["y", "d"]], "NML")
    found = row(rsem.fit("y ~ d", moments).parameters, "y", "~", "d")
    welch = ttest_ind(frame.y[:15], frame.y[15:], equal_var=False)
    assert found.p == pytest.approx(welch.pvalue, rel=0.02)
    assert (found.ci_lower, found.ci_upper) == pytest.approx(welch.confidence_interval(), rel=0.02)


def test_a_level_has_one_warning_whatever_the_model_and_the_estimator():
    """The 15 women of one level were each seen in only some years."""
    variables, found = [*WAGES, "schooling", "race"], set()
    for estimator in ("NML", "MH(0.10)"):
        moments = moments_of(ROOT / "data/nls_long.csv", variables, estimator, **LONG)
        for model in (GROWTH, f"{GROWTH}\nlogwage77 ~~ logwage80"):
            fit = rsem.fit(model, moments, type="growth")
            (warning,) = fit.warnings
            found.add(warning)
    assert found == {warning} and "the level 'other' of 'race' (15 rows)" in warning
    assert row(fit.parameters, "level", "~", "race_other").note.startswith("Corrected for few rows")
    assert row(fit.parameters, "level", "~", "race_black").note == ""


def test_many_small_groups_share_a_warning():
    moments = rsem.estimate_moments(with_level(0).eval("d = index // 10"), "NML", group="d")
    (warning,) = rsem.fit("y ~ x", moments).warnings
    assert (warning.code, len(warning.subject)) == ("too_few_rows", 15)


@pytest.mark.parametrize("order", ["xyz", "zyx"])
@pytest.mark.parametrize(("rows", "codes"), [(5, ["too_few_rows"]), (20, ["few_rows"]), (30, [])])
def test_two_columns_that_few_rows_observe_together(rows, codes, order):
    frame = with_level(0, 200).assign(z=np.random.default_rng(1).normal(size=200))
    frame = frame.assign(x=frame.x[100 - rows :], y=frame.y[:100])[list(order)]
    moments = rsem.estimate_moments(frame, "NML")
    fit = rsem.fit("y ~ x; z ~ x", moments)
    assert [warning.code for warning in fit.warnings] == codes
    assert all("the rows with 'x'" in warning and "'y'" in warning for warning in fit.warnings)
    assert np.isnan(row(fit.parameters, "y", "~", "x").p) == (rows == 5)
    assert row(fit.parameters, "z", "~", "x").note == ""
    assert not rsem.fit("z ~ y", moments).warnings


def test_a_level_whose_weight_lies_on_two_rows():
    frame = with_level(40).eval("w = 1 + 199 * (index < 2)")
    fit = rsem.fit("y ~ x + d", rsem.estimate_moments(frame, "NML", design={"weight": "w"}))
    assert np.isnan(row(fit.parameters, "y", "~", "d").p)
    assert "'d' = 1 (40 rows, few of which have most of the weight)" in fit.warnings[0]


@pytest.mark.parametrize(("clusters", "codes"), [(5, ["few_clusters"]), (15, [])])
def test_few_clusters_are_warned_of(clusters, codes):
    frame = with_level(0).eval(f"d = index % {clusters}")
    fit = rsem.fit("y ~ x", rsem.estimate_moments(frame, "NML", design={"cluster": "d"}))
    assert [warning.code for warning in fit.warnings] == codes


def test_an_ordinary_level_is_left_alone():
    moments = rsem.estimate_moments(with_level(30))
    fits = [rsem.fit("y ~ x + d", one) for one in (moments, unguarded(moments))]
    pd.testing.assert_frame_equal(fits[0].parameters, fits[1].parameters)
    assert not fits[0].warnings


@pytest.mark.parametrize("rows", [3, 16])
def test_the_order_of_the_columns_plays_no_part(rows):
    frame = with_level(rows).eval("e = 1.0 * (index % 2) * (1 - d)")
    one, other = (
        rsem.fit("y ~ x + d + e", rsem.estimate_moments(frame[list(order)]))
        for order in ("xyde", "edyx")
    )
    pd.testing.assert_frame_equal(one.parameters, other.parameters, rtol=1e-6)
    assert one.warnings == other.warnings


@pytest.mark.parametrize(("rows", "words"), [(5, "Too few rows"), (16, "Corrected for few rows")])
def test_a_difference_test_that_rests_on_a_small_group(rows, words):
    moments = rsem.estimate_moments(with_level(rows), "NML", group="d")
    restricted, general = (rsem.fit(f"y ~ c(a, {b})*x", moments) for b in "ab")
    tests = rsem.compare(restricted, general).set_index("statistic")
    assert tests.note["SB2001"].startswith(words)
    assert np.isnan(tests.p["SB2001"]) == (rows == 5)
    assert not tests.p["SB2001"] <= chdtrc(1, tests.value["SB2001"])
    assert np.isfinite(tests.p["unscaled"])
