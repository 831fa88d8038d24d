"""What RD, `screened` and unweighted columns cost over MH, and RD beside rrcov's S-estimator."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from analysis import BIG_FIVE, peer
from threadpoolctl import threadpool_limits
from workloads import ROOT, generated, in_turns, median_seconds, report, seconds

import rsem_core as rsem

COV_SEST = """x <- read.csv(commandArgs(TRUE)[1]); suppressMessages(library(rrcov))
cat(median(replicate(3, system.time(CovSest(x, method = "sfast"))[["elapsed"]])))"""


def analysis_seconds(frame, syntax, estimator, **options):
    def work():
        fit = rsem.fit(syntax, rsem.estimate_moments(frame, estimator, **options))
        return fit.parameters, fit.tests, fit.indices

    return seconds(work)


def beside_rrcov(name, frame):
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(file := Path(folder, "data.csv"), index=False)
        theirs = peer(["Rscript", "-e", COV_SEST, file])
    for estimator in ("RD(0.10)", "S(0.50)"):
        ours = median_seconds(lambda e=estimator: rsem.estimate_moments(frame, e), 5)
        what = (
            f"{name}, complete: CovSest ({theirs:.2f} s) over {estimator} with Gamma ({ours:.3f} s)"
        )
        report(what, theirs / ours)


def main():
    bfi = pd.read_csv(ROOT / "tests/reference/data/bfi.csv").iloc[:, :25]
    cases = {"bfi": (bfi, BIG_FIVE), "9,000 x 20": generated(9000, 20)}
    for name, (frame, syntax) in cases.items():
        timer = partial(analysis_seconds, frame, syntax)
        timers = [
            partial(timer, "MH(0.10)"),
            partial(timer, "RD(0.10)"),
            partial(timer, "MH(0.10)", unweighted=list(frame)[:3]),
            partial(timer, "screened"),
        ]
        plain, redescending, given, screened = np.median(in_turns(timers, 11), axis=0)
        report(f"{name}: RD(0.10) over MH(0.10) ({plain:.3f} s)", redescending / plain)
        report(f"{name}: three unweighted columns over none", given / plain)
        report(f"{name}: screened over MH(0.10)", screened / plain)
    beside_rrcov("bfi", bfi.dropna())
    beside_rrcov("9,000 x 20", generated(9000, 20, missing=0)[0])


if __name__ == "__main__":
    rsem.fit  # noqa: B018  (loads every BLAS before the limit is set)
    with threadpool_limits(1):
        main()
