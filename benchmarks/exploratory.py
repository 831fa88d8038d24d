"""Five exploratory factors of bfi.csv with standard errors, against lavaan's efa(), on one thread.

Both programs get the complete rows, and rotate by geomin.

python benchmarks/exploratory.py
"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from analysis import peer
from workloads import ROOT, in_turns, median_seconds, report

import rsem_core as rsem

LAVAAN = """suppressMessages(library(lavaan)); items <- read.csv(commandArgs(TRUE)[1])
invisible(efa(items[1:5], nfactors = 1))
cat(system.time(efa(items, nfactors = 5))[["elapsed"]])"""


def analyse(items):
    factors = " + ".join(f'efa("all")*f{number}' for number in range(1, 6))
    fit = rsem.fit(f"{factors} =~ {' + '.join(items)}", rsem.estimate_moments(items, "NML"))
    return fit.parameters, fit.tests, fit.indices


def main():
    items = pd.read_csv(ROOT / "tests/reference/data/bfi.csv").iloc[:, :25].dropna()
    analyse(items)
    with tempfile.TemporaryDirectory() as folder:
        items.to_csv(file := Path(folder, "items.csv"), index=False)
        timers = [
            partial(median_seconds, partial(analyse, items), 3),
            partial(peer, ["Rscript", "-e", LAVAAN.replace("\n", ";"), file]),
        ]
        ours, lavaan = np.median(in_turns(timers, 3), axis=0)
    report(f"lavaan's efa() ({lavaan:.2f} s) over ours ({ours:.3f} s)", lavaan / ours)


if __name__ == "__main__":
    main()
