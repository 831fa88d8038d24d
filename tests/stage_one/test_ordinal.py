"""Stage one of ordinal data, as a user meets it."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import rsem_core as rsem
from rsem_core.data.frame import sample_from_frame
from rsem_core.errors import ConfigError, DataError, EstimationError
from rsem_core.stage_one.estimate import estimate
from rsem_core.stage_one.estimator import NML
from rsem_core.stage_one.influence import largest_influences
from tests.examples import careless_items, measurements, read

LAVAAN = json.loads(Path(__file__).with_name("lavaan_ordinal_answers.json").read_text())
ITEMS = ["x0", "x1", "x2"]


def cut(column, cuts):
    return pd.Series(np.digitize(column, cuts), column.index).where(column.notna())


def mixed(n=300, gaps=0.1, q=5):
    """Three items of 2, 3 and 4 categories; the other columns are continuous."""
    frame = measurements(n, q, gaps)
    cuts = {"x0": [0.2], "x1": [-0.5, 0.5], "x2": [-1, 0, 1]}
    return frame.assign(**{name: cut(frame[name], cuts[name]) for name in cuts})


def moments_of(frame, estimator="NML", ordinal=ITEMS, **options):
    return rsem.estimate_moments(frame, estimator, ordinal=ordinal, **options)


def by_key(moments):
    """Estimates and standard errors, under keys that do not depend on the columns' order."""
    table = moments.table
    keys = [
        "~~".join(sorted((lhs, rhs))) if op == "~~" else lhs + op + rhs
        for lhs, op, rhs in zip(table.lhs, table.op, table.rhs, strict=True)
    ]
    return table.set_axis(keys)[["est", "se"]]


def codes(moments):
    return {notice.code: notice.subject for notice in moments.warnings}


@pytest.mark.parametrize(
    ("case", "ordinal", "others", "options"),
    [
        ("pairwise", ["N1", "N2", "A2"], [], {"pairwise": True}),
        ("mixed", ["N1", "N2"], ["calm", "tidy"], {}),
        ("predictors", ["N1", "N2"], ["calm", "age", "gender"], {"predictors": ["age", "gender"]}),
        ("empty_cell", ["N1", "low", "high"], [], {}),
    ],
)
def test_statistics_and_gamma_are_lavaans(case, ordinal, others, options):
    bfi = read("bfi.csv")[:400]
    bfi = bfi.assign(N1=cut(bfi.N1, [4]), N2=bfi.N2.clip(upper=3))
    bfi = bfi.assign(low=cut(bfi.N3, [2]), high=cut(bfi.N3, [6]))
    bfi = bfi.assign(calm=bfi.N4 + bfi.N5 + bfi.E2 - bfi.E4, tidy=bfi.C1 - bfi.C4 - bfi.C5)
    frame = bfi if case == "pairwise" else bfi.dropna()
    moments = moments_of(frame[ordinal + others], ordinal=ordinal, **options)
    names = ["".join(key) for key in moments.layout.keys]
    order = [names.index(name) for name in LAVAAN[case]["names"]]
    # lavaan holds a continuous variable's mean as a threshold, with the opposite sign.
    sign = np.array([-1 if names[at].endswith("~1") else 1 for at in order])
    assert sign * moments.statistics[0, order] == pytest.approx(
        LAVAAN[case]["statistics"], abs=1e-4
    )
    gamma = moments.gamma[np.ix_(order, order)] * np.outer(sign, sign)
    assert gamma.ravel() == pytest.approx(LAVAAN[case]["gamma"], rel=1e-3, abs=1e-3)


def test_gaps_that_depend_on_an_auxiliary_bias_only_the_pairwise_estimates():
    whole = mixed(4000, gaps=0, q=4)
    gapped = whole.assign(x1=whole.x1.where(whole.x3 < 0.3), x2=whole.x2.where(whole.x3 < 0.6))
    wanted = by_key(moments_of(whole)).est
    found, pairwise = (by_key(moments_of(gapped, pairwise=one)) for one in (False, True))
    assert ((found.est - wanted) / found.se).abs().max() < 2.5
    assert ((pairwise.est - wanted) / pairwise.se).abs().max() > 10


@pytest.mark.parametrize("predictors", [[], ["x4"]])
def test_results_do_not_depend_on_order_or_units(predictors):
    frame = mixed(200)
    usual = moments_of(frame, predictors=predictors)
    shuffled = moments_of(frame.iloc[::-1, [3, 2, 4, 0, 1]], predictors=predictors)
    pd.testing.assert_frame_equal(by_key(shuffled), by_key(usual), check_like=True, atol=1e-6)
    rescaled = frame.assign(x1=frame.x1**2 - 7, x3=1e6 * frame.x3 + 1e8, x4=1e-5 * frame.x4 + 1)
    one, other = usual.standardised(), moments_of(rescaled, predictors=predictors).standardised()
    pd.testing.assert_frame_equal(by_key(one), by_key(other), atol=1e-5)


def test_each_group_is_estimated_by_itself():
    frame = mixed(400, q=4).assign(g=np.arange(400) % 2)
    both, second = moments_of(frame, group="g"), moments_of(frame[frame.g == 1].drop(columns="g"))
    assert both.statistics[1] == pytest.approx(second.statistics[0])
    assert both.gamma[1] == pytest.approx(second.gamma)
    counts = frame[frame.g == 1].x1.value_counts().sort_index()
    assert both.rows.category_counts["x1"][1].tolist() == counts.tolist()


