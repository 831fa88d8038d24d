from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import rsem_core as rsem
from rsem_core.inference.estimates.comparable import comparison_bases

MODEL = """
f =~ visual + a*cubes + lozenges
g =~ paragraph + sentence + meaning
g ~ b*f
cubes ~~ v*cubes + lozenges
visual ~ 1
product := a*b
spread := sqrt(v)
"""


@pytest.fixture(scope="module")
def moments(pytestconfig):
    frame = pd.read_csv(pytestconfig.rootpath / "data/holzinger.csv")
    return rsem.estimate_moments(frame.loc[:, "visual":"meaning"], estimator="NML")


@pytest.mark.parametrize(
    "options", [{}, {"std_lv": True}, {"method": "gls"}, {"method": "adf"}], ids=str
)
def test_what_is_compared_survives_a_refit_to_a_multiple_of_sigma(moments, options):
    fit = rsem.fit(MODEL, moments, **options)
    before, bases = fit.parameters, np.array(comparison_bases(fit.internal))
    after = rsem.fit(MODEL, replace(moments, sigma=0.6 * moments.sigma), **options).parameters
    steady = np.isclose(before["est"], after["est"], rtol=1e-4) & (before["se"] > 0)
    if options.get("method") == "adf":  # its weight ties the means to the covariances' misfit
        steady |= (before["op"] == "~1") & (before["se"] > 0)
    assert (bases == "raw").tolist() == steady.tolist()
    standardised = bases == "standardised"
    assert standardised.any()
    assert np.allclose(before["std_all"][standardised], after["std_all"][standardised], rtol=1e-4)
    assert set(bases[(before["op"] == "~~") & (before["lhs"] == before["rhs"])]) == {""}
