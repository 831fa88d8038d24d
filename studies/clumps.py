"""What RD and S recover of samples with a clump of odd rows, and what unweighted dummies gain.

    python studies/clumps.py [replications] [seed]

It writes clumps.csv and dummies.csv in studies/summaries. A tenth of all cells are missing.
"""

import sys
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import rsem_core as rsem
from rsem_core.simulation.generating.generators import Generator, random_stream
from rsem_core.simulation.generating.population import read_population
from rsem_core.simulation.settings import Sampling
from rsem_core.simulation.stages import moments_or_reason

SUMMARIES = Path(__file__).parent / "summaries"
ROWS = {6: 300, 15: 500, 30: 600}  # by variables
RATES = (0.1, 0.2, 0.3)
CORRELATION, SLOPE = 0.3, 0.5  # the true values
RECOVERED = 0.12  # the largest error in any correlation, against the clean rows' own


def factors(q):
    size = min(q // 2, 5)
    return {f"f{f}": [f"x{size * f + i}" for i in range(size)] for f in range(q // size)}


def model_of(q):
    return "\n".join(f"{f} =~ {' + '.join(items)}" for f, items in factors(q).items())


def population_of(q):
    own = factors(q)
    lines = [f"{f} =~ 0.7*{x}; {x} ~~ 0.51*{x}" for f, items in own.items() for x in items]
    lines += [f"{f} ~~ {1 if f == g else CORRELATION}*{g}" for f in own for g in own if f <= g]
    return "\n".join(lines)


def shapes(q):
    return {
        "all by 4": {"shift": 4},
        "two by 6": {"shift": {"x0": 6, "x1": 6}},
        "alternate by 4": {"shift": {f"x{i}": 4 for i in range(0, q, 2)}},
        "tight, all by 4": {"shift": 4, "scale": 0.2},
        "both sides by 5": {"shift": 5, "both_sides": True},
        "all by 3": {"shift": 3},
    }


def estimate_of(model, moments, key, truth, **options):
    """The error of one estimate, and whether its interval covers the truth."""
    try:
        table = rsem.fit(model, moments, **options).parameters.set_index(["lhs", "op", "rhs"])
    except rsem.EstimationError:
        return {"failed": 1}
    row = table.sort_index().loc[key]
    return {"failed": 0, "bias": row.est - truth, "coverage": row.ci_lower < truth < row.ci_upper}


def correlations(moments):
    sd = np.sqrt(moments.sigma.diagonal())
    return moments.sigma / np.outer(sd, sd)


def clump_cell(q, settings, replications, seed):
    sampling = Sampling(missing={"rate": 0.1}, **settings)
    generator = Generator(read_population(population_of(q)), sampling)
    for number in range(replications):
        sample, odd = generator.sample_and_outliers(random_stream(*seed, number), [ROWS[q]])
        rest = {key: getattr(sample, key)[~odd] for key in ("values", "rows", "group")}
        clean = moments_or_reason(replace(sample, **rest), ["NML"], sandwich=False)["NML"]
        for name, moments in moments_or_reason(sample, ["MH(0.10)", "RD(0.10)", "S(0.50)"]).items():
            row = {"estimator": name, "failed": 1, "recovered": False}
            if isinstance(moments, rsem.Moments):
                aside = moments.cases["w1"].to_numpy() == 0
                error = np.abs(correlations(moments) - correlations(clean)).max()
                row |= {"recovered": error < RECOVERED, "clean_set_aside": aside[~odd].mean()}
                row["found"] = aside[odd].mean() > 0.8 if odd.any() else np.nan
                key = ("f0", "~~", "f1")
                row |= estimate_of(model_of(q), moments, key, CORRELATION, std_lv=True)
            yield row


def clumps(replications, seed):
    for q in ROWS:
        cells = [("none", 0.0, {}), ("none, t(5)", 0.0, {"distribution": {"t": 5}})]
        cells += [
            (shape, rate, {"contamination": {"rate": rate, **keys}})
            for (shape, keys), rate in product(shapes(q).items(), RATES)
            if shape != "all by 3" or rate == RATES[0]
        ]
        for cell, (shape, rate, settings) in enumerate(cells):
            for row in clump_cell(q, settings, replications, (seed, q, cell)):
                yield {"variables": q, "shape": shape, "rate": rate, **row}


def dummies(replications, seed):
    model = "f0 =~ x0 + x1 + x2; f0 ~ d"
    for cell, (share, df) in enumerate(product((0.05, 0.1), (None, 5))):
        population = f"""f0 =~ 1*x0 + 1*x1 + 1*x2; f0 ~ {SLOPE}*d; f0 ~~ 1*f0
            x0 ~~ 1*x0; x1 ~~ 1*x1; x2 ~~ 1*x2; d ~~ {share * (1 - share)}*d; d ~ {share}*1"""
        sampling = Sampling(binary={"d": share}, distribution={"t": df}, missing={"rate": 0.1})
        generator = Generator(read_population(population), sampling)
        for number, unweighted in product(range(replications), (["auto"], [])):
            sample = generator.sample(random_stream(seed, cell, number), [1000])
            names = ["MH(0.10)", "RD(0.10)"]
            for name, moments in moments_or_reason(sample, names, unweighted=unweighted).items():
                row = {"share": share, "data": f"t({df})" if df else "normal", "estimator": name}
                row |= {"unweighted": "auto" if unweighted else "[]", "failed": 1}
                if isinstance(moments, rsem.Moments):
                    row |= estimate_of(model, moments, ("f0", "~", "d"), SLOPE)
                yield row


def summary(rows, keys):
    cells = pd.DataFrame(rows).set_index(keys).astype(float).groupby(keys, sort=False)
    more = {"replications": cells.size(), "bias_mcse": cells["bias"].sem()}
    return cells.mean().assign(**more).round(4)


def main(replications=30, seed=7):
    with threadpool_limits(1):
        keys = ["share", "data", "unweighted", "estimator"]
        summary(dummies(5 * replications, seed), keys).to_csv(SUMMARIES / "dummies.csv")
        keys = ["variables", "shape", "rate", "estimator"]
        summary(clumps(replications, seed), keys).to_csv(SUMMARIES / "clumps.csv")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
