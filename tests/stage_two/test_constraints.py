import numpy as np
import pandas as pd
import pytest

import rsem_core as rsem
from tests.examples import MEDIATION, TWO_FACTOR, read, row, statistics


@pytest.fixture(scope="module")
def moments():
    return rsem.estimate_moments(read("democracy.csv"))


def assert_same_fit(one, other):
    assert one.df == other.df
    np.testing.assert_allclose(one.tests.value, other.tests.value, rtol=1e-6)
    for column in ("est", "se", "std_all_se"):
        np.testing.assert_allclose(one.parameters[column], other.parameters[column], 1e-5, 1e-8)


@pytest.mark.parametrize(
    "constraint", ["l3 == l4", "l3 / l4 == 1", "log(l3) == log(l4)", "l3 == l4; 2*l4 == 2*l3"]
)
def test_a_constraint_is_the_tie_that_it_states(moments, constraint):
    tied = rsem.fit(MEDIATION.replace("l4", "l3"), moments)
    assert_same_fit(rsem.fit(MEDIATION + constraint, moments), tied)


def test_a_constraint_on_a_defined_parameter(moments):
    fit = rsem.fit(MEDIATION + "indirect == 1", moments)
    assert row(fit.parameters, "indirect", ":=")[["est", "se"]].tolist() == [pytest.approx(1), 0]
    assert fit.df == 39


def test_an_idle_bound_changes_nothing(moments):
    bounded = rsem.fit(MEDIATION + "c > 0; b < 1", moments)
    assert_same_fit(bounded, rsem.fit(MEDIATION, moments))
    assert not bounded.warnings
    assert bounded.constraints.query("kind == 'bound'").active.tolist() == [False, False]


def test_an_active_bound_gives_the_fit_at_the_bound_and_a_note():
    moments = rsem.estimate_moments(read("exams_contaminated.dat"), "NML")
    bounded = rsem.fit(TWO_FACTOR + "Analysis ~~ v*Analysis; v > 0", moments)
    fixed = rsem.fit(TWO_FACTOR + "Analysis ~~ 0*Analysis", moments)
    np.testing.assert_allclose(bounded.parameters.est, fixed.parameters.est, 1e-6, 1e-8)
    np.testing.assert_allclose(bounded.parameters.se, fixed.parameters.se, 1e-6)
    assert statistics(bounded.tests)["T"] == pytest.approx(statistics(fixed.tests)["T"])
    assert bounded.df == fixed.df - 1
    assert bounded.admissible
    assert "The bound 'v > 0' is active" in bounded.warnings[0]


@pytest.mark.parametrize("constraints", ["a == 1; a == 2", "a > 2; a < 1", "a^2 == -1"])
def test_contradictory_constraints_are_named(moments, constraints):
    with pytest.raises(
        rsem.ModelError, match=r"No values meet these constraints: a.*contradictory"
    ):
        rsem.fit(MEDIATION + constraints, moments)


def test_an_undefined_definition_is_empty_with_the_reason(moments):
    fit = rsem.fit(MEDIATION + "root := sqrt(-a)", moments)
    assert row(fit.parameters, "root", ":=")[["est", "se"]].isna().all()
    assert "'root' does not exist" in fit.warnings[0]


def test_an_active_bound_counts_as_misfit_in_the_residual_tests(moments):
    bounded, fixed = (rsem.fit(MEDIATION + text, moments) for text in ("c > 2", "c == 2"))
    assert statistics(bounded.tests)["RADF"] == pytest.approx(statistics(fixed.tests)["RADF"])
    table = rsem.compare(fixed, bounded)
    np.testing.assert_allclose(table.value, 0, atol=1e-5)
    assert table.note.str.contains("A bound is active").all()


def test_a_zero_product_takes_the_better_branch():
    random = np.random.default_rng(57)
    factors = random.normal(size=(200, 3))
    factors[:, 1] += 0.25 * factors[:, 0]
    factors[:, 2] += 0.25 * factors[:, 1] + 0.3 * factors[:, 0]
    values = np.repeat(factors, 3, axis=1) + 0.8 * random.normal(size=(200, 9))
    moments = rsem.estimate_moments(pd.DataFrame(values).add_prefix("v"))
    syntax = "X =~ v0 + v1 + v2; M =~ v3 + v4 + v5; Y =~ v6 + v7 + v8; M ~ a*X; Y ~ b*M + X; "
    product, a, b = (rsem.fit(f"{syntax}{zero} == 0", moments) for zero in ("a*b", "a", "b"))
    assert product.discrepancy == pytest.approx(min(a.discrepancy, b.discrepancy))


def test_the_better_branch_may_be_that_of_the_larger_coefficient():
    """x is nearly collinear with z, so its large slope costs little to drop."""
    z, error, u, v = np.random.default_rng(0).normal(size=(4, 200))
    x = z + 0.1 * error
    m = 0.8 * x + u
    moments = rsem.estimate_moments(pd.DataFrame({"x": x, "z": z, "m": m, "y": 0.3 * m + v}), "NML")
    syntax = "m ~ a*x + z; y ~ b*m; "
    product, a, b = (rsem.fit(f"{syntax}{zero} == 0", moments) for zero in ("a*b", "a", "b"))
    assert product.discrepancy == pytest.approx(a.discrepancy) and a.discrepancy < b.discrepancy
