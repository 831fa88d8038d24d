"""How often the report's verdict is raised, and what it advises, on generated samples.

    python -m studies.verdicts [samples of each kind] [seed]

It writes studies/summaries/verdicts.csv.
"""

import sys
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from studies.advised import Advised, analyse

SIZES = list(product((6, 15, 30), (100, 300, 2000)))  # variables, rows
CLEAN = ("normal", "t(5)", "skewed", "five-point", "typing errors")
CLUMPS = ("all", "two", "alternate", "tight", "both sides", "all, in t(5)")


def loadings_of(q):
    return np.kron(np.eye(max(q // 5, 2)), np.full((min(q // 2, 5), 1), 0.7))


def model_of(q):
    """It is true. The covariances that it frees are zero, or small enough to be borderline."""
    loadings = loadings_of(q)
    lines = [
        f"f{f} =~ " + " + ".join(f"x{j}" for j in np.flatnonzero(column))
        for f, column in enumerate(loadings.T)
    ]
    lines += [f"x{j} ~~ x{q - 1 - j}" for j in range(q // 3)]
    return "\n".join(lines)


def clean_rows(kind, q, n, random):
    """Variables with an SD of about 1."""
    loadings = loadings_of(q)
    count = loadings.shape[1]
    root = np.linalg.cholesky(0.4 ** np.abs(np.subtract.outer(range(count), range(count))))
    parts = random.normal(size=(n, count + q))
    if kind == "skewed":
        parts = (random.chisquare(4, parts.shape) - 4) / np.sqrt(8)
    values = parts[:, :count] @ (loadings @ root).T + np.sqrt(0.51) * parts[:, count:]
    if "t(5)" in kind:
        values *= np.sqrt(3 / random.chisquare(5, (n, 1)))
    if kind == "five-point":  # every other item has 45% of its answers at the floor
        cuts = [[-1.5, -0.5, 0.5, 1.5], [-0.125, 0.5, 1.1, 1.7]]
        values = np.column_stack([np.digitize(values[:, j], cuts[j % 2]) for j in range(q)]) * 1.0
    if kind == "typing errors":  # one value in 2% of the rows is off by 10 SDs
        values[np.arange(n // 50), random.integers(q, size=n // 50)] += 10
    return values


def draw(kind, number, seed):
    """The settings of sample `number`, and the sample. A clump is its first rows."""
    random = np.random.default_rng([seed, (*CLEAN, *CLUMPS).index(kind), number])
    q, n = SIZES[number % len(SIZES)]
    values, odd, shift = clean_rows(kind, q, n, random), 0, 0
    if kind in CLUMPS:
        odd, shift = round(n * random.choice([0.05, 0.1, 0.2])), random.choice([4, 6])
        columns = {"two": slice(2), "alternate": slice(None, None, 2)}.get(kind, slice(None))
        values[:odd] *= 0.3 if kind == "tight" else 1
        signs = random.choice([-1, 1], (odd, 1)) if kind == "both sides" else 1
        values[:odd, columns] += shift * signs
    gaps, grouped = random.random() < 0.5, n >= 300 and random.random() < 1 / 3
    values[random.random(values.shape) < 0.1 * gaps] = np.nan
    frame = pd.DataFrame(values).add_prefix("x")
    if random.random() < 1 / 4:  # an auxiliary, which stays unweighted
        frame["dummy"] = 1.0 * (random.permutation(n) < n // 8)
    if grouped:
        frame["half"] = np.resize(["a", "b"], n)
    about = {"data": kind, "variables": q, "rows": n, "odd": odd, "shift": shift}
    about |= {"gaps": gaps, "grouped": grouped}
    return about, frame


def outcome(about: dict, found: Advised) -> dict[str, bool]:
    advice = found.advice
    group = advice.rows["row"][advice.rows["kind"] == "group"]
    planted = (group <= about["odd"]).sum()
    families = ("NML", "screened", "MH", "RD")
    return {
        "raised": found.headline_raised,
        "group_right": planted >= 0.8 * max(about["odd"], len(group), 1),
        **{f"advises_{family}": advice.estimator.startswith(family) for family in families},
    }


def summary(samples, outcomes):
    """Shares for each kind of data; for normal data and for all clumps, also by size."""
    clumps = samples[samples["data"].isin(CLUMPS)].assign(data="any clump")
    detailed = pd.concat([samples[samples["data"] == "normal"], clumps])
    parts = [pd.concat([samples, clumps]).groupby(["data"], sort=False)]
    parts += [detailed.groupby(["data", "variables", "rows"])]
    shares = (part[outcomes].mean().round(3).assign(samples=part.size()) for part in parts)
    table = pd.concat(part.reset_index() for part in shares)
    keys = table[["variables", "rows"]].astype("Int64")
    return pd.concat([table["data"], keys, table[["samples", *outcomes]]], axis=1)


def main(count=45, seed=3):
    records = []
    for kind in (*CLEAN, *CLUMPS):
        for number in range(count * (4 if kind == "normal" else 1)):  # false alarms matter most
            about, frame = draw(kind, number, seed)
            group = "half" if about["grouped"] else None
            found = outcome(about, analyse(frame, model_of(about["variables"]), group))
            records.append(about | found)
        print(f"{kind}: done", flush=True)
    table = summary(pd.DataFrame(records), list(found))
    path = Path(__file__).parent / "summaries/verdicts.csv"
    table.to_csv(path, index=False)
    print(table.to_string(index=False))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
