"""How often 95% intervals under MH(0.10) cover, with strata, clusters, weights and missing values.

python benchmarks/survey_coverage.py [--replications 1000] [--strata 50] [--seed 1]
"""

import argparse

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import rsem_core as rsem
from rsem_core.simulation.generating.generators import random_stream
from rsem_core.simulation.generating.population import read_population, symmetric_root

POPULATION = read_population("""
    f =~ 1*x1 + 0.8*x2 + 0.7*x3
    g =~ 1*y1 + 0.9*y2 + 0.6*y3
    g ~ 0.5*f
    f ~~ 1*f; g ~~ 0.75*g
    x1 ~~ 0.5*x1; x2 ~~ 0.5*x2; x3 ~~ 0.5*x3; y1 ~~ 0.5*y1; y2 ~~ 0.5*y2; y3 ~~ 0.5*y3
""")
MODEL = "f =~ x1 + x2 + x3; g =~ y1 + y2 + y3; g ~ f; x1 ~ 1"
# Loadings, the regression and the means: what a robust Sigma's scale leaves alone.
TRUE = {("f", "=~", "x2"): 0.8, ("f", "=~", "x3"): 0.7, ("g", "=~", "y2"): 0.9}
TRUE |= {("g", "=~", "y3"): 0.6, ("g", "~", "f"): 0.5, ("x1", "~1", ""): 0, ("y1", "~1", ""): 0}
DESIGN = {"weight": "weight", "cluster": "psu", "stratum": "stratum"}
ROWS_PER_CLUSTER = 30  # before sampling, which keeps two thirds
CLUSTER_SHARE = 0.2  # of every variance
MISSING = 0.15


def survey(random: np.random.Generator, strata: int) -> pd.DataFrame:
    """Two clusters a stratum. Rows are t(5), and those with a positive x1 are oversampled."""
    root = symmetric_root(POPULATION.sigma[0])
    cluster = np.repeat(np.arange(2 * strata), ROWS_PER_CLUSTER)
    between = random.standard_normal((2 * strata, len(root)))[cluster]
    within = random.standard_normal(between.shape)
    values = (np.sqrt(CLUSTER_SHARE) * between + np.sqrt(1 - CLUSTER_SHARE) * within) @ root.T
    values *= np.sqrt(3 / random.chisquare(5, (len(cluster), 1)))
    chance = np.where(values[:, 0] > 0, 1.0, 1 / 3)
    values[:, 1:][random.random(values[:, 1:].shape) < MISSING] = np.nan
    frame = pd.DataFrame(values, columns=POPULATION.names)
    frame = frame.assign(weight=1 / chance, stratum=cluster // 2, psu=cluster % 2)
    return frame[random.random(len(frame)) < chance]


def coverage(replications: int, strata: int = 50, seed: int = 1) -> pd.DataFrame:
    """Each parameter's coverage with the design and without it. A failed fit would raise."""
    covered: dict[str, list] = {"design": [], "ignored": []}
    true = pd.Series(TRUE)
    for number in range(replications):
        frame = survey(random_stream(seed, number), strata)
        for name, design in (("design", DESIGN), ("ignored", None)):
            moments = rsem.estimate_moments(
                frame, "MH(0.10)", variables=POPULATION.names, design=design
            )
            rows = rsem.fit(MODEL, moments).parameters.set_index(["lhs", "op", "rhs"])
            rows = rows.reindex(true.index)
            covered[name].append((rows["ci_lower"] <= true) & (true <= rows["ci_upper"]))
    return pd.DataFrame({name: np.mean(own, axis=0) for name, own in covered.items()}, true.index)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument("--strata", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    with threadpool_limits(1):
        table = coverage(**vars(arguments))
    print(table.round(3), table.mean().round(3).to_string(), sep="\n")
    error = np.sqrt(0.95 * 0.05 / arguments.replications)
    print(f"The Monte Carlo standard error of a coverage of 0.95 is {error:.3f}.")


if __name__ == "__main__":
    main()
