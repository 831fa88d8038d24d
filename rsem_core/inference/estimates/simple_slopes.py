"""A predictor's slope at some values of its moderator, for each product `x:z` in a regression."""

from collections import defaultdict
from math import nan, prod

import numpy as np
import pandas as pd

from rsem_core.inference.estimates.parameters import fitted_means, normal_inference
from rsem_core.inference.sandwich import Sandwich, standard_errors
from rsem_core.stage_one.moments import Moments
from rsem_core.stage_two.problem import Problem

KEYS = ("group", "outcome", "predictor", "moderator", "level", "at")
COLUMNS = (*KEYS, "est", "se", "z", "p", "ci_lower", "ci_upper", "predicted")
Terms = dict[int, list[str]]  # one equation: by the table's row, the variables that it multiplies


def simple_slope_table(sandwich: Sandwich) -> pd.DataFrame:
    """The derivative of the outcome's equation in x, at a value of z that is taken as fixed.

    All other variables stand at their means, and `predicted` is the outcome there.
    """
    problem, point, moments = sandwich.problem, sandwich.point, sandwich.problem.moments
    keys, weights, predicted, doubtful = [], [], [], doubtful_products(moments)
    for g, group in enumerate(moments.groups):
        means = dict(zip(problem.variables, fitted_means(problem, point, g), strict=True))
        for outcome, terms in _equations(problem, g).items():
            is_doubtful = any(":".join(term) in doubtful for term in terms.values())
            for x, z in () if is_doubtful else _moderations(terms, moments):
                # A category's other dummies are off, so that 0 is its reference level.
                off = {
                    n: 0.0 for own in moments.columns.categories.values() if z in own for n in own
                }
                for level, value in _levels(moments, g, z).items():
                    place = defaultdict(lambda: nan, means | off | {z: value})
                    keys.append((group, outcome, x, z, level, value))
                    weights.append(_derivative(terms, x, place, len(point.values)))
                    shifts = [
                        prod(place[n] for n in t) - means[":".join(t)] for t in terms.values()
                    ]
                    predicted.append(means[outcome] + point.values[list(terms)] @ shifts)
    if not keys:
        return pd.DataFrame(columns=COLUMNS)
    se = standard_errors(np.array(weights) @ problem.spread.T, sandwich.covariance)
    columns = normal_inference(np.array(weights) @ point.values, se)
    return pd.DataFrame(keys, columns=KEYS).assign(**columns, predicted=predicted)


def doubtful_products(moments: Moments) -> list[str]:
    """Those that came ready-made, and whose mean is not that of a product of the raw variables.

    A centred one would give the slopes at other values of the moderator.
    """
    (mu, sigma, _), at = moments.stacked(), {name: i for i, name in enumerate(moments.names)}

    def is_raw(name: str) -> bool:
        if name.count(":") > 1 or not set(name.split(":")) <= set(at):
            return False
        x, z = (at[factor] for factor in name.split(":"))
        gap = mu[:, at[name]] - mu[:, x] * mu[:, z] - sigma[:, x, z]
        rounding = 0.005 * (np.abs(mu[:, x]) + np.abs(mu[:, z]))
        return bool(
            (np.abs(gap) < 0.05 * np.sqrt(sigma[:, x, x] * sigma[:, z, z]) + rounding).all()
        )

    given = [name for name in moments.names if ":" in name and name in moments.columns.names]
    return [name for name in given if moments.has_means and not is_raw(name)]


def _equations(problem: Problem, g: int) -> dict[str, Terms]:
    equations: dict[str, Terms] = defaultdict(dict)
    for row in problem.rows[g].tolist():
        if (parameter := problem.table.parameters[row]).op == "~":
            equations[parameter.lhs][row] = parameter.rhs.split(":")
    return equations


def _moderations(terms: Terms, moments: Moments) -> list[tuple[str, str]]:
    """Each predictor and moderator, both ways round. The moderator's mean must be known."""
    pairs = [pair for t in terms.values() if len(t) == 2 for pair in ((t[0], t[1]), (t[1], t[0]))]
    return [(x, z) for x, z in dict.fromkeys(pairs) if z in moments.names and moments.has_means]


def _levels(moments: Moments, g: int, name: str) -> dict[str, float]:
    if name in moments.columns.two_values:
        return dict(zip(("low", "high"), moments.columns.two_values[name], strict=True))
    (mu, sigma, _), i = moments.stacked(), moments.names.index(name)
    mean, sd = mu[g, i], np.sqrt(sigma[g, i, i])
    return {"mean - SD": mean - sd, "mean": mean, "mean + SD": mean + sd}


def _derivative(terms: Terms, x: str, place: dict[str, float], rows: int) -> np.ndarray:
    """(rows,): what each row of the table is multiplied by, in the derivative."""
    weights = np.zeros(rows)
    for row, term in terms.items():
        for i in (i for i, name in enumerate(term) if name == x):
            weights[row] += prod(place[name] for name in term[:i] + term[i + 1 :])
    return weights
