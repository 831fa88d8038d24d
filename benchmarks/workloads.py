"""What the benchmarks share: generated data, timing, and the source of an earlier commit."""

import os
import statistics
import subprocess
import time
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).resolve().parents[1]
ONE_THREAD = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


def generated(n, q, missing=0.10, seed=1):
    """Five indicators a factor with t(5) tails and cells missing at random, and their model."""
    random = np.random.default_rng(seed)
    factors = 0.8 * random.normal(size=(n, q // 5)) + 0.6 * random.normal(size=(n, 1))
    tails = 0.7 / np.sqrt(random.chisquare(5, n) / 5)
    values = np.empty((q, n))
    for i in range(q):
        values[i] = (factors[:, i // 5] + random.normal(size=n)) * tails
        values[i, random.random(n) < missing] = np.nan
    return pd.DataFrame(values.T, copy=False).add_prefix("x"), factor_model(q)


def factor_model(q):
    return "\n".join(
        f"f{f} =~ " + " + ".join(f"x{5 * f + i}" for i in range(5)) for f in range(q // 5)
    )


def checkout(commit, folder):
    folder.mkdir()
    source = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", folder], input=source, check=True)
    return folder


def seconds(work, clock=time.perf_counter):
    started = clock()
    work()
    return clock() - started


def median_seconds(work, repeats):
    return statistics.median(seconds(work) for _ in range(repeats))


def in_turns(timers, rounds):
    """The seconds that each timer returns, (rounds, timers). In turns, all meet the same load."""
    return np.array([[timer() for timer in timers] for _ in range(rounds)])


def report(what, figure):
    print(f"{what}: {figure:.2f}", flush=True)
