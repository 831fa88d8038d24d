"""The estimating equations of ordinal data, against numerical derivatives and integrals.

The outer product of scores equals their derivative only in expectation. So the rows here are a
whole population: every pattern of answers and gaps, weighted by its probability.
"""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from rsem_core.data.frame import sample_from_frame
from rsem_core.stage_one.latent.equations import solve
from rsem_core.stage_one.latent.gaps import expect
from rsem_core.stage_one.latent.group import layout_of, solve_group
from rsem_core.stage_one.latent.margins import Responses
from tests.examples import measurements, numerical_jacobian

LOADINGS = np.array([0.8, 0.7, -0.6])
SLOPES = np.array([0.3, -0.2, 0.4])
CUTS = {2: [0.3], 3: [-0.6, 0.5]}
# The chance of each pattern of gaps. No row lacks everything.
GAPS = {(): 0.4, (0,): 0.15, (1,): 0.1, (2,): 0.1, (0, 1): 0.1, (1, 2): 0.1, (0, 2): 0.05}


def normal_rule(n_nodes):
    nodes, weights = np.polynomial.hermite_e.hermegauss(n_nodes)
    return nodes, weights / weights.sum()


def population(n_categories, has_predictor, gaps):
    """Three indicators of one factor, of which those with 0 categories are continuous."""
    (factor, chance), (nodes, node_chances) = normal_rule(40), normal_rule(9)
    rows, sd = [], np.sqrt(1 - LOADINGS**2)
    for x, (missing, share) in product([-1, 1] if has_predictor else [0], gaps.items()):
        kept = [j for j in range(3) if j not in missing]
        for choices in product(*(range(n_categories[j] or len(nodes)) for j in kept)):
            values, likelihood = np.zeros(3), chance * share
            for j, choice in zip(kept, choices, strict=True):
                if n_categories[j]:
                    bounds = np.r_[-np.inf, CUTS[n_categories[j]], np.inf][choice : choice + 2]
                    below = ndtr((bounds[:, None] - SLOPES[j] * x - LOADINGS[j] * factor) / sd[j])
                    values[j], likelihood = choice, likelihood * (below[1] - below[0])
                else:
                    z = nodes[choice]
                    ratio = np.exp((z**2 - ((z - LOADINGS[j] * factor) / sd[j]) ** 2) / 2) / sd[j]
                    values[j], likelihood = (
                        z + SLOPES[j] * x,
                        likelihood * ratio * node_chances[choice],
                    )
            rows.append([*values, *np.isin(range(3), kept), x, likelihood.sum()])
    columns = np.array(rows).T
    return Responses(
        names=("a", "b", "c"),
        n_categories=np.array(n_categories),
        values=columns[:3],
        observed=columns[3:6] > 0,
        predictors=columns[6 : 6 + has_predictor],
        weight=1000 * columns[7],
    )


def numerical_information(solution):
    data = solution.data

    def sums(parameters):
        model, sites = solution.model.moved_to(parameters), solution.sites
        for _ in range(0 if sites is None else 6):
            sites = expect(data, model, sites)[1]
        moved = replace(solution, model=model, sites=sites)
        return next(moved.blocks())[1].evaluate() @ data.weight

    return -numerical_jacobian(sums, solution.model.parameters, 1e-4)


def relative_error(solution):
    analytic, numerical = solution.information(), numerical_information(solution)
    size = np.sqrt(numerical.diagonal())
    return np.abs((analytic - numerical) / np.outer(size, size)).max()


KINDS = [((3, 2, 3), False), ((3, 2, 0), True), ((0, 2, 0), False)]


@pytest.mark.parametrize(("n_categories", "has_predictor"), KINDS)
def test_the_jacobian_of_complete_rows_is_the_derivative(n_categories, has_predictor):
    solution = solve(population(n_categories, has_predictor, {(): 1.0}), pairwise=False)
    assert solution.model.rho == pytest.approx([0.56, -0.48, -0.42], abs=1e-4)
    assert relative_error(solution) < 1e-3


@pytest.mark.parametrize(("n_categories", "has_predictor"), KINDS)
def test_the_jacobian_allows_for_the_posterior_of_the_gaps(n_categories, has_predictor):
    """The posterior is approximate, and its sites are held fixed. Leaving its movement out
    altogether would be an error of 0.3 or more."""
    solution = solve(population(n_categories, has_predictor, GAPS), pairwise=False)
    assert solution.model.rho == pytest.approx([0.56, -0.48, -0.42], abs=2e-3)
    assert relative_error(solution) < 0.02


def mixed_group(values, predictors=()):
    frame = pd.DataFrame(values)
    sample = sample_from_frame(frame, ordinal=["x0"])
    layout = layout_of(sample, predictors)
    return solve_group(sample, layout, np.arange(len(sample.rows)), is_draw=False)


def test_variables_far_from_normal_have_the_exact_jacobian_in_any_sample():
    frame = measurements(150, 3)
    frame = frame.assign(x0=np.digitize(frame.x0, CUTS[3]), x1=np.exp(frame.x1), x2=frame.x2 > 0)
    solution = mixed_group(frame.astype(float)).solution
    assert solution.far_from_normal.tolist() == [False, True, True]
    analytic, numerical = solution.information(), numerical_information(solution)
    assert analytic[2:] == pytest.approx(numerical[2:], rel=1e-5, abs=1e-4)


def test_the_statistics_move_with_the_parameters_as_the_sandwich_takes_them_to():
    frame = measurements(150, 5) * [1, 30, 0.1, 4, 2] + [0, 5, -3, 100, 7]
    group = mixed_group(frame.assign(x0=np.digitize(frame.x0, CUTS[3])), ("x1", "x3"))
    model = group.solution.model

    def statistics(parameters):
        moved = replace(group, solution=replace(group.solution, model=model.moved_to(parameters)))
        return group.layout.statistics(*moved.moments())

    expected = numerical_jacobian(statistics, model.parameters)
    assert pytest.approx(expected, abs=1e-6) == group.statistics_change(np.eye(len(expected))).T
