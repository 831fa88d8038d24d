"""Analytic derivatives against numerical ones, away from the solution."""

import numpy as np
import pytest

import rsem_core as rsem
from rsem_core.inference.reported import Reported
from rsem_core.model.read import read_model
from rsem_core.model.settings import ModelOptions
from rsem_core.stage_two.discrepancy import DISCREPANCIES
from rsem_core.stage_two.problem import Problem
from tests.examples import ABILITIES, TESTS, numerical_jacobian, read

LOOP = """
verbal =~ paragraph + a*sentence + a*meaning
verbal ~ visual + cubes
visual ~ verbal + lozenges
paragraph ~~ sentence
"""
MODELS = {
    "factors": (ABILITIES + "g =~ spatial + verbal + speed", None, {}),
    "loop": (LOOP, None, {}),
    "loop with means": (LOOP + "verbal ~ 1; paragraph + meaning ~ 0*1", None, {}),
    "groups": (ABILITIES, "school", {"group_equal": ["loadings", "intercepts"]}),
}


def problem_and_x(model, method):
    syntax, group, options = MODELS[model]
    moments = rsem.estimate_moments(read("holzinger.csv"), variables=TESTS, group=group)
    table = read_model(syntax, ModelOptions(**options), n_groups=len(moments.groups))
    problem = Problem(table, moments.select(table.observed), DISCREPANCIES[method])
    x = problem.with_fitted_means(problem.coordinates(problem.guessed))
    return problem, x + np.random.default_rng(1).normal(0, 0.03, len(x))


@pytest.mark.parametrize("method", DISCREPANCIES)
@pytest.mark.parametrize("model", MODELS)
def test_jacobian_gradient_and_hessian(model, method):
    problem, x = problem_and_x(model, method)
    point = problem.at(x)
    slopes = problem.slopes(point)

    def gradient(at):
        return problem.gradient(problem.at(at), problem.slopes(problem.at(at)))

    for b, slope in enumerate(slopes):
        numerical = -numerical_jacobian(lambda at, b=b: problem.at(at).misfits[b].residual, x)
        np.testing.assert_allclose(slope.jacobian.T, numerical[:, slope.columns], 1e-5, 1e-5)
    half = numerical_jacobian(lambda at: problem.at(at).discrepancy / 2, x)
    np.testing.assert_allclose(gradient(x), half, rtol=1e-6, atol=1e-6)
    hessian = problem.information(slopes) + problem.hessian_excess(point, slopes)
    np.testing.assert_allclose(hessian, numerical_jacobian(gradient, x), rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("model", MODELS)
def test_standardised_solution(model):
    problem, x = problem_and_x(model, "ml")

    def standardised(at):
        return Reported.at(problem, problem.at(at)).standardised

    numerical = numerical_jacobian(lambda at: standardised(at).values, x)
    np.testing.assert_allclose(standardised(x).gradients, numerical, atol=1e-6)
