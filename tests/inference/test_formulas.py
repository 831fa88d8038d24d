"""The blockwise formulas against the papers' matrices written out in full."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import block_diag, null_space
from scipy.optimize import least_squares

import rsem_core as rsem
from rsem_core.inference.testing import releasing
from rsem_core.inference.testing.baseline import baseline_excess
from rsem_core.vech import vech
from tests.examples import (
    ABILITIES,
    TESTS,
    TWO_FACTOR,
    grant_white,
    normal_weight,
    numerical_jacobian,
    read,
    row,
    statistics,
)


@pytest.mark.parametrize("design", [None, {"cluster": "pair"}])
def test_joint_statistics_over_groups(design):
    frame = read("holzinger_holes.csv").assign(pair=np.arange(301) % 200)
    moments = rsem.estimate_moments(frame, variables=TESTS, group="school", design=design)
    fit = rsem.fit(ABILITIES, moments, group_equal=["loadings", "intercepts"])
    problem, point, shares = (
        fit.internal.solution.problem,
        fit.internal.solution.point,
        moments.n / 301,
    )

    def beta(x):
        at = problem.at(x).implied
        return np.concatenate([part for g in at for part in (g.mean[:9], vech(g.cov[:9, :9]))])

    d = numerical_jacobian(beta, point.x)
    by_group = zip(shares, point.implied, strict=True)
    w = block_diag(*(share * normal_weight(at.cov[:9, :9]) for share, at in by_group))
    gamma = moments.gamma_joint if design else block_diag(*moments.gamma / shares[:, None, None])
    r = np.hstack([moments.mu, vech(moments.sigma)]).ravel() - beta(point.x)
    bread = np.linalg.inv(d.T @ w @ d)
    product = (w - w @ d @ bread @ d.T @ w) @ gamma
    complement = null_space(d.T)
    radf = 301 * r @ complement @ np.linalg.solve(complement.T @ gamma @ complement, r @ complement)

    tests = statistics(fit.tests)
    assert tests["RML"] == pytest.approx(tests["T"] * fit.df / np.trace(product))
    assert tests["AML"] == pytest.approx(
        tests["T"] * np.trace(product) / np.trace(product @ product)
    )
    assert tests["RADF"] == pytest.approx(radf, rel=1e-5)
    influence = problem.table_jacobian.T @ bread @ d.T @ w
    omega = influence @ gamma @ influence.T
    np.testing.assert_allclose(fit.parameters.se, np.sqrt(omega.diagonal() / 301), rtol=1e-6)
    leave = np.eye(len(r)) - d @ bread @ d.T @ w
    residual_se = np.sqrt((leave @ gamma @ leave.T).diagonal() / 301)
    np.testing.assert_allclose(fit.residuals.se, residual_se, rtol=1e-5)

    # Freeing `visual ~~ cubes` in the first group moves that one moment.
    u = w - w @ d @ bread @ d.T @ w
    working = np.concatenate([misfit.working for misfit in point.misfits])
    score = fit.score_tests.query("group == 'Pasteur' and lhs == 'visual' and rhs == 'cubes'")
    assert score.value.item() == pytest.approx(
        301 * (u[10] @ working) ** 2 / (u @ gamma @ u)[10, 10]
    )


def test_the_rsem_convention():
    fit = rsem.fit(TWO_FACTOR, rsem.estimate_moments(read("exams.dat")), convention="rsem")
    ours = statistics(fit.tests)[["RML", "AML", "CRADF", "RF"]]
    np.testing.assert_allclose(ours, [1.3649, 1.2065, 1.4171, 0.4691], atol=1e-4)
    np.testing.assert_allclose(fit.parameters.se[[1, 3]], [0.058, 0.054], atol=5e-4)


def test_adf_corrections():
    fit = rsem.fit(ABILITIES, rsem.estimate_moments(grant_white(), "NML"), method="adf")
    tests = statistics(fit.tests)
    assert tests["CADF"] == pytest.approx(tests["T"] / (1 + tests["T"] / 145))
    assert tests["T2"] == pytest.approx(tests["T1"] / (1 + tests["T1"] / 145))
    table = fit.parameters
    np.testing.assert_allclose(table.se, table.se_naive, rtol=1e-7)
    np.testing.assert_allclose(table.se_corrected, table.se * np.sqrt(1 + tests["T"] / 145))


@pytest.mark.parametrize("means", ["", "; visual + cubes + lozenges + dots ~ 0*1; f ~ 1"])
def test_t1_is_the_regression_on_raw_moments(means):
    """Equations 2 to 4 of Yuan and Bentler, by a general least-squares solver."""
    frame = grant_white()[["visual", "cubes", "lozenges", "dots"]] / [7, 4, 8, 20]
    x = frame.to_numpy()
    z = np.hstack([x, vech(x[:, :, None] * x[:, None, :])])
    whiten = np.linalg.inv(np.linalg.cholesky(np.cov(z.T, ddof=0)))

    def residual(theta):
        loadings = theta[:4]
        mu = loadings * theta[8] if means else theta[8:]
        second = np.outer(loadings, loadings) + np.diag(theta[4:8]) + np.outer(mu, mu)
        return whiten @ (z.mean(axis=0) - np.concatenate([mu, vech(second)]))

    start = np.concatenate([x.mean(0) / 8, np.full(4, 0.6), [8] if means else x.mean(0)])
    expected = 145 * 2 * least_squares(residual, start, xtol=1e-14, ftol=1e-14).cost
    moments = rsem.estimate_moments(frame, "NML")
    fit = rsem.fit("f =~ visual + cubes + lozenges + dots" + means, moments, method="adf")
    assert statistics(fit.tests)["T1"] == pytest.approx(expected, rel=1e-6)


def test_t1_needs_complete_data():
    fit = rsem.fit(TWO_FACTOR, rsem.estimate_moments(read("exams.dat")), method="adf")
    assert statistics(fit.tests, "note")["T1"] == "T1 and T2 need complete data."


def test_a_singular_gamma_withholds_only_what_needs_its_inverse():
    moments = rsem.estimate_moments(grant_white()[:40])
    fit = rsem.fit(ABILITIES, moments)
    assert statistics(fit.tests)[["RADF", "CRADF", "RF"]].isna().all()
    assert statistics(fit.tests, "note")["RF"].endswith("40 rows cannot support 45 moments.")
    assert fit.tests.p[:3].notna().all()
    assert fit.parameters.se.notna().all()
    with pytest.raises(rsem.EstimationError, match="Gamma is singular"):
        rsem.fit(ABILITIES, moments, method="adf")


def test_a_two_valued_variable_makes_gamma_singular():
    frame = grant_white().assign(high=lambda frame: 1.0 * (frame.dots > 100))
    fit = rsem.fit(
        "f =~ visual + cubes + lozenges; f ~ high; high ~ 1", rsem.estimate_moments(frame, "NML")
    )
    assert "two-valued" in statistics(fit.tests, "note")["RADF"]


@pytest.mark.parametrize("design", [None, {"cluster": "pair"}])
@pytest.mark.parametrize("options", [{"group_equal": ["intercepts"]}, {"meanstructure": False}])
@pytest.mark.parametrize("method", ["ml", "gls"])
def test_short_cuts_give_what_the_long_way_does(monkeypatch, design, options, method):
    frame = read("holzinger_holes.csv").assign(pair=np.arange(301) % 200)
    moments = rsem.estimate_moments(frame, variables=TESTS, group="school", design=design)
    syntax = "f =~ visual + cubes + lozenges; g =~ paragraph + sentence; f + g ~ dots + addition"
    fit = rsem.fit(syntax, moments, method=method, **options)
    short = fit.score_tests
    monkeypatch.setattr(releasing, "CANCELLED", np.inf)
    pd.testing.assert_frame_equal(short, rsem.Fit(fit.internal).score_tests, rtol=1e-7)

    alone = "; ".join(f"{name} ~~ {name}" for name in fit.moments.names) + "; dots ~~ addition"
    baseline = rsem.fit(alone, moments, method=method).internal.sandwich
    excess = pytest.approx((baseline.statistic - baseline.trace, baseline.df))
    assert baseline_excess(fit.internal.sandwich) == excess


def test_t1_with_groups_and_no_means():
    moments = rsem.estimate_moments(read("holzinger.csv"), "NML", variables=TESTS, group="school")
    syntax = "f =~ visual + cubes + lozenges + dots"
    fits = [rsem.fit(syntax, moments, method="adf", meanstructure=m) for m in (False, True)]
    assert statistics(fits[0].tests)["T1"] == pytest.approx(statistics(fits[1].tests)["T1"])


def test_a_score_test_is_of_the_rotated_factor():
    """Its twin is a confirmatory model with two loadings fixed at their rotated values."""
    names = ["visual", "cubes", "lozenges", "paragraph", "sentence", "meaning"]
    moments = rsem.estimate_moments(read("holzinger.csv")[[*names, "dots", "addition"]], "NML")
    block = 'efa("e")*f1 + efa("e")*f2 =~ ' + " + ".join(names)
    rest = "; speed =~ a*dots + a*addition"
    rotated = rsem.fit(block + rest, moments, std_lv=True)
    anchors = [("f1", "paragraph"), ("f2", "visual")]
    fixed = "; ".join(
        f"{f} =~ {row(rotated.parameters, f, '=~', x).est:.12f}*{x}"
        if (f, x) in anchors
        else f"{f} =~ start({row(rotated.parameters, f, '=~', x).est:.6f})*{x}"
        for f in ("f1", "f2")
        for x in names
    )
    twin = rsem.fit(fixed + rest, moments, std_lv=True)
    ours, expected = (row(fit.score_tests, "f1", "=~", "dots") for fit in (rotated, twin))
    assert (ours.value, ours.epc) == pytest.approx((expected.value, expected.epc), rel=1e-4)
