"""Exploratory factors. The stored answers are lavaan's: see validation_answers.R."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rsem_core as rsem
from rsem_core.inference.fitted import fit_table, refit
from tests.examples import TESTS, read, row

ANSWERS = json.loads(Path(__file__).with_name("validation_answers.json").read_text())["rotations"]
THREE = ANSWERS["geomin"]["syntax"]
TARGET = {f"f{j + 1}": [x for i, x in enumerate(TESTS) if i // 3 != j] for j in range(3)}
TWO_BLOCKS = """
efa("a")*f1 + efa("a")*f2 =~ C1 + C2 + C3 + A2 + A3 + A5
efa("b")*g1 + efa("b")*g2 =~ N1 + N2 + N3 + E1 + E2 + E4
g1 + g2 ~ f1 + f2
f1 + f2 ~ age
"""


@pytest.fixture(scope="module")
def pupils():
    frame = read("holzinger.csv")
    return frame.assign(**frame[TESTS] / [5, 5, 10, 5, 5, 10, 20, 20, 40])


@pytest.fixture(scope="module")
def moments(pupils):
    return rsem.estimate_moments(pupils[TESTS], "NML")


def assert_is_lavaans(fit, case):
    expected = pd.DataFrame(ANSWERS[case]["parameters"]).set_index(["lhs", "op", "rhs"])
    found = fit.parameters.set_index(["lhs", "op", "rhs"]).loc[expected.index, expected.columns]
    np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize("case", ["geomin", "oblimin", "varimax", "orthogonal", "target", "esem"])
def test_rotations_are_lavaans(moments, case):
    special = {
        "esem": "geomin",
        "orthogonal": {"method": "geomin", "orthogonal": True},
        "target": {"method": "target", "target": TARGET},
    }
    fit = rsem.fit(ANSWERS[case]["syntax"], moments, rotation=special.get(case, case))
    assert_is_lavaans(fit, case)
    assert_errors_follow_the_refits(fit)


def test_ordinal_items_are_lavaans_under_both_parameterizations():
    items = ["C1", "C2", "C3", "N1", "N2", "N3", "N4", "A2", "A3", "A5"]
    frame = read("bfi.csv")[items].dropna().head(800)
    moments = rsem.estimate_moments(frame[items[:7]], "NML", ordinal="all")
    delta = rsem.fit(ANSWERS["ordinal"]["syntax"], moments)
    assert_is_lavaans(delta, "ordinal")
    theta = rsem.fit(ANSWERS["ordinal"]["syntax"], moments, parameterization="theta")
    pd.testing.assert_frame_equal(theta.loadings, delta.loadings, atol=1e-5)


def assert_errors_follow_the_refits(fit):
    """The rotated estimates' gradients must predict a refit to slightly different moments."""
    fitted, moments = fit.internal, fit.moments
    change = np.random.default_rng(1).normal(0, 5e-5, moments.sigma.shape)
    change += change.swapaxes(-1, -2)
    up, down = (refit(fitted, replace(moments, sigma=moments.sigma + c)) for c in (change, -change))
    predicted = (up.solution.point.x - down.solution.point.x) @ fitted.reported.jacobian
    found = up.reported.values - down.reported.values
    np.testing.assert_allclose(found, predicted, atol=1e-3 * np.abs(found).max())


def test_two_blocks_in_a_structural_model():
    names = ["C1", "C2", "C3", "A2", "A3", "A5", "N1", "N2", "N3", "E1", "E2", "E4", "age"]
    moments = rsem.estimate_moments(read("bfi.csv")[names].head(900), "MH(0.10)")
    fit, unrotated = (rsem.fit(TWO_BLOCKS, moments, rotation=r) for r in ("geomin", "none"))
    assert fit.discrepancy == pytest.approx(unrotated.discrepancy)
    assert fit.rotations.block.tolist() == ["a", "b"]
    assert_errors_follow_the_refits(fit)

    def slope(outcome, predictor):
        return row(fit.parameters, outcome, "~", predictor).est

    indirect = fit.effects.query("source == 'age' and target == 'g1' and effect == 'indirect'")
    assert indirect.est.item() == pytest.approx(
        sum(slope("g1", f) * slope(f, "age") for f in ("f1", "f2"))
    )


def test_groups_share_a_rotation_only_if_their_loadings_are_tied(pupils):
    moments = rsem.estimate_moments(pupils, "NML", variables=TESTS, group="school")
    apart = rsem.fit(THREE, moments, rotation="oblimin")
    name = moments.groups[1]
    alone = rsem.estimate_moments(pupils[pupils.school == name][TESTS], "NML")
    np.testing.assert_allclose(
        apart.loadings.query("group == @name")[["std_all", "std_all_se"]],
        rsem.fit(THREE, alone, rotation="oblimin").loadings[["std_all", "std_all_se"]],
        atol=1e-5,
    )
    tied = rsem.fit(THREE, moments, rotation="oblimin", group_equal=["loadings", "intercepts"])
    loadings = tied.parameters.query("op == '=~'").est.to_numpy().reshape(2, -1)
    np.testing.assert_allclose(*loadings)
    assert tied.df - apart.df == (9 - 3) * 3 + (9 - 3)
    assert row(tied.parameters, "f2", "~1", group=name).se > 0
    assert_errors_follow_the_refits(tied)


