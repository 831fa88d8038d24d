"""The steps of an invariance ladder side by side, and how far invariance holds.

This reads the fits' tables and not the fits, so that a calibrated test takes the place of the
usual one here as it does everywhere else.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

LEVEL = 0.05
# The customary limits for changes that are too small to matter
SLIGHT_CFI, SLIGHT_RMSEA = -0.01, 0.015
# The statistics that a step leads with, in order of preference. Only ADF has CADF.
TESTS_OF_FIT = ("calibrated", "CADF", "shifted", "RML", "T")
DIFFERENCE_TESTS = ("calibrated", "shifted", "SB2001", "SB2010")
COLUMNS = (
    *("step", "value", "df", "cfi", "rmsea", "srmr", "delta_cfi", "delta_rmsea"),
    *("difference", "p", "statistic", "delta_df", "note"),
)


class StepTables(NamedTuple):
    """One step's tables under one estimator. `comparison` is with the step before it."""

    step: str
    tests: pd.DataFrame
    indices: pd.DataFrame
    comparison: pd.DataFrame | None = None


@dataclass(frozen=True)
class Step:
    """One step. What compares it with the step before is NaN for the first."""

    name: str
    statistic: str  # the name of the test of fit that `value` is
    value: float
    df: float
    cfi: float
    rmsea: float
    srmr: float
    delta_cfi: float = np.nan
    delta_rmsea: float = np.nan
    difference: float = np.nan
    delta_df: float = np.nan
    p: float = np.nan  # of the difference
    merged: tuple[str, ...] = ()  # earlier steps that restrict nothing alone, and are tested here
    note: str = ""

    @property
    def rejected(self) -> bool:
        return self.p < LEVEL

    @property
    def is_slight(self) -> bool:
        """Whether CFI and RMSEA change so little that many would accept the step all the same."""
        return self.delta_cfi > SLIGHT_CFI and self.delta_rmsea < SLIGHT_RMSEA


class Reach(NamedTuple):
    """How far invariance holds. At most one of `failed` and `untested` is set."""

    holds: Step  # the last of the steps that were not rejected; the first if the second was
    failed: Step | None = None  # the next step, if its difference test rejects it
    untested: Step | None = None  # the next step, if it has no difference test


def ladder(tables: Sequence[StepTables]) -> list[Step]:
    """The steps that have a fit, in order.

    A step with the df of the one before it is the same model in other parameters, as when the
    thresholds of binary items are tied. It is merged with the next step.
    """
    # A calibrated index must not be subtracted from one that is not.
    is_calibrated = all(np.isfinite(_index(step, "rmsea_calibrated")) for step in tables)
    suffix = "_calibrated" if is_calibrated else ""
    steps: list[Step] = []
    merged: list[str] = []
    for step in tables:
        test = _leading(step.tests, TESTS_OF_FIT, otherwise="T")
        if steps and test["df"] == steps[-1].df:
            merged.append(step.step)
            continue
        cfi, rmsea = _index(step, "cfi" + suffix), _index(step, "rmsea" + suffix)
        fit = (step.step, test["statistic"], test["value"], test["df"], cfi, rmsea)
        changes = _changes(step, steps[-1], test["df"], merged) if steps else {}
        if steps:
            changes |= {"delta_cfi": cfi - steps[-1].cfi, "delta_rmsea": rmsea - steps[-1].rmsea}
        steps.append(Step(*fit, _index(step, "srmr"), **changes))
        merged = []
    return steps


def how_far(steps: Sequence[Step]) -> Reach:
    """By the difference tests at 5%. Whether the first step fits is for its own test to say."""
    for earlier, step in pairwise(steps):
        if step.rejected:
            return Reach(earlier, failed=step)
        if np.isnan(step.p):
            return Reach(earlier, untested=step)
    return Reach(steps[-1])


def invariance_table(steps: Sequence[Step]) -> pd.DataFrame:
    """The rows of invariance.csv."""
    rows = [(step.name, *(getattr(step, column) for column in COLUMNS[1:])) for step in steps]
    return pd.DataFrame(rows, columns=COLUMNS)


def _changes(step: StepTables, earlier: Step, df: float, merged: Sequence[str]) -> dict:
    """The fields of `Step` that its difference test gives."""
    notes = []
    if merged:
        notes.append(
            f"With so few categories, {' and '.join(merged)} invariance cannot be tested alone, so "
            "this step tests it too."
        )
    changes = {"delta_df": df - earlier.df, "merged": tuple(merged)}
    if step.comparison is None or step.comparison.empty:
        notes.append("There is no difference test.")
    else:
        # Summary statistics have only `unscaled`. With rows it is no chi-square.
        has_rows = (step.comparison["statistic"] == "SB2001").any()
        test = _leading(step.comparison, DIFFERENCE_TESTS, "SB2001" if has_rows else "unscaled")
        changes |= {"difference": test["value"], "p": test["p"]}
        notes.append(test["note"])
    return changes | {"note": " ".join(filter(None, notes))}


def _leading(tests: pd.DataFrame, preferred: Sequence[str], otherwise: str) -> dict:
    """The row of the first of the preferred statistics that has a p."""
    rows = tests.astype(dict.fromkeys(("value", "df", "p"), float)).fillna({"note": ""})
    by_name = {row["statistic"]: row for row in rows.to_dict("records")}
    with_p = (name for name in preferred if name in by_name and np.isfinite(by_name[name]["p"]))
    return by_name[next(with_p, otherwise)]


def _index(step: StepTables, name: str) -> float:
    values = step.indices["value"][step.indices["index"] == name].astype(float)
    return float(values.iloc[0]) if len(values) else np.nan
