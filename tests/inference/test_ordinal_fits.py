"""Inference for ordinal fits, beyond what tests/reference compares with lavaan."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import block_diag

import rsem_core as rsem
from rsem_core.inference.testing import releasing
from rsem_core.inference.testing.ml_misfit import _MlWeight, ml_misfit
from tests.examples import numerical_jacobian, read, row, statistics

ITEMS = ["C1", "C2", "C3", "N1", "N2", "N3", "N4"]
TWO = "care =~ C1 + C2 + C3; worry =~ N1 + N2 + N3 + N4"
MIMIC = TWO + "; care + worry ~ age"
SCALAR = {"group_equal": ["thresholds", "loadings", "intercepts"]}
FRAME = read("items.csv").assign(pair=np.arange(1200) % 500)


@cache
def plain_moments():
    return rsem.estimate_moments(FRAME[ITEMS], "NML", ordinal=ITEMS)


def mixed_moments(frame=FRAME, **keys):
    """In groups, given a predictor, and with two items that count as continuous."""
    variables, ordinal = [*ITEMS, "age"], ITEMS[2:]
    keys |= {"group": "sex", "ordinal": ordinal, "predictors": ["age"]}
    return rsem.estimate_moments(frame, "NML", variables=variables, **keys)


def indices(fit, column="value"):
    return fit.indices.set_index("index")[column]


def test_what_does_not_apply_is_withheld_with_its_reason():
    fit = rsem.fit(TWO, plain_moments())
    assert np.isnan(statistics(fit.tests, "p")["T"])
    assert "Use `shifted`" in statistics(fit.tests, "note")["T"]
    assert statistics(fit.tests, "p").drop("T").notna().all()
    assert indices(fit).index[indices(fit).isna()].tolist() == ["aic", "bic"]
    assert "likelihood" in indices(fit, "note")["aic"]
    assert fit.parameters.se_naive.isna().all()
    tests = rsem.compare(rsem.fit(TWO + "; care ~~ 0*worry", plain_moments()), fit)
    assert tests.statistic[tests.p.isna()].tolist() == ["unscaled"]


def test_adf_needs_no_shift():
    fit = rsem.fit(TWO, plain_moments(), method="adf")
    assert statistics(fit.tests)["shifted"] == pytest.approx(statistics(fit.tests)["T"])
    assert statistics(fit.tests, "note")["T1"] == "T1 and T2 need continuous variables."
    assert indices(fit).notna().all()


def test_the_conventions_leave_ordinal_fits_alone():
    usual, eqs = (rsem.fit(TWO, plain_moments(), convention=c) for c in ("standard", "eqs"))
    pd.testing.assert_frame_equal(usual.tests, eqs.tests)
    pd.testing.assert_frame_equal(usual.parameters, eqs.parameters)


def test_correlations_that_are_not_positive_definite_keep_the_scaled_indices():
    sigma = plain_moments().sigma.copy()
    sigma[0, 3] = sigma[3, 0] = sigma[1, 4] = sigma[4, 1] = 0.9
    fit = rsem.fit(TWO, replace(plain_moments(), sigma=sigma))
    assert indices(fit)[["cfi", "tli", "rmsea"]].isna().all()
    assert "not positive definite" in indices(fit, "note")["cfi"]
    assert indices(fit)[["cfi_scaled", "rmsea_scaled", "srmr"]].notna().all()


def test_a_difference_test_does_not_depend_on_how_the_model_is_typed():
    """lavaan's does: it pairs the statistics by position, and the first spelling moves N4."""
    restricted = rsem.fit(TWO, plain_moments())
    one, other = (
        rsem.compare(restricted, rsem.fit(f"{syntax}; N1 ~~ N2", plain_moments())).value
        for syntax in (TWO.replace("C3", "C3 + N4"), TWO + "; care =~ N4")
    )
    np.testing.assert_allclose(one, other, rtol=1e-6)


def test_two_copies_of_a_group_have_its_cfi():
    """In lavaan they have a lower one, since its baseline lacks the groups' shares."""
    twice = pd.concat([FRAME[ITEMS].assign(copy=number) for number in (1, 2)])
    both = rsem.fit(TWO, rsem.estimate_moments(twice, "NML", ordinal=ITEMS, group="copy"))
    names = ["cfi", "tli", "rmsea", "srmr"]
    np.testing.assert_allclose(indices(both)[names], indices(rsem.fit(TWO, plain_moments()))[names])


