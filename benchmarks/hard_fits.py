"""Our discrepancy against lavaan's on seeded random models.

Exits 1 if lavaan finds a better minimum.
python benchmarks/hard_fits.py [COUNT [FIRST_SEED]]
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from random_models import random_case

import rsem_core as rsem
from rsem_core.model.read import read_model
from rsem_core.model.settings import ModelOptions
from rsem_core.stage_two.discrepancy import MaximumLikelihood
from rsem_core.stage_two.optimiser import descend
from rsem_core.stage_two.problem import Problem

SAME = 1e-7
WORSE = ("only lavaan converged", "lavaan lower")


def lavaan_fits(cases, moments):
    content = [
        {"syntax": case.syntax, "type": case.type, "std_lv": bool(case.std_lv), "n": sample.n}
        | {"names": sample.names, "mu": sample.mu.tolist(), "sigma": sample.sigma.tolist()}
        for case, sample in zip(cases, moments, strict=True)
    ]
    with tempfile.TemporaryDirectory() as folder:
        question, answer = Path(folder, "cases.json"), Path(folder, "answer.json")
        question.write_text(json.dumps(content))
        subprocess.run(["Rscript", Path(__file__).with_suffix(".R"), question, answer], check=True)
        return json.loads(answer.read_text())


def our_discrepancy(case, moments):
    try:
        return rsem.fit(case.syntax, moments, type=case.type, std_lv=case.std_lv).discrepancy
    except rsem.EstimationError:
        return np.nan


def is_on_a_ridge(case, moments, answer):
    """Whether from lavaan's estimates the discrepancy is still falling after 1,000 steps."""
    table = read_model(case.syntax, ModelOptions(type=case.type, std_lv=case.std_lv))
    problem = Problem(table, moments.select(table.observed), MaximumLikelihood)
    theirs = {(row["lhs"], row["op"], row["rhs"]): row["est"] for row in answer["estimates"]}
    keys = [(row.lhs, row.op, row.rhs) for row in table.parameters]
    start = problem.at(
        problem.coordinates(np.array([theirs.get(key) or theirs.get(key[::-1], 0) for key in keys]))
    )
    if start is None or abs(start.discrepancy - answer["discrepancy"]) > 1e-6:
        return False
    with np.errstate(all="ignore"):
        descent = descend(problem, start, 1000)
    return descent.steps == 1000 and descent.point.discrepancy < start.discrepancy


def main(count=300, first_seed=0):
    seeds = range(first_seed, first_seed + count)
    cases = [random_case(seed) for seed in seeds]
    moments = [rsem.estimate_moments(case.frame, "NML") for case in cases]
    table = pd.DataFrame({"kind": [case.kind for case in cases]}, index=seeds)
    answers = lavaan_fits(cases, moments)
    table["lavaan"] = theirs = np.array([fit.get("discrepancy", np.nan) for fit in answers])
    table["ours"] = ours = np.array(list(map(our_discrepancy, cases, moments)))
    outcomes = {
        "neither converged": np.isnan(ours) & np.isnan(theirs),
        "only we converged": np.isnan(theirs),
        "only lavaan converged": np.isnan(ours),
        "ours lower": ours < theirs - SAME,
        "lavaan lower": ours > theirs + SAME,
    }
    table["outcome"] = np.select(list(outcomes.values()), list(outcomes), "same minimum")
    for i in np.flatnonzero(table["outcome"].isin(WORSE)):
        if is_on_a_ridge(cases[i], moments[i], answers[i]):
            table.loc[seeds[i], "outcome"] += ", on a ridge"
    print(pd.crosstab(table["kind"], table["outcome"], margins=True).to_string())
    worse = table[table["outcome"].isin(WORSE)]
    print(worse if len(worse) else "lavaan never found a better minimum.")
    return int(len(worse) > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
