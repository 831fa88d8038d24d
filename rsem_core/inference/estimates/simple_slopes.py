"""A predictor's slope at some values of its moderator, for each product `x:z` in a regression."""

from collections import defaultdict
from math import nan, prod

import numpy as np
import pandas as pd

from rsem_core.inference.estimates.parameters import normal_inference
from rsem_core.inference.estimates.paths import Paths, column_of, doubtful_products, levels
from rsem_core.inference.sandwich import Sandwich
from rsem_core.inference.tables import frame_of_rows

KEYS = ("group", "outcome", "predictor", "moderator", "level", "at")
COLUMNS = (*KEYS, "est", "se", "z", "p", "ci_lower", "ci_upper", "predicted")


def simple_slope_table(sandwich: Sandwich) -> pd.DataFrame:
    """The derivative of the outcome's equation in x, at a value of z that is taken as fixed.

    All other variables stand at their means, and `predicted` is the outcome there.
    """
    reported, problem, moments = sandwich.reported, sandwich.problem, sandwich.problem.moments
    if not any(":" in name for name in moments.names):
        return frame_of_rows(COLUMNS)
    keys, slopes, gradients, predicted = [], [], [], []
    doubtful = frozenset(doubtful_products(moments))
    for g, group in enumerate(moments.groups):
        paths = Paths(problem.table, g, problem.variables)
        means = dict(zip(problem.variables, reported.means(g), strict=True))
        withheld = {term.target for term in paths.terms if paths.is_opaque(term, doubtful)}
        moderations = dict.fromkeys(
            (term.target, term.source, term.moderators[0])
            for term in paths.terms
            if len(term.moderators) == 1 and ":" not in term.source
            if term.target not in withheld and term.moderators[0] in means
        )
        for outcome, x, z in moderations:
            # A category's other dummies are off, so that 0 is its reference level.
            off = dict.fromkeys(moments.columns.categories.get(column_of(moments, z), ()), 0.0)
            equation = [t for t in paths.terms if t.target == outcome and not t.moderators]
            for level in levels(moments, g, z):
                values = defaultdict(lambda: nan, {**means, **off, **level.values})
                moderators = {name: values[name] for name in paths.moderators}
                weights = paths.weights(moderators)[paths.ends.index((outcome, x))]
                keys.append((group, outcome, x, z, level.name, level.at))
                slopes.append(weights @ reported.values[paths.rows])
                gradients.append(reported.jacobian[:, paths.rows] @ weights)
                shifts = [
                    prod(values[name] for name in term.source.split(":")) - means[term.source]
                    for term in equation
                ]
                coefficients = reported.values[[term.row for term in equation]]
                predicted.append(means[outcome] + coefficients @ shifts)
    if not keys:
        return frame_of_rows(COLUMNS)
    stacked = np.array(gradients)
    support = sandwich.few_rows.support(stacked)
    columns = normal_inference(np.array(slopes), sandwich.errors(stacked), support)
    return pd.DataFrame(keys, columns=KEYS).assign(**columns, predicted=predicted)
