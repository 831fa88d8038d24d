"""A factor points the same way under every estimator, group and draw."""

import numpy as np
import pandas as pd
import pytest

import rsem_core as rsem
from rsem_core.inference.fitted import refit
from tests.examples import ROOT, row

ONE = "f =~ x0 + x1 + x2 + x3 + x4"


def exact_frame(loadings, n=300):
    """Rows whose covariance matrix is exactly that of one factor."""
    loadings = np.array(loadings)
    sigma = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    noise = np.random.default_rng(1).normal(size=(n, len(loadings)))
    values = np.linalg.qr(noise - noise.mean(axis=0))[0] * np.sqrt(n) @ np.linalg.cholesky(sigma).T
    return pd.DataFrame(values).add_prefix("x")


def fit_to(loadings, syntax=ONE, std_lv=True):
    return rsem.fit(syntax, rsem.estimate_moments(exact_frame(loadings), "NML"), std_lv=std_lv)


def loadings_of(fit):
    return fit.parameters.query("op == '=~'").est.tolist()


@pytest.mark.parametrize(("estimator", "slope"), [("NML", 0.579), ("MH(0.10)", 0.536)])
def test_a_first_loading_near_zero_has_no_say(estimator, slope):
    """The slopes are lavaan 0.6-14's, with the strong indicator x2 put first:

    sem("f =~ x2 + x1 + x3 + x4 + x5; y ~ f", sample.cov = sigma, sample.nobs = 200,
        sample.cov.rescale = FALSE, std.lv = TRUE)

    For NML sigma is the rows' covariance matrix, and for MH(0.10) it is our own stage one's. There
    x1 loads 0.014 and -0.006, so a rule that followed x1 would reverse one of the two slopes.
    """
    frame = pd.read_csv(ROOT / "tests/stage_two/data/weak_first_loading.csv")
    moments = rsem.estimate_moments(frame, estimator)
    fit = rsem.fit("f =~ x1 + x2 + x3 + x4 + x5; y ~ f", moments, std_lv=True)
    assert row(fit.parameters, "y", "~", "f").est == pytest.approx(slope, abs=6e-4)
    assert not fit.warnings


@pytest.mark.parametrize(
    "loadings",
    [
        [-0.1, 0.7, 0.6, 0.6, 0.5],
        [-0.1, 0.6, -0.7, 0.6, -0.7],
        [0.02, -0.02, 0.6, -0.7, -0.7],
        [0.5, -0.7, -0.7, -0.7, -0.7],
    ],
)
def test_the_first_clear_indicator_is_positive(loadings):
    fit = fit_to(loadings)
    assert loadings_of(fit) == pytest.approx(loadings)
    assert not fit.warnings


@pytest.mark.parametrize("extra", ["f =~ start(-1)*x2", "f =~ a*x1; a < 0"])
def test_a_starting_value_or_a_bound_sets_the_direction(extra):
    fit = fit_to([0.6] * 5, f"{ONE}; {extra}")
    assert loadings_of(fit) == pytest.approx([-0.6] * 5)


@pytest.mark.parametrize("group_equal", [[], ["loadings"]])
def test_groups_agree_though_alone_they_would_not(group_equal):
    frames = {
        "a": exact_frame([-0.45, 0.6, 0.6, 0.6, 0.6]),
        "b": exact_frame([0.1, 0.6, 0.6, 0.6, 0.6]),
    }
    frame = pd.concat(rows.assign(site=name) for name, rows in frames.items())
    moments = rsem.estimate_moments(frame, "NML", group="site")
    fit = rsem.fit(ONE, moments, std_lv=True, group_equal=group_equal)
    assert (fit.parameters.query("op == '=~' and rhs != 'x0'").est > 0.5).all()


def test_a_refit_points_as_the_fit_that_it_starts_from():
    first = fit_to([0.45, -0.6, -0.6, -0.6, -0.6]).internal
    other = rsem.estimate_moments(exact_frame([-0.5, -0.6, -0.6, -0.6, -0.6]), "NML")
    assert refit(first, other).solution.point.values[:5] == pytest.approx([-0.5] + [-0.6] * 4)


def test_a_mirror_image_is_turned_back_by_the_rule():
    solution = fit_to([-0.1, 0.7, 0.6, 0.6, 0.5]).internal.solution
    mirrored = solution.towards(-solution.point.values)
    assert mirrored.point.values[1] == pytest.approx(-0.7)
    assert mirrored.towards(None).point.values == pytest.approx(solution.point.values)


@pytest.mark.parametrize(("first", "std_lv"), [(-0.27, True), (0.03, False)])
def test_a_direction_that_chance_decides_is_warned_of(first, std_lv):
    (warning,) = fit_to([first, 0.6, 0.6, 0.6, 0.6], std_lv=std_lv).warnings
    assert "direction of 'f' rests on its weak indicator 'x0'" in warning


def test_estimators_agree_where_the_first_loading_is_only_just_clear():
    random, loadings = np.random.default_rng(0), np.array([-0.25, 0.6, 0.6, 0.55, 0.65])
    directions = []
    for _ in range(20):
        errors = random.standard_t(5, (200, 5)) * np.sqrt(0.6 * (1 - loadings**2))
        frame = pd.DataFrame(random.normal(size=(200, 1)) * loadings + errors).add_prefix("x")
        fits = (
            rsem.fit(ONE, rsem.estimate_moments(frame, name), std_lv=True)
            for name in ("NML", "MH(0.10)", "t(4)")
        )
        directions.append({fit.internal.solution.point.values[1] > 0 for fit in fits})
    assert all(len(of_sample) == 1 for of_sample in directions)
    assert set.union(*directions) == {False, True}  # the samples do lie on both sides
