"""What each family of starts and each reason to go on searching is worth.

It fits the random models of hard_fits.py with the whole search, and again with each part left out.
python benchmarks/search_parts.py [COUNT [FIRST_SEED]]
"""

import sys
from unittest.mock import patch

import numpy as np
import pandas as pd
from random_models import random_case
from threadpoolctl import threadpool_limits

import rsem_core as rsem
from rsem_core.model.read import read_model
from rsem_core.model.settings import ModelOptions
from rsem_core.stage_two import optimiser, restarts, search
from rsem_core.stage_two.discrepancy import MaximumLikelihood
from rsem_core.stage_two.problem import Problem

SAME = 1e-7


def switches():
    """By name, a context in which that part does nothing."""
    families, found = restarts.AIMED_FAMILIES, {}
    for family in families[1:]:
        others = tuple(other for other in families if other is not family)
        found[family.__name__] = patch.object(restarts, "AIMED_FAMILIES", others)
    found["random_starts"] = patch.object(restarts, "random_starts", lambda *_: ())
    found["beyond_infinity"] = patch.object(search, "beyond_infinity", lambda *_: None)
    for rule in ("resume", "fits_badly", "is_improper", "was_hard_to_reach"):
        found[rule] = patch.object(search.Search, rule, lambda *_: False)
    return found


def outcome(problem, descents):
    """The lowest discrepancy, or infinity, and the number of steps. `descents` is a cache."""
    steps = []

    def remembered(problem, start, max_steps, known):
        key = start.x.tobytes(), max_steps, known and round(known.point.discrepancy, 9)
        if key not in descents:
            descents[key] = optimiser.descend(problem, start, max_steps, known)
        steps.append(descents[key].steps)
        return descents[key]

    with patch.object(search, "descend", remembered):
        try:
            return search.solve(problem).point.discrepancy, steps
        except rsem.EstimationError:
            return np.inf, steps


def main(count=90, first_seed=0):
    rows = []
    for seed in range(first_seed, first_seed + count):
        case = random_case(seed)
        table = read_model(case.syntax, ModelOptions(type=case.type, std_lv=case.std_lv))
        moments = rsem.estimate_moments(case.frame, "NML").select(table.observed)
        problem, descents = Problem(table, moments, MaximumLikelihood), {}
        whole, steps = outcome(problem, descents)
        if len(steps) == 1:  # no other part had a turn
            continue
        for name, switch in switches().items():
            with switch:
                without, other_steps = outcome(problem, descents)
            failed = without == np.inf and whole < np.inf
            higher, lower = whole + SAME < without < np.inf, without < whole - SAME
            rows.append((name, seed, failed, higher, lower, sum(other_steps) - sum(steps)))
    columns = ["left out", "seed", "no solution", "higher", "lower", "more steps"]
    results = pd.DataFrame(rows, columns=columns).set_index(["left out", "seed"])
    print(results.groupby("left out", sort=False).sum().to_string())
    lost = results[results["no solution"] | results["higher"]].reset_index()
    print("Seeds of the fits that are lost:", lost.groupby("left out")["seed"].agg(list).to_dict())


if __name__ == "__main__":
    with threadpool_limits(1):
        main(*map(int, sys.argv[1:]))
