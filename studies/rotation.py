"""Whether the intervals of rotated loadings and correlations cover, under MH(0.10) with gaps.

    python studies/rotation.py [replications]

Nine variables load on three correlated factors, and three of them have a cross-loading. The truth
is the rotated solution of the population's covariances. Six variables are missing at random: three
times as often where another variable is low. It writes rotation.csv in studies/summaries.
"""

import sys
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import rsem_core as rsem

SUMMARY = Path(__file__).parent / "summaries" / "rotation.csv"
NAMES = [f"x{number}" for number in range(9)]
MODEL = 'efa("e")*f1 + efa("e")*f2 + efa("e")*f3 =~ ' + " + ".join(NAMES)
ALWAYS_OBSERVED = [0, 3, 6]


def population() -> np.ndarray:
    loadings = np.kron(np.eye(3), [[0.8], [0.7], [0.6]])
    loadings[[2, 5, 8], [1, 2, 0]] = 0.2
    sigma = loadings @ (0.3 + 0.7 * np.eye(3)) @ loadings.T
    np.fill_diagonal(sigma, 1.0)
    return sigma


def sample(random: np.random.Generator, n: int, tails: str) -> pd.DataFrame:
    values = random.multivariate_normal(np.zeros(9), population(), n)
    if tails == "t(5)":
        values *= np.sqrt(3 / random.chisquare(5, (n, 1)))
    chance = np.where(values[:, np.roll(ALWAYS_OBSERVED, 1)] < 0, 0.3, 0.1).repeat(3, axis=1)
    chance[:, ALWAYS_OBSERVED] = 0
    return pd.DataFrame(values, columns=NAMES).mask(random.random(values.shape) < chance)


def rotated(moments: rsem.Moments, rotation: str) -> pd.DataFrame:
    """The rows of the loadings and the factor correlations."""
    table = rsem.fit(MODEL, moments, rotation=rotation).parameters
    return table.query("op == '=~' or (op == '~~' and lhs != rhs)")


def cell(rotation: str, n: int, tails: str, replications: int) -> dict[str, float]:
    exact = rsem.Moments.from_summary(pd.DataFrame(population(), NAMES, NAMES), n=n)
    truth, random = rotated(exact, rotation), np.random.default_rng([n, *tails.encode()])
    covered = []
    for _ in range(replications):
        try:
            found = rotated(rsem.estimate_moments(sample(random, n, tails), "MH(0.10)"), rotation)
        except rsem.EstimationError:
            continue
        covered.append((found.std_all - truth.std_all).abs() < 1.96 * found.std_all_se)
    coverage = pd.DataFrame(covered).mean()
    loadings, correlations = coverage[truth.op == "=~"], coverage[truth.op == "~~"]
    return {
        "fitted": len(covered),
        "loadings": loadings.mean(),
        "worst_loading": loadings.min(),
        "correlations": np.nan if rotation == "varimax" else correlations.mean(),  # fixed at 0
    }


if __name__ == "__main__":
    replications = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    cells = product(("geomin", "oblimin", "varimax"), (300, 1000), ("normal", "t(5)"))
    results = pd.DataFrame(
        {"rotation": rotation, "rows": n, "data": tails, "replications": replications}
        | cell(rotation, n, tails, replications)
        for rotation, n, tails in cells
    ).round(3)
    results.to_csv(SUMMARY, index=False)
    print(results.to_string(index=False))
