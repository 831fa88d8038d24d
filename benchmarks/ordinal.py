"""Whole analyses of items on one thread: as ordinal, and under `screened` as continuous.

python benchmarks/ordinal.py
"""

import resource
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from analysis import BIG_FIVE, peer
from threadpoolctl import threadpool_limits
from workloads import ONE_THREAD, ROOT, generated, in_turns, median_seconds, report, seconds

import rsem_core as rsem

ROUNDS = 3


def analyse(frame, syntax, estimator="NML", ordinal="all", **options):
    fit = rsem.fit(syntax, rsem.estimate_moments(frame, estimator, ordinal=ordinal, **options))
    return fit.parameters, fit.tests, fit.indices


def five_point_items(n, q):
    """With 10% gaps, and their model."""
    frame, syntax = generated(n, q)
    answers = pd.DataFrame(np.digitize(frame, [-1.2, -0.4, 0.4, 1.2]), columns=frame.columns)
    return answers.where(frame.notna()), syntax


def against_lavaan():
    bfi = pd.read_csv(ROOT / "tests/reference/data/bfi.csv")
    items = bfi.iloc[:, :25]
    ours = {
        "pairwise": partial(analyse, items, BIG_FIVE, pairwise=True),
        "missing at random": partial(analyse, items, BIG_FIVE),
        "screened": partial(analyse, items, BIG_FIVE, "screened"),
        "screened, as continuous": partial(analyse, items, BIG_FIVE, "screened", ()),
    }
    ours["pairwise"]()
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, "data.csv"), Path(folder, "model.lav")]
        items.to_csv(files[0], index=False)
        files[1].write_text(BIG_FIVE)
        timers = [partial(median_seconds, work, 3) for work in ours.values()]
        timers.append(partial(peer, ["Rscript", ROOT / "benchmarks/ordinal.R", *files]))
        *times, lavaan = np.median(in_turns(timers, ROUNDS), axis=0)
    print(f"bfi, 2,800 x 25: lavaan's pairwise WLSMV {lavaan:.2f} s")
    for name, time in zip(ours, times, strict=True):
        print(f"  {name}: {time:.3f} s, {lavaan / time:.1f} times faster")
    with_age, regressions = items.assign(age=bfi.age), "\nA + C + E + N + O ~ age"
    time = seconds(partial(analyse, with_age, BIG_FIVE + regressions, predictors=["age"]))
    print(f"  missing at random, given age: {time:.1f} s", flush=True)


def by_rows():
    """A tenth of the rows give any answer, so that the screen has all its work to do."""
    samples = [five_point_items(n, 20) for n in (5000, 40_000)]
    for answers, _ in samples:
        careless = answers.iloc[::10]
        answers.iloc[::10] = np.random.default_rng(1).integers(5, size=careless.shape)
    for name, options in {"ordinal": (), "screened, as continuous": ("screened", ())}.items():
        small, large = (seconds(partial(analyse, *sample, *options)) for sample in samples)
        report(f"20 items, {name}: 40,000 rows ({large:.1f} s) over 5,000", large / small)


def wide():
    """It runs in a process of its own, so that the peak of memory is its own."""
    time = seconds(partial(analyse, *five_point_items(5000, 60)))
    print(f"5,000 x 60 with 10% gaps: {time:.1f} s")
    report("Peak GB", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)


if __name__ == "__main__":
    with threadpool_limits(1):
        if sys.argv[1:] == ["--wide"]:
            wide()
        else:
            subprocess.run([sys.executable, __file__, "--wide"], env=ONE_THREAD, check=True)
            against_lavaan()
            by_rows()
