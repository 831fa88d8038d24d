"""Whole analyses of 100 and of 150 variables with all tables, each in a new process.

python benchmarks/wide.py
"""

import resource
import subprocess
import sys

from workloads import ONE_THREAD, generated, seconds

import rsem_core as rsem

TABLES = ("parameters", "tests", "indices", "r_squared", "effects", "residuals", "score_tests")


def analyse(q):
    frame, syntax = generated(2000, q)
    found = []
    first = seconds(lambda: found.append(rsem.estimate_moments(frame, "MH(0.10)")))
    rest = seconds(lambda: [getattr(f, t) for f in [rsem.fit(syntax, found[0])] for t in TABLES])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"2,000 x {q}: stage one {first:.1f} s, the rest {rest:.1f} s, {peak:.2f} GB")


if __name__ == "__main__":
    if sys.argv[1:]:
        analyse(int(sys.argv[1]))
    else:
        for q in ("100", "150"):
            subprocess.run([sys.executable, __file__, q], env=ONE_THREAD, check=True)
