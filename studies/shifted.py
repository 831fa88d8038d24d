"""How often `shifted` rejects a true model of complete ordinal items, in small samples.

    python studies/shifted.py [replications]

`fit` is the test of a model with four items on each of several factors. `difference` tests equal
intercepts, given equal thresholds and loadings, between the two halves of the sample. Samples
without a test, as when a half lacks a category, are left out and counted. It writes shifted.csv in
studies/summaries.
"""

import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

import rsem_core as rsem
from rsem_core.errors import RsemError

SUMMARY = Path(__file__).parent / "summaries" / "shifted.csv"
CUTS = {"5": (-1.3, -0.45, 0.45, 1.3), "5 skewed": (0.0, 0.5, 1.0, 1.5), "2 skewed": (0.8,)}
CELLS = [  # the test, the rows, the factors and the categories
    *(("fit", n, f, cuts) for n, f in ((150, 2), (150, 5), (400, 5)) for cuts in CUTS),
    *(("difference", 300, 2, cuts) for cuts in ("5", "5 skewed")),
]


def items(rng, n, n_factors, cuts):
    """Loadings of 0.7, on factors that correlate 0.3."""
    factors = np.sqrt(0.3) * rng.normal(size=(n, 1)) + np.sqrt(0.7) * rng.normal(
        size=(n, n_factors)
    )
    values = 0.7 * factors.repeat(4, axis=1) + np.sqrt(0.51) * rng.normal(size=(n, 4 * n_factors))
    return pd.DataFrame(np.digitize(values, cuts)).add_prefix("y")


def p_value(rng, test, n, n_factors, cuts):
    frame = items(rng, n, n_factors, CUTS[cuts])
    names = list(frame)
    model = "\n".join(f"f{i} =~ " + "+".join(names[4 * i : 4 * i + 4]) for i in range(n_factors))
    with suppress(RsemError):
        if test == "fit":
            tests = rsem.fit(model, rsem.estimate_moments(frame, "NML", ordinal=names)).tests
        else:
            halves = frame.assign(half=np.arange(n) % 2)
            moments = rsem.estimate_moments(halves, "NML", ordinal=names, group="half")
            kinds = ["thresholds", "loadings", "intercepts"]
            tests = rsem.compare(*(rsem.fit(model, moments, group_equal=kinds[:k]) for k in (3, 2)))
        return tests.set_index("statistic").p["shifted"]
    return np.nan


if __name__ == "__main__":
    replications, rows = int(sys.argv[1]) if len(sys.argv) > 1 else 200, []
    for number, (test, n, n_factors, cuts) in enumerate(CELLS):
        rng = np.random.default_rng(number)
        p = pd.Series([p_value(rng, test, n, n_factors, cuts) for _ in range(replications)])
        cell = {"test": test, "rows": n, "items": 4 * n_factors, "categories": cuts}
        rows.append(cell | {"tested": p.count(), "rejected": (p.dropna() < 0.05).mean()})
    results = pd.DataFrame(rows).round(3)
    results.to_csv(SUMMARY, index=False)
    print(results.to_string(index=False))
