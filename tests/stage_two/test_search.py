"""Hard fits: the right answer, or the cause by name."""

from importlib import import_module

import numpy as np
import pandas as pd
import pytest

import rsem_core as rsem
from tests.examples import ABILITIES, ROOT, TESTS, TWO_FACTOR, grant_white, read, row, statistics

DATA = ROOT / "tests/stage_two/data"


@pytest.fixture(scope="module")
def moments():
    return rsem.estimate_moments(grant_white())


def exact_moments(sigma):
    """NML moments of rows whose covariance matrix is exactly `sigma`."""
    noise = np.random.default_rng(1).normal(size=(300, len(sigma)))
    noise -= noise.mean(axis=0)
    values = np.linalg.qr(noise)[0] * np.sqrt(300) @ np.linalg.cholesky(sigma).T
    return rsem.estimate_moments(pd.DataFrame(values).add_prefix("x"), "NML")


@pytest.mark.parametrize("marker", [0.02, -0.02, 0.7])
def test_weak_markers_and_reversed_items(marker):
    loadings = np.array([marker, -0.8, 0.7, -0.6, 0.5])
    sigma = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    fit = rsem.fit("f =~ x0 + x1 + x2 + x3 + x4", exact_moments(sigma))
    np.testing.assert_allclose(fit.parameters.est[:5], loadings / marker, rtol=1e-6)


def test_a_poor_start_is_recovered_from(moments):
    poor = ABILITIES.replace("cubes", "start(-500)*cubes") + "speed ~~ start(-1e4)*speed"
    assert rsem.fit(poor, moments).discrepancy == pytest.approx(
        rsem.fit(ABILITIES, moments).discrepancy
    )


@pytest.mark.parametrize(
    ("family", "seed", "lavaan"),
    [("growth", 142, 0.495167), ("carry_over", 580, 0.120208), ("near_heywood", 629, 3.59967)],
)
def test_a_local_minimum_is_left(monkeypatch, family, seed, lavaan):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    case = import_module("random_models").random_case(seed, family)
    moments = rsem.estimate_moments(case.frame, "NML")
    fit = rsem.fit(case.syntax, moments, type=case.type, std_lv=case.std_lv)
    assert fit.discrepancy < lavaan + 1e-6


@pytest.mark.parametrize(
    ("name", "syntax", "lavaan"),
    [
        ("two_minima", "g =~ a + b + c + d + e", 437.718),
        ("carry_over", (DATA / "carry_over.lav").read_text(), 25.158),
    ],
    ids=["two clusters of items", "carry-over beside growth"],
)
def test_the_lower_of_two_minima_is_found(name, syntax, lavaan):
    fit = rsem.fit(syntax, rsem.estimate_moments(pd.read_csv(DATA / f"{name}.csv"), "NML"))
    assert statistics(fit.tests)["T"] == pytest.approx(lavaan, abs=1e-3)


@pytest.mark.parametrize(
    ("syntax", "named", "innocent"),
    [
        (
            ABILITIES.replace("visual", "NA*visual"),
            "'spatial =~ visual'.*'spatial ~~ spatial'",
            "verbal =~",
        ),
        ("f =~ visual + cubes", "'f =~ cubes'", "dots"),
        (ABILITIES + "speed ~ 1", "'speed ~ 1'.*'addition ~ 1'", "=~"),
        ("visual ~ cubes; cubes ~ visual", "'visual ~ cubes', 'cubes ~ visual'", "dots"),
    ],
)
def test_an_unidentified_model_names_its_parameters(moments, syntax, named, innocent):
    with pytest.raises(rsem.EstimationError, match=f"not identified: .*{named}") as raised:
        rsem.fit(syntax, moments)
    assert innocent not in str(raised.value)


def test_a_model_that_these_data_do_not_identify():
    sigma = np.kron(np.eye(2), [[1, 0.5], [0.5, 1]])
    with pytest.raises(rsem.EstimationError, match=r"not identified in these data.*'f =~ x1'"):
        rsem.fit("f =~ x0 + x1; g =~ x2 + x3", exact_moments(sigma))


def test_no_minimum_names_what_runs_away():
    sigma = np.array([[1, 0.4, 0.4], [0.4, 1, 0.0], [0.4, 0.0, 1]])
    with pytest.raises(rsem.EstimationError, match="'x0 ~~ x0'"):
        rsem.fit("f =~ x0 + x1 + x2", exact_moments(sigma))


