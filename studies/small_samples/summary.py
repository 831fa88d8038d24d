"""A row for each cell of the study. Rates are in percent, and `_mcse` is a Monte Carlo error."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import norm

from rsem_core.simulation.calibration.reference import LEVEL, Reference
from studies.small_samples.cells import Cell, cells, population_fit
from studies.small_samples.run import stored


def summarise(folder: Path) -> pd.DataFrame:
    runs = ((cell, pd.DataFrame(stored(folder, cell)[:count])) for cell, count in cells())
    return pd.DataFrame([cell._asdict() | _cell(cell, rows) for cell, rows in runs if len(rows)])


def pooled_rate(values: np.ndarray, nulls: np.ndarray, df: float) -> float:
    """How often the test rejects when the replications' null draws serve as one reference."""
    reference = Reference(nulls, df)
    return np.mean([reference.p(value) < LEVEL for value in values])


def _cell(cell: Cell, rows: pd.DataFrame) -> dict[str, float]:
    found = {"replications": len(rows), "used": 0}
    if "null" not in rows or rows["null"].count() < 10:
        return found
    rows = rows.dropna(subset="value")
    df, nulls = rows["df"].iloc[0], rows["null"].dropna().to_numpy()
    found |= {"used": len(rows), "q": rows["q"].iloc[0], "df": df, "draws_used": len(nulls)}
    found |= {"mean": rows["value"].mean() / df} | _percent("rml", rows["p"] < LEVEL)
    if cell.part == "whole":
        found |= _percent("calibrated", rows["p_calibrated"].dropna() < LEVEL)
        found |= {"draws": rows["draws"].mean(), "withheld": rows["p_calibrated"].isna().sum()}
    else:
        rate = pooled_rate(rows["value"].to_numpy(), nulls, df)
        of_reference = norm.pdf(norm.isf(rate)) ** 2 * (1 + norm.isf(LEVEL) ** 2 / 2) / len(nulls)
        error = np.sqrt(rate * (1 - rate) / len(rows) + of_reference)
        found |= {"calibrated": 100 * rate, "calibrated_mcse": 100 * error}
    if "rmsea" in rows:
        found |= _coverage(rows) | _indices(rows, cell.scenario, df)
    return found


def _percent(name: str, values: pd.Series) -> dict[str, float]:
    return {name: 100 * values.mean(), f"{name}_mcse": 100 * values.astype(float).sem()}


def _coverage(rows: pd.DataFrame) -> dict[str, float]:
    """Over the free loadings, and of the one that equation 11 covers least."""
    found, worst = {}, rows.filter(like="expected_").mean().argmin()
    for kind in ("expected", "observed"):
        covered = rows.filter(like=f"{kind}_")
        found |= _percent(kind, covered.mean(axis=1))
        found |= _percent(f"{kind}_worst", covered.iloc[:, worst])
    return found


def _indices(rows: pd.DataFrame, scenario: str, df: float) -> dict[str, float]:
    found = {"rmsea_true": 0.0, "cfi_true": 1.0}
    if truth := population_fit(scenario):
        sigma, misfit = truth.moments.sigma, truth.discrepancy
        baseline = np.log(sigma.diagonal()).sum() - np.linalg.slogdet(sigma)[1]
        found = {"rmsea_true": np.sqrt(misfit / df), "cfi_true": 1 - misfit / baseline}
    for kind in ("", "_calibrated") if "rmsea_calibrated" in rows else ("",):
        own = rows.dropna(subset=f"rmsea{kind}")
        for name in (f"rmsea{kind}", f"cfi{kind}"):
            found |= {name: own[name].mean(), f"{name}_mcse": own[name].sem()}
        lower, upper = own[f"rmsea_lower{kind}"], own[f"rmsea_upper{kind}"]
        covered = (lower <= found["rmsea_true"]) & (found["rmsea_true"] <= upper)
        found |= _percent(f"interval{kind}", covered)
    return found
