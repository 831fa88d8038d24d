"""The tables of docs/evidence.md, from the study's summary."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.stats import binom, chi2, norm

from rsem_core.simulation.calibration.reference import LEVEL
from rsem_core.simulation.calibration.when import strain

BAND = (2.5, 8.0)  # percent
HEADS = {"q": "Variables", "n": "Rows", "shape": "Data", "scenario": "Case", "strain": "q √df / n"}


def pooled(
    cells: pd.DataFrame, keys: Sequence[str], columns: Mapping[str, str], digits: int = 1
) -> pd.DataFrame:
    """For each estimator and each of `columns` (by heading), the mean over the cells that share
    `keys`, with its Monte Carlo error."""

    def mean(own: pd.DataFrame, column: str) -> str:
        own = own.dropna(subset=column)
        shares = own["used"] / own["used"].sum()
        error = np.linalg.norm(shares * own[f"{column}_mcse"])
        return f"{shares @ own[column]:.{digits}f} ({error:.{digits}f})" if len(own) else ""

    cells = cells.dropna(subset="q").astype({"q": int})
    rows: dict[tuple, dict[str, str]] = {}
    for (*key, estimator), own in cells.groupby([*keys, "estimator"], sort=False, observed=True):
        name = estimator.partition("(")[0]
        found = {f"{name}: {head}": mean(own, column) for head, column in columns.items()}
        rows.setdefault(tuple(key), {}).update(found)
    index = pd.MultiIndex.from_tuples(rows, names=[HEADS.get(key, key) for key in keys])
    return pd.DataFrame(rows.values(), index=index)


def in_band(cells: pd.DataFrame) -> pd.DataFrame:
    """How many cells' rates lie in BAND, and how many an exact test's would."""
    cells = cells.dropna(subset="calibrated")
    counts = {"Cells": 1, "RML": cells["rml"].between(*BAND)}
    counts |= {"Calibrated": cells["calibrated"].between(*BAND)}
    counts |= {"Below": cells["calibrated"] < BAND[0], "Above": cells["calibrated"] > BAND[1]}
    counts |= {"An exact test": cells["used"].map(_chance_in_band)}
    table = pd.DataFrame(counts).groupby(cells["estimator"], sort=False).sum()
    table.loc["All"] = table.sum()
    return table.round().astype(int).rename_axis("Estimator")


def _chance_in_band(count: int) -> float:
    """For normal scores, with a reference of `count` draws, by quadrature over its mean and SD."""
    grid, cut = (np.arange(60) + 0.5) / 60, norm.isf(LEVEL)
    sd = np.sqrt(chi2.ppf(grid, count - 1) / (count - 1))
    size = norm.sf(norm.ppf(grid)[:, None] / np.sqrt(count) + cut * sd)
    low, high = np.ceil(count * BAND[0] / 100), np.floor(count * BAND[1] / 100)
    return np.mean(binom.cdf(high, count, size) - binom.cdf(low - 1, count, size))


def by_strain(cells: pd.DataFrame, edges: Sequence[float]) -> pd.DataFrame:
    """The cells in order of `strain`, which becomes the range that holds it."""
    cells = cells.dropna(subset="q")
    values = [strain(own.n, own.df, own.q) for own in cells.itertuples()]
    labels = [f"{low:g} to {high:g}" for low, high in pairwise(edges)]
    return cells.assign(strain=pd.cut(values, edges, labels=labels)).sort_values(
        "strain", kind="stable"
    )
