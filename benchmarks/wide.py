"""Whole analyses of wide data with all tables, each in a new process, against an earlier commit.

python benchmarks/wide.py [COMMIT]    2,000 x 100, here and at that commit
python benchmarks/wide.py 150         2,000 x 150, here
"""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from workloads import BASELINE, ROOT, checkout, generated, report, seconds

TABLES = ("parameters", "tests", "indices", "r_squared", "effects", "residuals", "score_tests")


def analyse(q):
    import rsem_core as rsem

    frame, syntax = generated(2000, q)
    found = []
    first = seconds(lambda: found.append(rsem.estimate_moments(frame, "MH(0.10)")))
    rest = seconds(lambda: [getattr(f, t) for f in [rsem.fit(syntax, found[0])] for t in TABLES])
    print(first, rest, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)


def measure(source, q):
    environment = os.environ | {"PYTHONPATH": str(source), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, __file__, "--analyse", str(q)]
    first, rest, peak = map(float, subprocess.check_output(command, env=environment).split())
    print(f"  {q} variables: stage one {first:.1f} s, the rest {rest:.1f} s, {peak:.2f} GB")
    return first + rest, peak


def main(argument=BASELINE, q=None):
    if argument == "--analyse":
        analyse(int(q))
    elif argument == "150":
        measure(ROOT, 150)
    else:
        with tempfile.TemporaryDirectory() as scratch:
            earlier = checkout(argument, Path(scratch, "earlier"))
            (before, _), (now, peak) = measure(earlier, 100), measure(ROOT, 100)
        report(f"Times faster than {argument}", before / now, "2.2")
        report("Peak GB", peak, "2")


if __name__ == "__main__":
    main(*sys.argv[1:])