def test_the_solution_does_not_depend_on_the_order_or_units_of_the_items(pupils, moments):
    order = [TESTS[i] for i in (2, 1, 0, 5, 4, 3, 8, 7, 6)]
    other = rsem.estimate_moments(pupils[TESTS[::-1]] * np.arange(1, 10) ** 3, "NML")
    found = rsem.fit(f"{THREE.split('=~')[0]} =~ {' + '.join(order)}", other).loadings
    pd.testing.assert_frame_equal(found, rsem.fit(THREE, moments).loadings, atol=1e-5)


def test_other_estimators_and_draws_keep_the_baselines_order_and_signs():
    """Both factors have the same mean position, and the second's loadings sum to 0."""
    random = np.random.default_rng(4)
    loadings = 0.7 * np.array([[1, 0, 0, 1, 1, 0, 0, 1], [0, 1, -1, 0, 0, 1, -1, 0]])
    values = random.normal(size=(300, 2)) @ loadings + 0.7 * random.normal(size=(300, 8))
    frame = pd.DataFrame(values).add_prefix("x")
    moments = rsem.estimate_moments(frame, "NML")
    fit = rsem.fit('efa("e")*f1 + efa("e")*f2 =~ ' + " + ".join(frame), moments)
    drawn = rsem.bootstrap(fit, frame, moments, draws=20).query("op == '=~'")
    assert drawn.se.min() > 0.01 and drawn.se.max() < 0.12

    table, values = fit.internal.solution.problem.table, fit.parameters.est.to_numpy().copy()
    values[:16] = -np.roll(values[:16], 8)  # as if the baseline had them swapped and reversed
    aligned = fit_table(table, rsem.estimate_moments(frame), reference=values)
    np.testing.assert_allclose(aligned.reported.values[:16], values[:16], atol=0.06)


def test_a_rival_rotation_is_named():
    """Three clusters of items in a plane: the axes fit any two of them about equally well."""
    angles = np.radians(np.repeat([0, 60.5, 120], 3))
    loadings = 0.7 * np.column_stack([np.cos(angles), np.sin(angles)])
    loadings[:3] *= 1.005
    sigma = pd.DataFrame(loadings @ loadings.T + 0.5 * np.eye(9), TESTS, TESTS)
    syntax = 'efa("e")*f1 + efa("e")*f2 =~ ' + " + ".join(TESTS)
    fit = rsem.fit(syntax, rsem.Moments.from_summary(sigma, n=500))
    assert [w.subject for w in fit.warnings if w.code == "rival_rotation"] == [("f1", "f2")]
    assert "epsilon = 0.001" in fit.rotations.description[0]


def test_a_rival_is_close_only_within_sampling_error(pupils):
    """Geomin has two minima for these correlations, which a large sample would tell apart."""
    sigma = pupils[pupils.school == "Grant-White"][TESTS].cov()
    small, large = (rsem.fit(THREE, rsem.Moments.from_summary(sigma, n)) for n in (145, 10**6))
    assert large.rotations.rival_criterion[0] > large.rotations.criterion[0]
    assert [w.code for w in small.warnings] == ["rival_rotation"] and not large.warnings


def test_an_improper_solution_is_described_as_it_is_reported():
    loadings = 0.7 * np.kron(np.eye(3), np.ones((3, 1)))
    phi = np.array([[1, 0.5, 1.05], [0.5, 1, 0.5], [1.05, 0.5, 1]])
    sigma = pd.DataFrame(loadings @ phi @ loadings.T + 0.5 * np.eye(9), TESTS, TESTS)
    syntax = f'efa("e")*f1 + efa("e")*f2 =~ {"+".join(TESTS[:6])}; g =~ {"+".join(TESTS[6:])}'
    fit = rsem.fit(syntax, rsem.Moments.from_summary(sigma, n=500))
    (warning,) = fit.warnings
    assert f"'f1 ~~ g' is beyond 1 ({row(fit.parameters, 'f1', '~~', 'g').std_all:.4f})" in warning


def test_sorted_loadings_with_communalities(moments):
    fit = rsem.fit(THREE, moments, rotation="oblimin")
    primary = fit.loadings.query("primary").set_index("item")
    assert primary.factor.tolist() == sorted(3 * ["f1", "f2", "f3"])
    assert all(sizes.is_monotonic_decreasing for _, sizes in primary.groupby("factor").std_all)
    r_squared = fit.r_squared.set_index("variable").r2
    np.testing.assert_allclose(primary.communality, r_squared[primary.index])
    assert not fit.warnings


def test_a_restriction_that_the_rotation_would_undo_is_refused(moments):
    syntax = ANSWERS["esem"]["syntax"].replace("speed ~ f1 + f2", "speed ~ f1 + 0*f2")
    with pytest.raises(rsem.ModelError, match="f2"):
        rsem.fit(syntax, moments)
