"""Simulations whose variables are cut at thresholds."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import rsem_core as rsem
from rsem_core.errors import RsemError
from rsem_core.simulation.generating.generators import random_stream
from rsem_core.simulation.truth import population_moments
from tests.simulation.test_experiment import experiment_of, tables_of

ITEMS = """
    f =~ 1*x1 + 0.8*x2 + 0.6*x3 + 0.9*x4; f ~ 0.5*z; f ~~ 0.64*f; z ~~ 1*z; z ~ 2*1
    x1 ~~ 0.36*x1; x2 ~~ 1*x2; x3 ~~ 1*x3; x4 ~~ 1*x4
    x1 + x2 | 0*t1 + 1*t2 + 2*t3; x3 | 1*t1
"""
FACTOR = "f =~ x1 + x2 + x3 + x4"
MIMIC = {"m": {"syntax": f"{FACTOR}; f ~ z"}}


def frame_of(experiment, n, *key):
    sample = experiment.generator.sample(random_stream(1, *key), [n])
    return pd.DataFrame(sample.values, columns=sample.names)


def test_items_that_count_as_numbers_have_the_moments_of_their_answers():
    experiment = experiment_of(MIMIC, ITEMS)
    exact = population_moments(experiment.generator, experiment.analyses["m"].table, [200])
    frame = frame_of(experiment, 400_000)
    assert (frame.x1 == 1).mean() == pytest.approx(ndtr(-1 / np.sqrt(1.25)), abs=0.003)
    np.testing.assert_allclose(frame.mean(), exact.mu, atol=0.006)
    np.testing.assert_allclose(frame.cov(), exact.sigma, atol=0.008)


def test_ordinal_items_have_the_true_values_of_their_responses():

    analysis = experiment_of(MIMIC, ITEMS, ordinal="all").analyses["m"]
    true = dict(zip(analysis.quantities.keys, analysis.true_values, strict=True))
    sd_of_x2 = np.sqrt(0.64 * 0.8**2 + 1)  # given z; that of x1 is 1
    assert true["", "f", "~", "z"] == pytest.approx(0.5)
    assert true["", "f", "=~", "x2"] == pytest.approx(0.8 / sd_of_x2)
    assert true["", "x2", "|", "t3"] == pytest.approx(2 / sd_of_x2)
    assert true["", "f", "=~", "x4"] == pytest.approx(0.9)


@pytest.mark.parametrize(("syntax", "predictors"), [(FACTOR, []), (f"{FACTOR}; f ~ z", ["z"])])
def test_an_ordinal_replication_is_what_the_public_api_gives(syntax, predictors):
    keys = {"ordinal": ["x1", "x2", "x3"], "pairwise": True}
    experiment = experiment_of(
        {"m": {"syntax": syntax}}, ITEMS, missing={"rate": 0.1, "variables": "x2"}, **keys
    )
    record = experiment.run([3])
    moments = rsem.estimate_moments(
        frame_of(experiment, 200, 200, 3), predictors=predictors, **keys
    )
    fit = rsem.fit(syntax, moments)
    for column in "est", "se":
        stored = record.rows(f"NML/m/{column}")[0][: len(fit.parameters)]
        assert stored == pytest.approx(fit.parameters[column].to_numpy(), abs=1e-5, nan_ok=True)
    shifted = fit.tests.set_index("statistic").value["shifted"]
    assert record.rows("NML/m/tests/shifted")[0, 0] == pytest.approx(shifted, abs=1e-4)


def test_a_replication_with_an_empty_category_fails_by_name():
    experiment = experiment_of(MIMIC, ITEMS.replace("2*t3", "9*t3"), ordinal="all")
    [status] = tables_of(experiment, 2)["status"].itertuples()
    assert status.failed == 2
    assert "category '4' of 'x1'" in status.message


def test_answers_from_other_distributions_have_no_true_values():
    analysis = experiment_of(MIMIC, ITEMS, distribution={"t": 5}).analyses["m"]
    assert np.isnan(analysis.true_values).all()
    assert "only in a normal population" in analysis.why_no_truth


@pytest.mark.parametrize(
    ("style", "shares", "agreement"),
    [
        ("random", [0.25] * 4, 0.25),
        ("one_answer", [0.25] * 4, 1),
        ("agreeing", [0, 0, 0.5, 0.5], 0.5),
    ],
)
def test_careless_rows_ignore_the_items(style, shares, agreement):
    generator = experiment_of(MIMIC, ITEMS, careless={"rate": 0.2, "style": style}).generator
    sample, is_careless = generator.sample_and_outliers(random_stream(1), [50_000])
    rows = pd.DataFrame(sample.values[is_careless], columns=sample.names)
    assert is_careless.mean() == pytest.approx(0.2, abs=0.01)
    assert [(rows.x1 == answer).mean() for answer in (1, 2, 3, 4)] == pytest.approx(
        shares, abs=0.02
    )
    assert (rows.x1 == rows.x2).mean() == pytest.approx(agreement, abs=0.02)
    assert set(rows.x3) == {1, 2}
    assert abs(rows.x1.corr(rows.x4)) < 0.04 < rows.z.corr(rows.x4)


def test_rotated_loadings_and_correlations_are_followed():
    population = "f =~ 1*x1 + 1*x2 + 1*x3; g =~ 1*x4 + 1*x5 + 1*x6; f ~~ 1*f + 0.3*g; g ~~ 1*g; "
    population += "; ".join(f"x{i} ~~ 1*x{i}" for i in range(1, 7))
    models = {"m": {"syntax": 'efa("a")*f + efa("a")*g =~ x1 + x2 + x3 + x4 + x5 + x6'}}
    estimates = tables_of(experiment_of(models, population, n=2000), 2)["parameters"]
    assert len(estimates.query("op == '=~'")) == 12
    assert estimates.true["f", "~~", "g"] == pytest.approx(0.3, abs=0.01)
    assert estimates.bias.abs().max() < 0.15


@pytest.mark.parametrize(
    ("population", "keys", "message"),
    [
        (ITEMS.replace("1*t2", "-1*t2"), {}, "thresholds of 'x1' must rise"),
        (ITEMS.replace("1*t2 +", ""), {}, "none left out"),
        (ITEMS.replace("1*t2", "t2"), {}, r"Give one to 'x1 \| t2'"),
        (ITEMS.replace("x3 ~~ 1*x3;", ""), {}, "Give one to 'x3 ~~ x3'"),
        (ITEMS + "x1 ~*~ 1*x1", {}, "remove '~"),
        (ITEMS, {"ordinal": "x4"}, "ordinal: 'x4' is not one of"),
        (ITEMS, {"pairwise": True}, "no effect without `ordinal`"),
        (ITEMS, {"ordinal": "all", "estimators": "MH(0.10)"}, "NML and screened"),
        (ITEMS.partition("x1 + x2 |")[0], {"careless": {"rate": 0.1}}, "has no items"),
    ],
)
def test_bad_items_are_refused(population, keys, message):
    with pytest.raises(RsemError, match=message):
        experiment_of(MIMIC, population, **keys)


def test_the_bootstrap_of_an_ordinal_model_agrees_with_the_sandwich():
    frame = frame_of(experiment_of(MIMIC, ITEMS), 400)
    moments = rsem.estimate_moments(frame, ordinal=["x1", "x2", "x3"], predictors=["z"])
    fit = rsem.fit(MIMIC["m"]["syntax"], moments)
    drawn = rsem.bootstrap(fit, frame, moments, draws=30).iloc[: len(fit.parameters)]
    ratios = (drawn.se / fit.parameters.se)[fit.parameters.free > 0]
    assert (drawn.failed == 0).all()
    assert ratios.median() == pytest.approx(1, abs=0.15)
