from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rsem_core as rsem
from benchmarks.survey_coverage import coverage
from rsem_core.data.frame import sample_from_frame
from rsem_core.data.load import load_parts
from rsem_core.data.settings import DataSettings
from rsem_core.inference.fitted import refit
from rsem_core.model.read import read_model
from rsem_core.model.settings import ModelOptions
from rsem_core.simulation.bootstrap import LONE_CLUSTER, Bootstrap, Resampler
from rsem_core.simulation.generating.generators import random_stream

ROOT = Path(__file__).parents[2]
DESIGN = {"weight": "w", "cluster": "psu", "stratum": "stratum"}


def bootstrap_of(sample, syntax, estimators=("NML",), method="ml", **options):
    table = read_model(syntax, ModelOptions(**options), n_groups=len(sample.groups))
    return Bootstrap.of(sample, table, method, estimators)


def table_of(bootstrap, draws):
    return bootstrap.table(bootstrap.run(range(draws), 1), draws).set_index(["lhs", "op", "rhs"])


@pytest.fixture
def chain():
    x, m, y = np.random.default_rng(1).standard_t(3, (3, 200)).cumsum(axis=0)
    return pd.DataFrame({"x": x, "m": m, "y": y})


@pytest.fixture
def survey():
    random = np.random.default_rng(2)
    cluster = random.permutation(np.repeat(np.arange(40), random.integers(3, 9, 40)))
    x, y = random.normal(size=(2, 40))[:, cluster] + random.normal(size=(2, len(cluster)))
    columns = {"x": x + cluster // 2, "y": y, "w": random.uniform(1, 3, len(cluster))}
    return pd.DataFrame(columns | {"stratum": cluster // 2, "psu": cluster % 2})


def test_exams_loadings_vary_as_published():
    names = ["Mechanics", "Vectors", "Algebra", "Analysis", "Statistics"]
    settings = DataSettings(path=str(ROOT / "data/exams.dat"), missing=[-99])
    (sample,) = load_parts(settings, names).values()
    syntax = (ROOT / "config/models/two_factor.lav").read_text()
    rows = table_of(bootstrap_of(sample, syntax, ["MH(0.10)"]), 120)
    loadings = rows.loc[[("closed", "=~", "Vectors"), ("open", "=~", "Statistics")]]
    assert loadings["se"].tolist() == pytest.approx([0.061, 0.053], rel=0.2)
    assert rows.loc["closed", "=~", "Mechanics"][["est", "se"]].tolist() == [1, 0]


def test_draws_are_the_regressions_of_the_resampled_rows(chain):
    sample = sample_from_frame(chain, None)
    rows = table_of(bootstrap_of(sample, "m ~ a*x; y ~ b*m; ab := a*b"), 25)
    products = []
    for number in range(25):
        x, m, y = Resampler(sample).draw(random_stream(1, number)).values.T
        products.append(np.polyfit(x, m, 1)[0] * np.polyfit(m, y, 1)[0])
    expected = [np.std(products, ddof=1), *np.quantile(products, [0.025, 0.975]), 25, 0]
    for key in (("y", "indirect", "x"), ("ab", ":=", "a*b")):
        found = rows.loc[key, ["se", "ci_lower", "ci_upper", "used", "failed"]]
        assert found.tolist() == pytest.approx(expected, abs=1e-6)


def test_rows_stay_in_their_groups(chain):
    sample = sample_from_frame(chain.assign(g=np.arange(200) % 5 == 0), None, group="g")
    drawn = Resampler(sample).draw(random_stream(1))
    assert np.bincount(drawn.group).tolist() == [40, 160]
    assert np.array_equal(drawn.values, sample.values[drawn.rows - 1])
    assert np.array_equal(drawn.group, sample.group[drawn.rows - 1])
    assert 100 < len(set(drawn.rows)) < 150


def test_clusters_are_drawn_whole_within_strata(survey):
    sample = sample_from_frame(survey, ["x", "y"], design=DESIGN)
    drawn = Resampler(sample).draw(random_stream(1))
    picked = survey.iloc[drawn.rows - 1].groupby(["stratum", "psu"]).size()
    assert picked.index.get_level_values("stratum").tolist() == list(range(20))
    assert picked.equals(survey.groupby(["stratum", "psu"]).size()[picked.index])


@pytest.mark.parametrize("keys", [DESIGN, ["weight"], ["weight", "stratum"]])
def test_a_design_gives_the_variance_that_the_sandwich_does(survey, keys):
    design = {key: DESIGN[key] for key in keys}
    resampler = Resampler(sample_from_frame(survey, ["x", "y"], design=design))
    draws = (resampler.draw(random_stream(1, number)) for number in range(600))
    means = [np.average(own.values, axis=0, weights=own.design.weight) for own in draws]
    moments = rsem.estimate_moments(survey, "NML", variables=["x", "y"], design=design)
    assert np.std(means, axis=0) == pytest.approx(moments.table["se"][:2], rel=0.1)


def test_adf_says_why_two_clusters_a_stratum_give_no_draws(survey):
    sample = sample_from_frame(survey, ["x", "y"], design=DESIGN)
    bootstrap = bootstrap_of(sample, "y ~ x", method="adf")
    record = bootstrap.run(range(2), 1)
    assert record.notes == {"NML": LONE_CLUSTER}
    assert bootstrap.table(record, 2)[["se", "ci_lower"]].isna().all(axis=None)
    assert not bootstrap.efficiency(record)["most_efficient"].any()


def test_a_draw_that_cannot_be_analysed_is_counted(chain):
    chain["x"] = np.arange(200) == 0  # constant in any draw without the first row
    sample = sample_from_frame(chain.astype(float), None)
    without = sum(1 not in Resampler(sample).draw(random_stream(1, k)).rows for k in range(12))
    rows = table_of(bootstrap_of(sample, "y ~ x + m"), 12)
    assert without and (rows["failed"] == without).all() and (rows["used"] == 12 - without).all()


def test_efficiency_favours_robust_weights_under_heavy_tails_in_any_units(chain):
    sample = sample_from_frame(chain, None)
    tables = []
    for own in (sample, replace(sample, values=sample.values * [1000, 1, 0.01])):
        bootstrap = bootstrap_of(own, "m ~ x; y ~ m; y ~ 1", ["NML", "MH(0.10)"])
        tables.append(bootstrap.efficiency(bootstrap.run(range(25), 1)))
    assert tables[0]["parameters"].tolist() == [5, 5]  # two slopes and three intercepts
    assert tables[0]["most_efficient"].tolist() == [False, True]
    assert tables[1]["relative_to_nml"].tolist() == pytest.approx(tables[0]["relative_to_nml"])


def test_robust_intervals_cover_with_clusters_weights_and_missing_values():
    covered = coverage(replications=40, strata=25).mean()
    assert 0.9 < covered["design"] < 0.99
    assert covered["ignored"] < 0.75


def test_draws_keep_the_samples_unweighted_columns(chain, monkeypatch):
    chain["d"] = (np.arange(200) < 49).astype(float)  # in half the draws it has over a quarter
    sample, seen = sample_from_frame(chain, None), []
    table = read_model("y ~ x + d", ModelOptions())
    bootstrap = Bootstrap.of(sample, table, "ml", ["MH(0.10)"], ["auto", "x"])

    def watched(fit, moments, method):
        seen.append(set(moments.unweighted))
        return refit(fit, moments, method)

    monkeypatch.setattr("rsem_core.simulation.bootstrap.refit", watched)
    bootstrap.run(range(8), 1)
    assert seen == 8 * [{"x", "d"}]


def test_improper_draws_are_counted_and_kept(chain):
    # m separates x from y, so its error variance is 0 in the population.
    rows = table_of(bootstrap_of(sample_from_frame(chain, None), "f =~ x + m + y"), 20)
    assert 0 < rows["improper"].iloc[0] < 20 and (rows["used"] == 20).all()
    assert rows.loc["m", "~~", "m"]["ci_lower"] < 0


def test_every_estimators_rotated_factors_follow_those_of_nml():
    """The second factor's loadings sum to 0, so each estimator's own rule may reverse it."""
    random = np.random.default_rng(7)
    loadings = 0.7 * np.array([[1, 0, 0, 1, 1, 0, 0, 1], [0, 1, -1, 0, 0, 1, -1, 0]])
    values = random.normal(size=(300, 2)) @ loadings + 0.7 * random.normal(size=(300, 8))
    frame = pd.DataFrame(values).add_prefix("x")
    syntax, estimators = 'efa("e")*f1 + efa("e")*f2 =~ ' + " + ".join(frame), ("MH(0.10)", "NML")
    alone = [rsem.fit(syntax, rsem.estimate_moments(frame, name)) for name in estimators]
    robust, plain = (fit.parameters.query("op == '=~'").est.to_numpy() for fit in alone)
    assert np.abs(robust - plain).max() > 1

    table = table_of(bootstrap_of(sample_from_frame(frame), syntax, estimators), 4)
    for _, found in table.query("op == '=~'").groupby("estimator"):
        np.testing.assert_allclose(found.est, plain, atol=0.06)
        np.testing.assert_allclose(found.ci_lower, plain, atol=0.25)


def test_of_two_estimators_with_the_same_draws_neither_is_the_more_efficient():
    values = np.random.default_rng(1).normal(size=(3, 200)).cumsum(axis=0)
    sample = sample_from_frame(pd.DataFrame(values.T, columns=["x", "m", "y"]))
    bootstrap = bootstrap_of(sample, "m ~ x; y ~ m", ("NML", "screened"))
    efficiency = bootstrap.efficiency(bootstrap.run(range(3), 1))
    assert efficiency.relative_to_nml.tolist() == pytest.approx([1, 1])
    assert not efficiency.most_efficient.any()
