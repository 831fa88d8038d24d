"""The time that an improper and an unidentified fit take, against lavaan's search alone.

Both sides start from the moments, and lavaan computes no standard errors or tests. Its time is
that of the improper fit in both ratios, since on the unidentified model it searches for long.

python benchmarks/troubled_fits.py
"""

import time
from itertools import count
from statistics import median

import numpy as np
from hard_fits import lavaan_fits
from random_models import Case
from random_panels import cross_lagged
from threadpoolctl import threadpool_limits
from workloads import report

import rsem_core as rsem

SAMPLES = 3


def our_fit(syntax, moments):
    started = time.process_time()
    try:
        outcome = "proper" if rsem.fit(syntax, moments).admissible else "improper"
    except rsem.EstimationError as error:
        outcome = "not identified" if "model is not identified:" in str(error) else "failed"
    return outcome, time.process_time() - started


def measure(traits, waves):
    """Nothing is stable, so a random intercept's variance tends to come out negative."""
    cases, moments, seconds = [], [], {"improper": [], "not identified": []}
    for seed in count():
        syntax, frame = cross_lagged(np.random.default_rng(seed), 400, traits, waves, stable_sd=0.0)
        sample = rsem.estimate_moments(frame, "NML")
        outcome, taken = our_fit(syntax, sample)
        if outcome != "improper":
            continue
        cases.append(Case("cross_lagged", syntax, frame))
        moments.append(sample)
        seconds[outcome].append(taken)
        # With free errors, the last wave's cannot be told from its residuals.
        outcome, taken = our_fit(syntax.replace("~~ 0*y", "~~ NA*y"), sample)
        seconds[outcome].append(taken)
        if len(cases) == SAMPLES:
            break
    theirs = median(answer["seconds"] for answer in lavaan_fits(cases, moments))
    for outcome, taken in seconds.items():
        what = f"{traits} traits in {waves} waves, {outcome}"
        ours = median(taken)
        report(f"{what}: lavaan's {theirs:.2f} s over our {ours:.3f} s", theirs / ours)


if __name__ == "__main__":
    with threadpool_limits(1):
        measure(traits=3, waves=10)
        measure(traits=6, waves=5)
