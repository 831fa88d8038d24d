"""Standard errors that do not take the model to be true."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag

import rsem_core as rsem
from rsem_core.stage_two.optimiser import descend
from rsem_core.vech import unvech, vech
from tests.examples import MEDIATION, numerical_jacobian, read, row

NAMES = ["visual", "paragraph", "sentence", "meaning"]
WRONG = "f =~ visual + c(a, a)*paragraph + c(b, d)*sentence + 1*meaning\n"
SCALAR = {"group_equal": ["intercepts"]}


@pytest.mark.parametrize(
    ("constraint", "options", "design"),
    [
        ("", SCALAR, None),
        ("", SCALAR | {"method": "gls"}, None),
        ("", SCALAR | {"method": "adf"}, None),
        ("", {"method": "gls", "meanstructure": False}, None),
        ("a^2 + b*d == 1", SCALAR, {"cluster": "pair"}),
        ("exp(a) * b < 2", {"meanstructure": False}, None),
    ],
    ids=str,
)
def test_se_observed_is_the_delta_method_on_refits(constraint, options, design):
    frame = read("holzinger_holes.csv").assign(pair=np.arange(301) % 200)
    frame[NAMES] /= frame[NAMES].std()
    moments = rsem.estimate_moments(frame, variables=NAMES, group="school", design=design)
    fit = rsem.fit(WRONG + constraint, moments, **options)
    assert fit.constraints.active.all()

    def estimates(vector):
        """At both groups' moments, and the first group's share of the rows."""
        mu, cov = np.split(vector[:-1].reshape(2, -1), [4], axis=1)
        n = 301 * np.array([vector[-1], 1 - vector[-1]])
        moved = replace(moments, mu=mu, sigma=unvech(cov, 4), n=n)
        problem = fit.internal.solution.problem
        problem = problem.with_moments(moved, type(problem.discrepancies[0]))
        return descend(problem, problem.at(fit.internal.solution.point.x), 200).point.values

    shares = moments.n / 301
    here = np.append(np.hstack([moments.mu, vech(moments.sigma)]), shares[0])
    slopes = numerical_jacobian(estimates, here, 1e-3)
    gamma = block_diag(*moments.gamma / shares[:, None, None], shares.prod())
    if design:
        gamma = block_diag(moments.gamma_joint, 0)
    table, variances = fit.parameters, (slopes @ gamma @ slopes.T).diagonal() / 301
    np.testing.assert_allclose(table.se_observed, np.sqrt(variances), 2e-4)
    assert (table.se_observed / table.se - 1).abs().max() > 0.05


def test_observed_information_is_behind_everything_when_asked_for():
    moments = rsem.estimate_moments(read("democracy.csv"))
    usual, asked = (rsem.fit(MEDIATION, moments, information=i) for i in ("expected", "observed"))
    for name in ("parameters", "effects"):
        before, after = getattr(usual, name), getattr(asked, name)
        assert before.se.equals(before.se_expected) and after.se.equals(after.se_observed)
        assert before.se_observed.equals(after.se) and after.se_expected.equals(before.se)
    before, after = (row(fit.parameters, "indirect", ":=") for fit in (usual, asked))
    assert after.z == pytest.approx(after.est / before.se_observed)
    assert after.ci_upper == pytest.approx(after.est + 1.959964 * after.se)
    assert abs(after.std_all_se / before.std_all_se - 1) > 0.005
    assert asked.wald("indirect == 0").value[0] == pytest.approx(after.z**2)
    for name in ("tests", "indices", "residuals", "score_tests"):
        assert getattr(usual, name).equals(getattr(asked, name))
    assert "observed information" in str(asked)
