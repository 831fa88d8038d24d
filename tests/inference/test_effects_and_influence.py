import numpy as np
import pytest

import rsem_core as rsem
from tests.examples import MEDIATION, TESTS, TWO_FACTOR, grant_white, read, row, statistics


@pytest.fixture(scope="module")
def moments():
    return rsem.estimate_moments(read("democracy.csv"))


@pytest.fixture(scope="module")
def fit(moments):
    return rsem.fit(MEDIATION, moments)


def effects_of(fit, source, target):
    table = fit.effects
    return table[(table.source == source) & (table.target == target)].set_index("effect")


def test_effects_need_no_labels(fit):
    effects = effects_of(fit, "ind60", "dem65")
    for name in ("indirect", "total"):
        defined = row(fit.parameters, name, ":=")
        for column in ("est", "se", "std_all"):
            assert effects.loc[name, column] == pytest.approx(defined[column])
    assert len(fit.effects.query("structural")) == 3
    assert len(effects_of(fit, "dem60", "y8")) == 3
    assert effects_of(fit, "ind60", "dem60").empty


def test_monte_carlo_intervals(fit, moments):
    effects = effects_of(fit, "ind60", "dem65")
    direct = effects.loc["direct"]
    assert direct.mc_lower == pytest.approx(direct.ci_lower, abs=0.1 * direct.se)
    rows = fit.parameters.index[fit.parameters.label.isin(["a", "b"])]
    jacobian = fit.internal.reported.jacobian[:, rows]
    covariance = jacobian.T @ fit.internal.sandwich.covariance @ jacobian
    draws = np.random.default_rng(7).multivariate_normal(
        fit.parameters.est[rows], covariance, 400_000
    )
    expected = np.quantile(draws.prod(axis=1), [0.025, 0.975])
    indirect = effects.loc["indirect"]
    np.testing.assert_allclose(
        [indirect.mc_lower, indirect.mc_upper], expected, atol=0.1 * indirect.se
    )
    assert rsem.fit(MEDIATION, moments).effects.equals(fit.effects)


def test_effects_through_a_loop():
    syntax = "visual ~ a*dots + c*cubes; dots ~ b*visual + addition; total := c / (1 - a*b)"
    fit = rsem.fit(syntax, rsem.estimate_moments(grant_white()))
    ours, defined = (
        effects_of(fit, "cubes", "visual").loc["total"],
        row(fit.parameters, "total", ":="),
    )
    assert (ours.est, ours.se) == pytest.approx((defined.est, defined.se))


def test_an_unstable_loop_has_no_total_effects():
    syntax = "visual ~ 1*dots + cubes; dots ~ 2*visual + addition"
    effects = effects_of(rsem.fit(syntax, rsem.estimate_moments(grant_white())), "cubes", "visual")
    assert effects.est.isna().tolist() == [True, False, True]
    assert "feedback loop" in effects.note["total"]


def test_wald_tests(fit):
    table = fit.wald("indirect == 0", "a == 0; b == 0", "a == 0; b == 0; a == b", "a == 0; a == 1")
    assert table.value[0] == pytest.approx(row(fit.parameters, "indirect", ":=").z ** 2)
    assert table.df[:3].tolist() == [1, 2, 2]
    assert table.value[1] == pytest.approx(table.value[2])
    assert np.isnan(table.p[3])
    assert "contradict" in table.note[3]
    with pytest.raises(rsem.ModelError, match="zz"):
        fit.wald("zz == 0")


def test_releasing_a_constraint_or_a_tie_scores_alike(fit, moments):
    tied = rsem.fit(MEDIATION.replace("l3*y7", "m*y7").replace("l4*y8", "m*y8"), moments)
    free = MEDIATION.replace("l3*y7", "m*y7").replace("l4*y8", "k*y8")
    stated = rsem.fit(free + "m == k", moments).score_tests.query("kind == 'constraint'").iloc[0]
    y7, y8 = (row(tied.score_tests, "dem65", "=~", name) for name in ("y7", "y8"))
    assert (stated.lhs, stated.op, stated.rhs) == ("m", "==", "k")
    assert (stated.value, stated.epc) == pytest.approx((y7.value, y7.epc - y8.epc), rel=1e-5)
    released = rsem.fit(free, moments)
    assert y7.value_naive == pytest.approx(
        statistics(rsem.compare(tied, released))["unscaled"], rel=0.15
    )


@pytest.mark.parametrize(
    ("file", "syntax", "options"),
    [
        ("exams.dat", TWO_FACTOR, {}),
        (
            "holzinger_holes.csv",
            "f =~ paragraph + sentence + meaning + visual",
            {"variables": TESTS, "group": "school"},
        ),
    ],
)
def test_influence_is_close_to_leaving_the_row_out(file, syntax, options):
    frame = read(file)
    moments = rsem.estimate_moments(frame, **options)
    fit = rsem.fit(syntax, moments)
    table = rsem.influence(fit, frame, moments, count=1)
    refits = {
        number: rsem.fit(syntax, rsem.estimate_moments(frame.drop(index=number - 1), **options))
        for number in set(table.row)
    }
    actual = [
        row(fit.parameters, *key).est - row(refits[number].parameters, *key).est
        for *key, number in table[["lhs", "op", "rhs", "group", "row"]].to_numpy()
    ]
    assert np.median(table.change / actual) == pytest.approx(1, abs=0.1)
    assert np.corrcoef(table.change_in_se, actual * table.change_in_se / table.change)[0, 1] > 0.98