@pytest.mark.parametrize("design", [None, {"cluster": "pair"}])
def test_the_blockwise_formulas_against_whole_matrices(monkeypatch, design):
    fit = rsem.fit(MIMIC, mixed_moments(design=design), **SCALAR)
    sandwich = fit.internal.sandwich
    problem, point, n = sandwich.problem, sandwich.point, 1200 - 2

    def residual(x):
        return np.concatenate([misfit.residual for misfit in problem.at(x).misfits])

    d = -numerical_jacobian(residual, point.x)
    gamma = block_diag(*(block.gamma for block in sandwich.blocks))
    w = np.diag(1 / gamma.diagonal())
    leave = np.eye(len(w)) - d @ np.linalg.solve(d.T @ w @ d, d.T @ w)
    product = w @ leave @ gamma
    statistic = n * residual(point.x) @ w @ residual(point.x)
    shifted = np.sqrt(fit.df / np.trace(product @ product)) * (statistic - product.trace()) + fit.df
    assert statistics(fit.tests)["shifted"] == pytest.approx(shifted, rel=1e-6)
    variances = (leave @ gamma @ leave.T).diagonal()
    np.testing.assert_allclose(
        fit.residuals.se.fillna(0), np.sqrt(np.abs(variances) / n), atol=1e-6
    )

    weights = map(_MlWeight.of, sandwich.blocks, point.misfits)
    v = block_diag(*(one.times(np.eye(len(w) // len(sandwich.blocks))) for one in weights))
    np.testing.assert_allclose(v, v.T, atol=1e-12)
    assert np.linalg.eigvalsh(v).min() > 0
    assert ml_misfit(sandwich)[1] == pytest.approx(np.trace(leave.T @ v @ leave @ gamma), rel=1e-6)

    short = fit.score_tests
    assert not ((short.lhs == "age") | ((short.op == "~~") & (short.rhs == "age"))).any()
    monkeypatch.setattr(releasing, "CANCELLED", np.inf)
    pd.testing.assert_frame_equal(short, rsem.Fit(fit.internal).score_tests, rtol=1e-6)


def test_the_units_of_continuous_variables_play_no_part():
    def results(frame):
        moments = mixed_moments(frame)
        scalar, general = (rsem.fit(MIMIC, moments, **keys) for keys in (SCALAR, {}))
        columns = [scalar.tests.value, scalar.indices.value, scalar.parameters.std_all]
        return np.concatenate([*columns, rsem.compare(scalar, general).value])

    rescaled = FRAME.assign(C2=FRAME.C2 * 1e4, age=FRAME.age / 1e3)
    np.testing.assert_allclose(results(rescaled), results(FRAME), rtol=1e-5, atol=1e-7)


def test_the_observed_errors_follow_the_estimates_derivative():
    moments = plain_moments()
    fit = rsem.fit(TWO, moments, method="uls")  # whose weight does not move with Gamma
    step = 1e-5 * np.linalg.cholesky(moments.gamma / 1199)[:, -9]

    def loading(statistics):
        keys = {"n": moments.n, "gamma": moments.gamma, "ordinal": moments.ordinal}
        moved = rsem.Moments.from_statistics(moments.layout, statistics, **keys)
        return row(rsem.fit(TWO, moved, method="uls").parameters, "care", "=~", "C2").est

    # With a Gamma of rank one, the standard error is the change along its one direction.
    along = replace(moments, gamma=np.outer(step, step) * 1199)
    se = row(rsem.fit(TWO, along, method="uls").parameters, "care", "=~", "C2").se_observed
    centre = fit.moments.statistics[0]
    assert se == pytest.approx(abs(loading(centre + step) - loading(centre - step)) / 2, rel=1e-3)


def test_cfi_sees_unequal_thresholds_as_it_would_see_the_uncut_items():
    rng, n, names = np.random.default_rng(0), 20_000, list("abcde")
    group = np.arange(n) % 2
    values = rng.normal(size=(n, 1)) + rng.normal(size=(n, 5)) + np.outer(group, [0, 0, 0.6, 0, 0])

    def cfi(values, ordinal, equal):
        frame = pd.DataFrame(values, columns=names).assign(g=group)
        moments = rsem.estimate_moments(frame, "NML", group="g", ordinal=ordinal)
        return indices(rsem.fit("f =~ a + b + c + d + e", moments, group_equal=equal)).cfi

    uncut = cfi(values, (), ["loadings", "intercepts"])
    cut = cfi(np.digitize(values, [-1, 0, 1]), names, SCALAR["group_equal"])
    assert 1 - cut == pytest.approx(1 - uncut, rel=0.15)
    assert uncut < 0.96


def test_least_squares_on_summary_statistics_scales_by_normal_theory():
    """Its T is no chi-square even for normal data, but `shifted` is then near ML's."""
    frame = read("holzinger.csv")[["visual", "cubes", "lozenges", "paragraph"]]
    moments = rsem.Moments.from_summary(frame.cov(), len(frame))
    ml, dwls = (rsem.fit("f =~ " + "+".join(frame), moments, method=m) for m in ("ml", "dwls"))
    assert statistics(dwls.tests)["shifted"] == pytest.approx(ml.tests.value[0], rel=0.2)
    np.testing.assert_allclose(dwls.parameters.se, ml.parameters.se, rtol=0.2)


def test_a_factor_of_one_ordinal_item_is_refused_with_the_remedy():
    with pytest.raises(rsem.EstimationError, match="Use 'C1' itself in place of 'f'"):
        rsem.fit("worry =~ N1 + N2 + N3; f =~ C1; f ~ worry", plain_moments())
