"""What following the advice gains or loses, when real datasets serve as populations.

    python -m studies.real_data.advice FOLDER [samples of each kind]

The truth is the standardised loadings, paths and factor correlations that NML finds in the whole
dataset. Samples are drawn from it with replacement, and errors are planted in some. The datasets
are exported to FOLDER. It writes studies/summaries/real_populations.csv.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import rsem_core as rsem
from studies.advised import analyse
from studies.real_data.faults import FOR_ITEMS, FOR_MEASURES, with_fault
from studies.real_data.populations import ITEMS, POPULATIONS, load

FEW_ROWS, MANY_ROWS = 400, 2000
ESTIMATORS = {"NML": "NML", "MH": "MH(0.10)", "RD": "RD(0.10)", "screened": "screened"}


def standardised(fit: rsem.Fit) -> np.ndarray:
    table = fit.parameters
    factors = table["lhs"][table["op"] == "=~"]
    between = (table["op"] == "~~") & (table["lhs"] != table["rhs"]) & table["lhs"].isin(factors)
    return table["std_all"][table["op"].isin(["=~", "~"]) | between].to_numpy()


def by_nml(frame: pd.DataFrame, model: str) -> np.ndarray:
    return standardised(rsem.fit(model, rsem.estimate_moments(frame, "NML")))


def cell(population: pd.DataFrame, model: str, fault: str, n: int, samples: int) -> dict:
    """Each estimator's error over NML's in the same samples before any error was planted.

    An estimator with no result is scored by NML's, which is what its user is left with.
    """
    truth, records = by_nml(population, model), []
    for seed in range(samples):
        random = np.random.default_rng([n, seed])
        sound = population.iloc[random.integers(len(population), size=n)].reset_index(drop=True)
        found = analyse(with_fault(sound, fault, population, random), model)
        estimates = {name: standardised(fit) for name, fit in found.fits.items()}
        fallback = estimates.get("NML", 0 * truth)
        columns = ESTIMATORS | {"advised": found.advice.estimator}
        scored = {column: estimates.get(name, fallback) for column, name in columns.items()}
        scored["ideal"] = by_nml(sound, model)
        errors = {column: np.nanmean((values - truth) ** 2) for column, values in scored.items()}
        plain = found.advice.estimator == "NML"
        records.append(errors | {"advises_NML": plain, "raised": found.headline_raised})
    means = pd.DataFrame(records).mean()
    ratios = np.sqrt(means[[*ESTIMATORS, "advised"]] / means["ideal"])
    return {**ratios, **means[["advises_NML", "raised"]]}


def main(folder: str, samples: str = "10") -> None:
    rows = []
    for name, settings in POPULATIONS.items():
        population, is_items = load(name, Path(folder)), name in ITEMS
        about = {"population": name, "kind": "items" if is_items else "measurements"}
        whole = analyse(population, settings.model)
        rows.append(
            about
            | {"fault": "whole dataset", "rows": len(population), "samples": 1}
            | {"advises_NML": float(whole.advice.estimator == "NML")}
            | {"raised": float(whole.headline_raised)}
        )
        cells = [("none", FEW_ROWS), ("none", MANY_ROWS)]
        cells += [(fault, FEW_ROWS) for fault in (FOR_ITEMS if is_items else FOR_MEASURES)]
        for fault, n in cells:
            outcome = cell(population, settings.model, fault, n, int(samples))
            rows.append(about | {"fault": fault, "rows": n, "samples": int(samples)} | outcome)
        print(f"{name}: done", flush=True)
    table = pd.DataFrame(rows).round(2)
    table.to_csv(Path(__file__).parents[1] / "summaries/real_populations.csv", index=False)
    print(table.to_string(index=False))


if __name__ == "__main__":
    main(*sys.argv[1:])
