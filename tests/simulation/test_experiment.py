import numpy as np
import pandas as pd
import pytest

import rsem_core as rsem
from rsem_core.inference.fitted import fit_table, refit
from rsem_core.pipeline.config.study import plan_study
from rsem_core.pipeline.jobs.draws.simulate_batch import build_experiment
from rsem_core.simulation.generating.generators import random_stream
from rsem_core.simulation.record import Record
from rsem_core.simulation.summaries import summarise_estimates, summarise_tests
from rsem_core.simulation.tables import experiment_tables

POPULATION = """
    f =~ 2*x1 + 1*x2 + 1*x3; f ~ 0.5*z; f ~~ 0.75*f; z ~~ 1*z
    x1 ~~ 1*x1; x2 ~~ 1*x2; x3 ~~ 1*x3
"""
GENERAL = "f =~ x1 + a*x2 + b*x3; f ~ z; ratio := a / b"


def experiment_of(models, population=POPULATION, n=200, **keys):
    settings = {"population": population, "n": [n], "models": list(models), **keys}
    config = {"estimators": ["NML"], "simulations": {"s": settings}, "models": models}
    simulation = plan_study(config).simulations["s"]
    return build_experiment(simulation.experiment(np.sum(n), min(models)))


def tables_of(experiment, replications):
    tables = experiment_tables(experiment, experiment.run(range(replications)), replications)
    return tables | {"parameters": tables["parameters"].set_index(["lhs", "op", "rhs"])}


def test_a_replication_is_what_the_public_api_gives_on_its_sample():
    models = {
        "general": {"syntax": GENERAL, "wald": "a == b"},
        "tied": {"syntax": "f =~ x1 + a*x2 + a*x3; f ~ z"},
    }
    keys = {"estimators": "MH(0.10)", "missing": {"rate": 0.1}, "compare": [["tied", "general"]]}
    experiment = experiment_of(models, **keys)
    record = experiment.run([7])

    sample = experiment.generator.sample(random_stream(1, 200, 7), [200])
    moments = rsem.estimate_moments(pd.DataFrame(sample.values, columns=sample.names))
    general, tied = (rsem.fit(own["syntax"], moments) for own in models.values())
    effects = general.effects.query("effect == 'indirect'")
    for column in ("est", "se", "se_naive"):
        expected = [*general.parameters[column], *effects[column]]
        assert record.rows(f"MH(0.10)/general/{column}")[0] == pytest.approx(expected, abs=1e-6)
    wald = general.wald("a == b").assign(statistic="Wald: a == b")
    by_key = {
        "general": pd.concat([general.tests, wald]),
        "tied vs general": rsem.compare(tied, general),
    }
    for key, tests in by_key.items():
        for test in tests.itertuples():
            stored = record.rows(f"MH(0.10)/{key}/tests/{test.statistic}")[0]
            assert stored == pytest.approx([test.value, test.df, test.p], abs=1e-5)


def test_batches_join_into_the_same_tables(tmp_path):
    experiment = experiment_of({"m": {"syntax": GENERAL}})
    experiment.run(range(2)).save(tmp_path / "a.npz")
    experiment.run(range(2, 5)).save(tmp_path / "b.npz")
    joined = experiment_tables(experiment, Record.load(sorted(tmp_path.iterdir())), 5)
    for name, whole in experiment_tables(experiment, experiment.run(range(5)), 5).items():
        pd.testing.assert_frame_equal(joined[name], whole, check_exact=True)


def test_a_batch_from_other_settings_is_refused(tmp_path):
    Record().save(tmp_path / "a.npz", {"seed": 1})
    with pytest.raises(rsem.ArtifactError, match="other settings"):
        Record.load([tmp_path / "a.npz"], {"seed": 2})


def test_true_values_follow_the_models_own_scaling():
    tables = tables_of(experiment_of({"m": {"syntax": GENERAL}}), 2)
    rows = tables["parameters"]
    keys = [("f", "=~", "x2"), ("f", "~", "z"), ("x3", "indirect", "z"), ("f", "~~", "f")]
    assert rows.loc[keys, "true"].tolist() == [0.5, 1.0, 0.5, 3.0]
    assert rows.loc[keys, "scale_free"].tolist() == [True, True, True, False]
    assert ("f", "=~", "x1") not in rows.index
    assert tables["status"]["misfit"][0] == 0


def test_a_true_model_has_the_nominal_rates_and_a_false_one_has_power():
    models = {"general": {"syntax": GENERAL}, "tied": {"syntax": "f =~ x1 + 1*x2 + x3; f ~ z"}}
    tables = tables_of(experiment_of(models, compare=[["tied", "general"]]), 80)
    rml = tables["tests"].set_index(["model", "statistic"]).loc["general", "RML"]
    assert abs(rml["mean"] - 2) < 3 * rml["mean_mcse"] and rml["reject_05"] < 0.13
    assert tables["parameters"].query("model == 'general'")["coverage"].mean() > 0.92
    assert tables["status"]["misfit"][1] > 0.05
    assert tables["comparisons"]["reject_05"].min() > 0.95


