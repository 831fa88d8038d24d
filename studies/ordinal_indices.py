"""Whether an ordinal model's CFI and RMSEA see misfit in tied thresholds.

    python studies/ordinal_indices.py [replications]

Two groups answer six items. The scalar model is fitted to the items cut into categories, and by ML
to the same items uncut, which gives the values to aim at. It writes
ordinal_indices.csv in studies/summaries.
"""

import sys
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import rsem_core as rsem

SUMMARY = Path(__file__).parent / "summaries" / "ordinal_indices.csv"
N = 2000
ITEMS = [f"y{i}" for i in range(1, 7)]
MODEL = "f =~ " + " + ".join(ITEMS)
CUTS = {"3": (-0.6, 0.8), "5": (-1.8, -0.6, 0.6, 1.8), "5 skewed": (0.0, 0.8, 1.5, 2.2)}
SHIFTS = (0.0, 0.3, 0.6)  # of one item's intercept in the second group; an item's SD is 1.41


def indices(frame, ordinal):
    moments = rsem.estimate_moments(frame, "NML", group="g", ordinal=ITEMS if ordinal else ())
    equal = ["thresholds"] * ordinal + ["loadings", "intercepts"]
    fit = rsem.fit(MODEL, moments, group_equal=equal)
    return fit.indices.set_index("index").value, fit.df


def replication(rng, cuts, shift):
    group = np.arange(N) % 2
    values = (rng.normal(size=N) + 0.3 * group)[:, None] + rng.normal(size=(N, len(ITEMS)))
    values[:, 2] += shift * group
    uncut, uncut_df = indices(pd.DataFrame(values, columns=ITEMS).assign(g=group), False)
    cut, df = indices(pd.DataFrame(np.digitize(values, cuts), columns=ITEMS).assign(g=group), True)
    return {
        "cfi": cut.cfi,
        "cfi_uncut": uncut.cfi,
        "cfi_scaled": cut.cfi_scaled,
        "rmsea": cut.rmsea,
        "rmsea_uncut": uncut.rmsea,
        "df": df,
        "df_uncut": uncut_df,
    }


if __name__ == "__main__":
    replications, rows = int(sys.argv[1]) if len(sys.argv) > 1 else 20, []
    for (name, cuts), shift in product(CUTS.items(), SHIFTS):
        rng = np.random.default_rng(1)
        means = pd.DataFrame(replication(rng, cuts, shift) for _ in range(replications)).mean()
        rows.append({"categories": name, "shift": shift, "replications": replications, **means})
    results = pd.DataFrame(rows).round(4)
    results.to_csv(SUMMARY, index=False)
    print(results.to_string(index=False))
