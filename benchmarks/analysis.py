"""One whole analysis at MH(0.10) against lavaan's robust two-stage fit and semopy's FIML.

python benchmarks/analysis.py [PYTHON_WITH_SEMOPY]
"""

import subprocess
import sys
import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits
from workloads import ONE_THREAD, ROOT, generated, in_turns, median_seconds

import rsem_core as rsem

ROUNDS = 5
BIG_FIVE = "\n".join(f"{t} =~ " + " + ".join(f"{t}{i}" for i in (2, 1, 3, 4, 5)) for t in "ACENO")
SEMOPY = """
import sys, time, pandas, semopy
data, model = pandas.read_csv(sys.argv[1]), open(sys.argv[2]).read()
started = time.perf_counter()
fitted = semopy.Model(model)
fitted.fit(data, obj="FIML")
fitted.inspect()
print(time.perf_counter() - started)
"""


def ours(frame, syntax, group):
    moments = rsem.estimate_moments(frame, "MH(0.10)", group=group)
    kinds = ["loadings", "intercepts", "residuals"]
    fits = [rsem.fit(syntax, moments, group_equal=kinds[:i]) for i in range(4 if group else 1)]
    tables = [(fit.parameters, fit.tests, fit.indices) for fit in fits]
    return tables, [rsem.compare(tight, loose) for loose, tight in pairwise(fits)]


def peer(command, timeout=None):
    try:
        answer = subprocess.run(
            command, env=ONE_THREAD, stdout=subprocess.PIPE, timeout=timeout, check=True
        )
    except subprocess.TimeoutExpired:
        return float("inf")
    return float(answer.stdout.split()[-1])


def measure(name, frame, syntax, group, repeats, semopy_python):
    ours(frame, syntax, group)
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        files = [Path(folder, "data.csv"), Path(folder, "model.lav")]
        frame.to_csv(files[0], index=False)
        files[1].write_text(syntax)
        command = [
            "Rscript",
            ROOT / "benchmarks/analysis.R",
            *files,
            str(repeats),
            *([group] if group else []),
        ]
        timers = [
            lambda: median_seconds(lambda: ours(frame, syntax, group), 7 * repeats),
            lambda: peer(command),
        ]
        rounds = in_turns(timers, ROUNDS)
        (own, lavaan), ratios = np.median(rounds, axis=0), [b / a for a, b in rounds]
        line = f"{name}: ours {own:.4f} s, lavaan {lavaan:.3f} s, {lavaan / own:.1f} times faster"
        line += f" ({min(ratios):.0f} to {max(ratios):.0f} by round)"
        if semopy_python and not group:
            semopy = peer([semopy_python, "-c", SEMOPY, *files], timeout=120)
            ended = semopy < 120
            line += (
                f"; semopy {semopy:.2f} s, {semopy / own:.0f} times"
                if ended
                else "; semopy over 120 s"
            )
    print(line, flush=True)


def main(semopy_python=None):
    bfi = pd.read_csv(ROOT / "tests/reference/data/bfi.csv")
    items = bfi.iloc[:, :25]
    for case in [
        ("400 x 10", *generated(400, 10), None, 15),
        ("bfi, 2,800 x 25", items, BIG_FIVE, None, 1),
        ("9,000 x 20", *generated(9000, 20), None, 1),
        ("bfi, invariance ladder", items.assign(gender=bfi.gender), BIG_FIVE, "gender", 1),
    ]:
        measure(*case, semopy_python)


if __name__ == "__main__":
    main(*sys.argv[1:])
