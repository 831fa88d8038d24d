"""Analytic derivatives against numerical ones, away from the solution."""

from functools import cache

import numpy as np
import pytest

import rsem_core as rsem
from rsem_core.api.stages import outline_of
from rsem_core.inference.reported import Reported
from rsem_core.model.read import read_for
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
VERBAL = "verbal =~ paragraph + sentence + meaning + cubes\n"
# One ordinal variable causes another, so under delta their residual variances are simultaneous.
PROBIT = "paragraph ~ dots + meaning + capitals; meaning ~ paragraph + visual; cubes ~ meaning\n"
PROBIT += "paragraph ~*~ NA*paragraph; meaning ~ NA*1"
SCALAR = {"group_equal": ["thresholds", "loadings", "intercepts"]}
THETA = {"parameterization": "theta"}

# By name: the syntax, the kind of stage one, and the model's options
CONTINUOUS = {
    "factors": (ABILITIES + "g =~ spatial + verbal + speed", "plain", {}),
    "loop": (LOOP, "plain", {}),
    "loop with means": (LOOP + "verbal ~ 1; paragraph + meaning ~ 0*1", "plain", {}),
    "groups": (ABILITIES, "groups", {"group_equal": ["loadings", "intercepts"]}),
}
ORDINAL = {
    "mixed items": (VERBAL, "ordinal", {}),
    "ordinal groups": (VERBAL, "ordinal groups", SCALAR),
    "ordinal groups, theta": (VERBAL, "ordinal groups", SCALAR | THETA),
    "probit loop": (PROBIT, "predictors", {}),
    "predictors, theta": (VERBAL + "verbal ~ visual + dots; cubes ~ capitals", "predictors", THETA),
}
MODELS = CONTINUOUS | ORDINAL
CASES = [(model, method) for model in CONTINUOUS for method in DISCREPANCIES]
CASES += [(model, "dwls") for model in ORDINAL] + [("mixed items", "adf"), ("probit loop", "uls")]


@cache
def moments_of(kind):
    frame, options = read("holzinger.csv"), {}
    if "groups" in kind:
        options["group"] = "school"
    if kind in ("plain", "groups"):
        return rsem.estimate_moments(frame, variables=TESTS, **options)
    if kind == "ordinal groups":  # clusters that span the groups join them in one block
        frame["class"], options["design"] = np.arange(len(frame)) % 100, {"cluster": "class"}
    if kind == "predictors":
        options["predictors"] = ["visual", "dots", "capitals"]
    frame[TESTS] = (frame[TESTS] - frame[TESTS].mean()) / frame[TESTS].std() + 0.3
    cuts = {"paragraph": [-0.3, 0.3, 1], "sentence": [-0.2, 0.8], "meaning": [-0.5, 0, 0.6]}
    frame = frame.assign(**{name: np.digitize(frame[name], at) for name, at in cuts.items()})
    variables = [*cuts, "cubes", *options.get("predictors", ())]
    return rsem.estimate_moments(frame, "NML", variables=variables, ordinal=list(cuts), **options)


def problem_and_x(model, method):
    syntax, kind, options = MODELS[model]
    moments = moments_of(kind)
    table = read_for(syntax, ModelOptions(**options), outline_of(moments))
    problem = Problem(table, moments.select(table.observed), DISCREPANCIES[method])
    x = problem.with_fitted_means(problem.coordinates(problem.guessed))
    return problem, x + np.random.default_rng(1).normal(0, 0.03, len(x))


@pytest.mark.parametrize(("model", "method"), CASES)
def test_jacobian_gradient_and_hessian(model, method):
    problem, x = problem_and_x(model, method)
    point, k = problem.at(x), problem.k
    by_block = problem.derivatives(point)

    def half_gradient_and_residuals(at):
        moved = problem.at(at)
        gradient = problem.gradient(moved, problem.derivatives(moved))
        residuals = (misfit.residual for misfit in moved.misfits)
        return np.concatenate([[moved.discrepancy / 2], gradient, *residuals])

    ends = np.cumsum([1, k, *(len(block.gamma) for block in problem.blocks[:-1])])
    numerical = numerical_jacobian(half_gradient_and_residuals, x)
    (gradient,), hessian, *of_residuals = np.split(numerical, ends)
    for derivatives, jacobian in zip(by_block, of_residuals, strict=True):
        reached = -jacobian[:, derivatives.columns]
        np.testing.assert_allclose(derivatives.jacobian.T, reached, rtol=1e-5, atol=1e-5)
    np.testing.assert_allclose(problem.gradient(point, by_block), gradient, rtol=1e-6, atol=1e-6)
    analytic = problem.information(by_block) + problem.hessian_excess(point, by_block)
    np.testing.assert_allclose(analytic, hessian, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("model", MODELS)
def test_the_reported_values(model):
    """The derived variances and scales are among them."""
    problem, x = problem_and_x(model, "dwls")

    def values_and_gradients(at):
        reported = Reported.at(problem, problem.at(at))
        return map(np.concatenate, zip(reported.raw, reported.standardised, strict=True))

    _, gradients = values_and_gradients(x)
    numerical = numerical_jacobian(lambda at: next(values_and_gradients(at)), x)
    np.testing.assert_allclose(gradients, numerical, rtol=1e-7, atol=1e-6)
