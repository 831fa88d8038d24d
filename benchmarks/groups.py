"""How the time grows with the number of groups, and what BLAS's threads cost from Python.

An analysis is stage one by NML, the fit, and its parameters, tests and indices. lavaan's is cfa()
with MLM, which has the same sandwich and scaled test. lavaan is stopped at a time limit.

python benchmarks/groups.py [SECONDS_FOR_LAVAAN]
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from workloads import ONE_THREAD, factor_model, generated, in_turns, median_seconds, seconds

import rsem_core as rsem

ROWS = 150  # in each group
TIES = ("loadings", "intercepts", "residuals")
LAVAAN = """
suppressMessages(library(lavaan))
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[1])
cat(system.time(
  cfa(arguments[2], data, group = "group", group.equal = "loadings", estimator = "MLM")
)[["elapsed"]])
"""


def countries(groups, items):
    """Two correlated factors whose means and variances differ between groups, and their model."""
    random = np.random.default_rng(1)
    group = np.arange(groups).repeat(ROWS)
    factors = 0.8 * random.normal(size=(len(group), 2)) + 0.6 * random.normal(size=(len(group), 1))
    factors *= random.uniform(0.8, 1.2, (groups, 2))[group]
    factors += random.normal(0, 0.3, (groups, 2))[group]
    values = factors.repeat(items // 2, axis=1) * np.linspace(0.6, 0.9, items)
    frame = pd.DataFrame(values + 0.6 * random.normal(size=values.shape)).add_prefix("x")
    halves = np.split(frame.columns.to_numpy(), 2)
    syntax = "\n".join(f"f{f} =~ {' + '.join(names)}" for f, names in enumerate(halves))
    return frame.assign(group=group), syntax


def analyse(frame, syntax, ladder=(TIES[:1],), estimator="NML"):
    moments = rsem.estimate_moments(frame, estimator, group="group")
    fits = [rsem.fit(syntax, moments, group_equal=ties) for ties in ladder]
    return [(fit.parameters, fit.tests, fit.indices) for fit in fits]


def growth():
    analyses = [partial(analyse, *countries(groups, 10)) for groups in (6, 60)]
    timers = [partial(seconds, analysis, time.process_time) for analysis in analyses]
    few, many = np.median(in_turns(timers, 9), axis=0)
    print(f"60 groups of 10 items over 6: {many / few:.1f} ({many:.3f} s and {few:.3f} s)")


def many_groups():
    """Prints the seconds and the peak megabytes of this process."""
    taken = seconds(partial(analyse, *countries(200, 6)))
    print(taken, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)


def ladder():
    """Prints the seconds of the invariance ladder, for 25 items in two groups."""
    frame = generated(2800, 25, missing=0.01)[0].assign(group=np.arange(2800) % 2)
    steps = [TIES[:count] for count in range(4)]
    print(median_seconds(partial(analyse, frame, factor_model(25), steps, "MH(0.10)"), 5))


def in_new_process(function, environment):
    command = [sys.executable, __file__, function.__name__]
    return list(map(float, subprocess.check_output(command, env=environment).split()))


def lavaan_seconds(frame, syntax, limit):
    """None if it does not finish within the limit."""
    with tempfile.TemporaryDirectory() as folder:
        script, data = Path(folder, "groups.R"), Path(folder, "data.csv")
        script.write_text(LAVAAN)
        frame.to_csv(data, index=False)
        command = ["Rscript", script, data, syntax.replace("\n", ";")]
        try:
            return float(subprocess.check_output(command, env=ONE_THREAD, timeout=limit))
        except subprocess.TimeoutExpired:
            return None


def main(limit=120):
    growth()

    ours, megabytes = in_new_process(many_groups, ONE_THREAD)
    theirs = lavaan_seconds(*countries(200, 6), limit)
    of_lavaan = f"takes {theirs:.1f} s" if theirs else f"was stopped after {limit} s"
    print(f"200 groups of 6 items: {ours:.1f} s and {megabytes:.0f} MB; lavaan {of_lavaan}")

    unset = {name: value for name, value in os.environ.items() if not name.endswith("_THREADS")}
    timers = [lambda env=env: in_new_process(ladder, env)[0] for env in (unset, ONE_THREAD)]
    free, limited = np.median(in_turns(timers, 3), axis=0)
    print(f"The ladder with no variable set, over OPENBLAS_NUM_THREADS=1: {free / limited:.2f}")


if __name__ == "__main__":
    parts = {function.__name__: function for function in (growth, many_groups, ladder)}
    if sys.argv[1:] and sys.argv[1] in parts:
        parts[sys.argv[1]]()
    else:
        main(*map(int, sys.argv[1:]))