def test_failed_and_improper_fits_are_counted_apart():
    borderline = "f =~ 1*a + 1*b + 1*c; f ~~ 1*f; a ~~ 0.01*a; b ~~ 1*b; c ~~ 1*c"
    experiment = experiment_of({"m": {"syntax": "f =~ a + b + c"}}, borderline, 60)
    status = tables_of(experiment, 8)["status"].iloc[0]
    assert status["failed"] == 0 and 0 < status["improper"] < 8

    # With so much missing, too few rows are left.
    sparse = experiment_of({"m": {"syntax": "a ~~ b"}}, borderline, 12, missing={"rate": 0.93})
    tables = tables_of(sparse, 3)
    assert tables["status"]["failed"][0] == 3 and tables["status"]["message"][0]
    assert (tables["tests"]["used"] == 0).all() and tables["tests"]["reject_05"].isna().all()
    assert tables["parameters"][["mean", "sd", "coverage"]].isna().all(axis=None)


def test_factors_point_as_in_the_population():
    reversed_first = POPULATION.replace("2*x1", "-0.5*x1").replace("0.75*f", "1*f")
    model = {"syntax": "f =~ x1 + x2 + x3; f ~ z", "std_lv": True}
    rows = tables_of(experiment_of({"m": model}, reversed_first), 5)["parameters"]
    keys = [("f", "=~", "x1"), ("f", "=~", "x2"), ("f", "~", "z")]
    assert rows.loc[keys, "true"].tolist() == [-0.5, 1, 0.5]
    assert rows.loc[keys, "mean"].tolist() == pytest.approx([-0.5, 1, 0.5], abs=0.15)


@pytest.mark.parametrize("turned", [{"f1"}, {"h"}, {"f1", "f3", "h"}])
def test_reversed_factors_are_turned_back_at_every_order(turned):
    population = "h =~ 1*f1 + 1*f2 + 1*f3; h ~~ 1*h"
    syntax = "h =~ f1 + f2 + f3"
    for k in "123":
        population += f"; f{k} =~ 1*a{k} + 1*b{k}; f{k} ~~ 1*f{k}; a{k} ~~ 1*a{k}; b{k} ~~ 1*b{k}"
        syntax += f"; f{k} =~ a{k} + b{k}"
    model = {"syntax": syntax, "std_lv": True}
    analysis = experiment_of({"m": model}, population).analyses["m"]
    true = analysis.true_values[: len(analysis.table.parameters)]
    signs = [-1 if (p.lhs in turned) != (p.rhs in turned) else 1 for p in analysis.table.parameters]
    mirrored = fit_table(analysis.table, analysis.truth.moments, start=true * signs)
    assert mirrored.solution.point.values.min() < -0.9
    assert mirrored.solution.towards(true).point.values == pytest.approx(true)


def test_a_rate_leaves_out_the_replications_without_a_p_value():
    value, p = np.array([[9.0, 1, np.nan, 2]]).T, np.array([[0.01, 0.5, np.nan, 0.3]]).T
    summary = summarise_tests(value, np.ones((4, 1)), p)
    assert [summary[key][0] for key in ("used", "mean", "reject_05")] == [3, 4, 1 / 3]
    assert summary["sd"][0] == pytest.approx(np.std([9, 1, 2], ddof=1))


def test_monte_carlo_errors_match_the_spread_of_many_studies():
    random = np.random.default_rng(1)
    est = random.laplace(size=(400, 2000))  # each column is a study
    se = 0.8 + 0.3 * np.abs(est) + 0.2 * random.random(est.shape)
    summary = summarise_estimates(est, {"se": se, "se_naive": se / 2}, np.zeros(2000))
    assert summary["se_bias"].mean() == pytest.approx(1.2 / np.sqrt(2) - 1, abs=0.005)
    for name in ("bias", "sd", "se_bias", "coverage", "coverage_naive", "reject_05"):
        assert summary[f"{name}_mcse"].mean() == pytest.approx(summary[name].std(), rel=0.08)


@pytest.mark.parametrize("method", ["ml", "gls", "adf"])
@pytest.mark.parametrize("n", [25, 200])  # the small samples include improper solutions
def test_a_refit_is_a_fit_from_the_same_start(method, n):
    experiment = experiment_of({"general": {"syntax": GENERAL}}, n=n)
    truth, table = experiment.analyses["general"].truth, experiment.analyses["general"].table
    for number in range(10):
        sample = experiment.generator.sample(random_stream(1, number), [n])
        frame = pd.DataFrame(sample.values * 10.0 ** (number % 3), columns=sample.names)
        moments = rsem.estimate_moments(frame, "NML")
        afresh = fit_table(table, moments, method, start=truth.solution.point.values)
        again = refit(truth, moments, method)
        assert again.solution.faults == afresh.solution.faults
        pd.testing.assert_frame_equal(again.parameters, afresh.parameters, rtol=1e-6)
        pd.testing.assert_frame_equal(rsem.Fit(again).tests, rsem.Fit(afresh).tests, rtol=1e-6)
