"""Data and models that several test files share."""

from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).parents[1]
TESTS = ["visual", "cubes", "lozenges", "paragraph", "sentence", "meaning"]
TESTS += ["addition", "dots", "capitals"]
ABILITIES = (ROOT / "config/models/abilities.lav").read_text()
TWO_FACTOR = (ROOT / "config/models/two_factor.lav").read_text()
MEDIATION = (ROOT / "config/models/partial_mediation.lav").read_text()


def read(name):
    path = next(
        p for folder in ("data", "tests/reference/data") for p in (ROOT / folder).glob(name)
    )
    return pd.read_csv(path, sep=" " if path.suffix == ".dat" else ",", na_values=[-99])


def grant_white():
    return read("holzinger.csv").query("school == 'Grant-White'")[TESTS]


def row(table, lhs, op, rhs="", group=""):
    found = table[(table.lhs == lhs) & (table.op == op) & (table.group == group)]
    found = found if op == ":=" else found[found.rhs == rhs]
    assert len(found) == 1
    return found.iloc[0]


def statistics(table, column="value"):
    return table.set_index("statistic")[column]


def numerical_jacobian(function, x, step=1e-6):
    """(outputs, inputs), by central differences."""
    moves = step * np.eye(len(x))
    return np.array([(function(x + move) - function(x - move)) / (2 * step) for move in moves]).T


def duplication(q):
    columns = []
    for j, i in zip(*np.triu_indices(q), strict=True):
        cell = np.zeros((q, q))
        cell[i, j] = cell[j, i] = 1
        columns.append(cell.ravel())
    return np.array(columns).T


def normal_weight(sigma):
    """W_beta of Yuan and Zhang, with the Kronecker product written out."""
    q, inverse = len(sigma), np.linalg.inv(sigma)
    d = duplication(q)
    weight = np.zeros((q + d.shape[1],) * 2)
    weight[:q, :q], weight[q:, q:] = inverse, 0.5 * d.T @ np.kron(inverse, inverse) @ d
    return weight


def measurements(n=400, q=5, gaps=0.0, seed=1):
    """Normal variables x0, x1, ... with unit variances and correlations of 0.6."""
    random = np.random.default_rng(seed)
    values = np.sqrt(0.6) * random.normal(size=(n, 1)) + np.sqrt(0.4) * random.normal(size=(n, q))
    values[random.random(values.shape) < gaps] = np.nan
    return pd.DataFrame(values).add_prefix("x")


def careless_items(n=300, careless=36, style="one", gaps=0.0):
    """Ten five-point items, of which the last four are worded the other way round.

    The first rows give "one" answer throughout, or "any" answer.
    """
    random = np.random.default_rng(3)
    responses = measurements(n, 10).to_numpy() * np.repeat([1, -1], [6, 4])
    values = np.searchsorted([-1.3, -0.5, 0.5, 1.3], responses) + 1.0
    if style == "one":
        values[:careless] = random.choice([1, 2, 4, 5], (careless, 1))
    else:
        values[:careless] = random.integers(1, 6, (careless, 10))
    values[random.random(values.shape) < gaps] = np.nan
    return pd.DataFrame(values).add_prefix("x")