def test_a_negative_variance_is_flagged_and_not_repaired():
    fit = rsem.fit(TWO_FACTOR, rsem.estimate_moments(read("exams_contaminated.dat"), "NML"))
    assert not fit.admissible
    assert fit.warnings == ("The variance 'Analysis ~~ Analysis' is negative (-62.26).",)
    assert row(fit.parameters, "Analysis", "~~", "Analysis").est < -62


@pytest.mark.parametrize("order", [1, -1])
def test_a_proper_minimum_that_fits_worse_is_mentioned(order):
    """lavaan 0.6-14 stops at the proper one, with a chi-square of 87.2108."""
    moments = rsem.estimate_moments(read("holzinger.csv")[TESTS[::order]], "NML")
    fit = rsem.fit("f =~ paragraph + addition; g =~ dots + visual + cubes; f ~ g", moments)
    assert not fit.admissible
    (notice,) = (notice for notice in fit.warnings if notice.code == "proper_minimum_exists")
    assert "fit best (T = 76.8)" in notice and "fits worse (T = 87.2)" in notice


def test_a_correlation_beyond_one_is_flagged():
    sigma = np.full((4, 4), 0.5) + np.kron(np.eye(2), [[0.5, -0.1], [-0.1, 0.5]])
    fit = rsem.fit("f =~ x0 + x1; g =~ x2 + x3", exact_moments(sigma))
    assert not fit.admissible
    assert fit.warnings == ("The correlation 'f ~~ g' is beyond 1 (1.2500).",)


def test_no_degrees_of_freedom_give_estimates_and_no_tests(moments):
    fit = rsem.fit("f =~ visual + cubes + lozenges", moments)
    assert fit.df == 0
    assert fit.tests.p.isna().all()
    assert fit.tests.note.str.contains("no degrees of freedom").all()
    assert (fit.parameters.query("free > 0").se > 0).all()


def test_a_model_with_no_free_parameter():
    fit = rsem.fit("x0 ~~ 1*x0 + 0*x1; x1 ~~ 1*x1", exact_moments(np.diag([1.0, 2.0])))
    assert (fit.df, fit.discrepancy) == (3, pytest.approx(1 - np.log(2)))
    assert statistics(fit.tests)["RML"] > 0


@pytest.mark.parametrize(
    "syntax",
    [
        "f =~ visual + cubes + dots; visual ~~ 0*visual; cubes ~~ 0*cubes",
        "visual ~ 1*cubes + 1; cubes ~ 1*visual",
    ],
)
def test_a_model_that_implies_a_singular_matrix(moments, syntax):
    with pytest.raises(rsem.EstimationError, match="singular covariance matrix"):
        rsem.fit(syntax, moments)


def test_a_mean_fixed_at_zero_gives_the_raw_second_moment():
    """ML then has a closed form for the variance."""
    frame = read("nls_wages.csv").query("cohort == '1947_50'").iloc[:, 2:]
    moments = rsem.estimate_moments(frame, "MH(0.05)")
    syntax = "i =~ 1*wage77 + 1*wage80 + 1*wage82; i ~ schooling; schooling ~ 0*1"
    fit = rsem.fit(syntax, moments, type="growth")
    variance = row(fit.parameters, "schooling", "~~", "schooling").est
    assert variance == pytest.approx(moments.sigma[0, 0] + moments.mu[0] ** 2, rel=1e-10)


def test_a_loop_whose_best_gain_is_beyond_one():
    moments = rsem.estimate_moments(read("holzinger.csv"), variables=TESTS)
    fit = rsem.fit(
        "visual ~ cubes + lozenges; cubes ~ visual + paragraph; visual ~~ cubes", moments
    )
    assert fit.discrepancy == pytest.approx(0, abs=1e-12)


def test_rows_set_aside_count_against_gamma():
    values = np.random.default_rng(0).normal(size=(25, 6))
    values[:5] += 20
    moments = rsem.estimate_moments(pd.DataFrame(values).add_prefix("x"), "RD(0.01)")
    with pytest.raises(rsem.EstimationError, match="of 25 rows that keep weight cannot support 21"):
        rsem.fit("f =~ x0 + x1 + x2 + x3 + x4 + x5", moments, method="adf")


@pytest.mark.parametrize("seed", [113, 1193], ids=["beyond infinity", "a reversed factor"])
def test_a_minimum_that_only_an_aimed_start_reaches(monkeypatch, seed):
    """Without the start that is named, these fits do not converge."""
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    case = import_module("random_models").random_case(seed, "factors")
    moments = rsem.estimate_moments(case.frame, "NML")
    fit = rsem.fit(case.syntax, moments, type=case.type, std_lv=case.std_lv)
    assert any("'f0 ~~ f0' is negative" in warning for warning in fit.warnings)