def test_a_weight_is_as_good_as_a_cluster_of_copies():
    frame = mixed(200, q=4).dropna(how="all")
    frame = frame.assign(unit=frame.index, w=1 + frame.index % 3)
    weighted = moments_of(frame.assign(w=frame.w * 50), design={"cluster": "unit", "weight": "w"})
    copies = frame.loc[frame.index.repeat(frame.w)].drop(columns="w")
    clustered = moments_of(copies, design={"cluster": "unit"})
    pd.testing.assert_frame_equal(by_key(weighted), by_key(clustered), atol=1e-6)


def test_rows_that_lack_a_predictor_are_dropped_and_counted():
    frame = mixed(200, gaps=0, q=4)
    moments = moments_of(frame.assign(x3=frame.x3[20:]), predictors=["x3"])
    assert moments.same_as(moments_of(frame[20:], predictors=["x3"]))
    assert moments.n == moments.cases.w1.sum() == 180
    assert codes(moments) == {"missing_predictor": ("x3",)}


def test_a_skewed_variable_has_the_errors_of_the_usual_sandwich():
    frame = mixed(gaps=0, q=4)
    frame["x3"] = np.exp(frame.x3)
    moments, alone = moments_of(frame), rsem.estimate_moments(frame[["x3"]], "NML")
    assert moments.select(["x3"]).gamma == pytest.approx(alone.gamma)
    assert codes(moments) == {"far_from_normal": ("x3",)}


def test_screened_recovers_the_attentive_rows_and_is_advised(tmp_path):
    frame = careless_items(gaps=0.03)
    attentive, plain = moments_of(frame[36:], ordinal="all"), moments_of(frame, ordinal="all")
    screened = moments_of(frame, "screened", "all")
    assert np.abs(screened.sigma - attentive.sigma).max() < 0.03
    assert np.abs(plain.sigma - attentive.sigma).max() > 0.3
    assert np.median(screened.table.se / attentive.table.se) == pytest.approx(1, abs=0.05)
    assert rsem.advise(frame, ordinal="all").estimator == "screened"
    assert rsem.advise(frame[36:], ordinal="all").estimator == "NML"
    screened.save(tmp_path / "moments.npz")
    loaded = rsem.Moments.load(tmp_path / "moments.npz")
    assert loaded.same_as(screened)
    pd.testing.assert_frame_equal(loaded.cases, screened.cases)


def test_a_category_that_only_careless_rows_use_gets_a_far_threshold():
    frame = careless_items()
    frame.loc[36:, "x0"] = frame.x0.clip(upper=4)
    found = by_key(moments_of(frame, "screened", "all"))
    assert ndtr(-found.est["x0|t4"]) < 1 / 300
    assert found.se.between(0.01, 2).all()


def test_a_draw_keeps_the_predictors_and_needs_every_category():
    sample = sample_from_frame(mixed(200, q=4), ordinal=ITEMS)
    moments = estimate(sample, NML, predictors=["x3"])
    draw = estimate(sample, NML, start=moments)
    assert draw.statistics == pytest.approx(moments.statistics, abs=1e-3)
    values = sample.values.copy()
    values[values[:, 2] == 3, 2] = 2
    with pytest.raises(EstimationError, match="category '3' of 'x2'"):
        estimate(replace(sample, values=values), NML, start=moments)


def test_a_rows_influence_is_what_leaving_it_out_changes():
    frame = mixed(600, q=4).dropna(how="all")
    moments, sample = moments_of(frame), sample_from_frame(frame)
    at = moments.layout.keys.index(("x1", "~~", "x3"))
    gradient = np.eye(moments.layout.size)[None, [at]]
    [[row]], [[change]] = largest_influences(sample, moments, gradient, 1)
    without = moments_of(frame.drop(frame.index[row]))
    assert change == pytest.approx((moments.statistics - without.statistics)[0, at], rel=0.2)


def test_empty_cells_and_correlations_near_one_are_named():
    frame, responses = mixed(gaps=0, q=3), measurements(300, 3)
    nested = moments_of(frame.assign(x1=cut(responses.x0, [-1, 0.2, 1])))
    assert codes(nested)["empty_cells"] == ("x0", "x1")
    assert 0.9 < nested.sigma[0, 1] < 0.999
    assert codes(moments_of(frame.assign(z=responses.x1)))["correlation_near_one"] == ("x1", "z")


def test_correlations_that_are_not_positive_definite_are_left_as_they_are():
    levels = pd.get_dummies(np.arange(300) % 4, dtype=float).add_prefix("x")[ITEMS]
    moments = moments_of(levels)
    assert codes(moments)["not_positive_definite"] == tuple(ITEMS)
    assert np.linalg.eigvalsh(moments.sigma)[0] < -0.1


@pytest.mark.parametrize(
    ("change", "options", "error", "words"),
    [
        ({}, {"estimator": "MH(0.10)"}, ConfigError, "use NML or screened"),
        ({}, {"predictors": ["x0"]}, ConfigError, "'x0' cannot be under both"),
        ({}, {"predictors": ["x3"], "ordinal": None}, ConfigError, "without `ordinal`"),
        ({"x0": np.arange(300) % 60}, {}, DataError, "'x0'.* 60 distinct values"),
        ({"x1": lambda f: f.x1[:150], "x2": lambda f: f.x2[150:]}, {}, DataError, "'x1' with 'x2'"),
        ({"x1": lambda f: f.x1[f.x0 == 1]}, {}, EstimationError, "'x0' has only one value.*'x1'"),
        ({"x3": lambda f: 1.0 * (f.x1 == 2)}, {"predictors": ["x3"]}, EstimationError, "of 'x1'"),
        ({"x3": lambda f: f.x3[f.x2 > 0]}, {"predictors": ["x3"]}, EstimationError, "'0' of 'x2'"),
    ],
)
def test_refusals_name_the_cause(change, options, error, words):
    with pytest.raises(error, match=words):
        moments_of(mixed(gaps=0, q=4).assign(**change), **options)
