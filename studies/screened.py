"""Size and coverage under `screened`, where the truth is known: generated items and measurements.

    python -m studies.screened [samples of each kind]

Items of one factor have the same loading and thresholds, so the factor model is true of their
Pearson covariances too. It writes studies/summaries/screened.csv.
"""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtri

import rsem_core as rsem

ROWS, ITEMS, FACTORS, CARELESS = 400, 18, 3, 0.12
SYMMETRIC, SKEWED = (0.1, 0.2, 0.4, 0.2, 0.1), (0.55, 0.22, 0.12, 0.07, 0.04)
MODEL = "\n".join(
    f"f{f} =~ " + " + ".join(f"x{j}" for j in range(f, ITEMS, FACTORS)) for f in range(FACTORS)
)


@dataclass(frozen=True)
class Kind:
    shares: tuple[float, ...] | None = SYMMETRIC  # None: continuous variables
    careless: str = ""
    reversed: bool = False  # every third item of a factor
    gaps: bool = False
    stray: float = 0.0  # the share of cells that lie 6 to 12 SDs away
    rows: int = ROWS


KINDS = {
    "Items, all attentive": Kind(),
    "Skewed items, all attentive": Kind(SKEWED),
    "Any answer": Kind(careless="any"),
    "Any answer, with gaps": Kind(careless="any", gaps=True),
    "One answer": Kind(careless="one", reversed=True),
    "Agreeing, with reversed items": Kind(careless="agreeing", reversed=True),
    "Any answer, among skewed items": Kind(SKEWED, "any"),
    "Agreeing, among skewed items with none reversed": Kind(SKEWED, "agreeing"),
    "Measurements, all sound": Kind(None),
    "Measurements, 1% stray cells": Kind(None, stray=0.01),
}


def attentive_rows(kind: Kind, n: int, random: np.random.Generator) -> np.ndarray:
    factors = np.sqrt(0.3) * random.normal(size=(n, 1))
    factors = factors + np.sqrt(0.7) * random.normal(size=(n, FACTORS))
    signs = np.where(kind.reversed & (np.arange(ITEMS) // FACTORS % 3 == 2), -1, 1)
    responses = 0.75 * signs * factors[:, np.arange(ITEMS) % FACTORS]
    responses += np.sqrt(1 - 0.75**2) * random.normal(size=(n, ITEMS))
    if kind.shares is None:
        return responses
    return np.searchsorted(ndtri(np.cumsum(kind.shares)[:-1]), responses) + 1.0


def spoiled_rows(kind: Kind, random: np.random.Generator) -> np.ndarray:
    values = attentive_rows(kind, kind.rows, random)
    if kind.careless:
        careless = random.random(kind.rows) < CARELESS
        shape = (careless.sum(), ITEMS)
        anything = random.integers(1, 6, shape)
        usual = {
            "any": anything,
            "one": random.integers(1, 6, (shape[0], 1)),
            "agreeing": random.integers(4, 6, shape),
        }[kind.careless]
        values[careless] = np.where(random.random(shape) < 0.8, usual, anything)
    far = random.uniform(6, 12, values.shape) * random.choice([-1, 1], values.shape)
    values += far * (random.random(values.shape) < kind.stray)
    if kind.gaps:  # missing at random: likelier after a high first answer
        chance = np.where(values[:, :1] > 3, 0.2, 0.05)
        values[:, 1:][random.random((kind.rows, ITEMS - 1)) < chance] = np.nan
    return values


def _fitted(values: np.ndarray, estimator: str) -> tuple[rsem.Fit, pd.DataFrame]:
    """The fit, and its free loadings and factor covariances."""
    moments = rsem.estimate_moments(pd.DataFrame(values).add_prefix("x"), estimator)
    fit = rsem.fit(MODEL, moments, std_lv=True)
    table = fit.parameters
    between = (table["op"] == "~~") & (table["lhs"] != table["rhs"])
    return fit, table[(table["op"] == "=~") | between]


def outcomes(kind: Kind, samples: int) -> dict[str, float]:
    population = attentive_rows(kind, 300_000, np.random.default_rng(0))
    truth, records = _fitted(population, "NML")[1]["est"].to_numpy(), []
    for number in range(1, samples + 1):
        values, record = spoiled_rows(kind, np.random.default_rng(number)), {}
        for estimator in ("NML", "screened"):
            fit, table = _fitted(values, estimator)
            errors = table["est"].to_numpy() - truth
            record |= {
                f"error_{estimator}": np.mean(errors**2),
                f"coverage_{estimator}": np.mean(np.abs(errors) < 1.96 * table["se"]),
                f"size_{estimator}": fit.tests.set_index("statistic")["p"]["RML"] < 0.05,
            }
        found = fit.moments.rows.screening
        records.append(record | {"matters": found.rows_shift.matters or found.cells_shift.matters})
    means = pd.DataFrame(records).mean()
    return {name: np.sqrt(mean) if "error" in name else mean for name, mean in means.items()}


def main(samples: int = 300) -> None:
    rows = []
    for name, kind in KINDS.items():
        rows.append({"data": name, "samples": samples, **outcomes(kind, samples)})
        print(f"{name}: done", flush=True)
    table = pd.DataFrame(rows).round(3)
    table.to_csv(Path(__file__).parent / "summaries/screened.csv", index=False)
    print(table.to_string(index=False))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
