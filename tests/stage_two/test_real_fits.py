"""Ordinal and exploratory models of real items: lavaan's minimum, or the cause by name.

real_fits.R writes lavaan's answers.
"""

import json

import numpy as np
import pandas as pd
import pytest

import rsem_core as rsem
from rsem_core.stage_two import restarts, search
from tests.examples import ROOT, read

DATA = ROOT / "tests/stage_two/data"
CASES = json.loads((DATA / "real_fits.json").read_text())
LAVAAN = pd.read_csv(DATA / "real_fits.csv", index_col="case")


@pytest.fixture(scope="module")
def items():
    return read("bfi.csv").drop(columns="education").dropna()


@pytest.fixture
def short_search(monkeypatch):
    monkeypatch.setattr(restarts, "MAX_STARTS", 1)
    monkeypatch.setattr(search, "FIRST_STEPS", 60)


@pytest.mark.parametrize("name", CASES)
def test_the_first_start_leads_to_the_minimum(items, short_search, name):
    case = dict(CASES[name])
    syntax, options = case.pop("syntax"), case.pop("options", {})
    variables = [column for column in items if column in syntax]
    moments = rsem.estimate_moments(items, "NML", variables=variables, **case)
    test = rsem.fit(syntax, moments, **options).internal.tests["T"]
    assert (test.value, test.df) == pytest.approx(tuple(LAVAAN.loc[name]), rel=1e-5)


def test_probit_paths_fit_as_well_under_delta(items, short_search):
    """lavaan 0.6-14 converges only under theta, and the two are the same model here."""
    case = CASES["probit paths"]
    columns = items[case["ordinal"] + case["predictors"]]
    moments = rsem.estimate_moments(columns, ordinal=case["ordinal"], predictors=case["predictors"])
    test = rsem.fit(case["syntax"], moments).internal.tests["T"]
    assert test.value == pytest.approx(LAVAAN.loc["probit paths", "T"], rel=1e-5)


def test_growth_with_free_thresholds_is_told_to_tie_them(items):
    moments = rsem.estimate_moments(items[["N1", "N2", "N3", "N4"]], ordinal="all")
    syntax = "i =~ 1*N1 + 1*N2 + 1*N3 + 1*N4; s =~ 0*N1 + 1*N2 + 2*N3 + 3*N4"
    with pytest.raises(rsem.EstimationError, match=r"not identified.*tie each threshold over time"):
        rsem.fit(syntax, moments, type="growth")


def test_a_heywood_case_under_theta_is_sent_to_delta(short_search):
    correlations = np.array([[1, 0.7, 0.7], [0.7, 1, 0.3], [0.7, 0.3, 1]])
    responses = np.random.default_rng(0).multivariate_normal(np.zeros(3), correlations, 500)
    frame = pd.DataFrame(np.digitize(responses, [-0.5, 0.5])).add_prefix("x")
    moments = rsem.estimate_moments(frame, ordinal="all")
    with pytest.raises(rsem.EstimationError, match=r"negative residual variance of 'x0'.*delta"):
        rsem.fit("f =~ x0 + x1 + x2", moments, parameterization="theta")
    (warning,) = rsem.fit("f =~ x0 + x1 + x2", moments).warnings
    assert (warning.code, "'x0 ~~ x0'" in warning) == ("negative_variance", True)


def test_too_many_exploratory_factors_are_named_as_a_cause(short_search):
    frame = read("democracy.csv").filter(regex=r"^[xy]\d$")
    factors = " + ".join(f'efa("e")*f{number}' for number in range(4))
    with pytest.raises(rsem.EstimationError, match="more exploratory factors than these data"):
        rsem.fit(f"{factors} =~ {' + '.join(frame)}", rsem.estimate_moments(frame, "NML"))
