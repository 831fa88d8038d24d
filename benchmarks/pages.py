"""The pages and the workbook in a study of 24 small datasets, timed against an earlier commit.

python benchmarks/pages.py [COMMIT]

Version 0.1.0, the default, needs matplotlib on PYTHONPATH.
"""

import os
import re
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

from pipeline import write_cohorts
from workloads import BASELINE, ROOT, checkout, report

PARTS = {"pages": ("dataset_page", "index_page"), "workbook": ("workbook",)}


def job_seconds(source, folder):
    """By the name of the job's log, with the imports that a job is the first to need."""
    write_cohorts(folder, 24)
    command = [sys.executable, "-m", "snakemake", "--cores", "1", "-s", "Snakefile", "-d", folder]
    path = os.pathsep.join(filter(None, [str(source), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": path}
    subprocess.run(command, check=True, capture_output=True, cwd=source, env=environment)
    seconds = Counter()
    for log in folder.glob("logs/**/*.log"):
        seconds[log.stem] += sum(map(float, re.findall(r"done in ([\d.]+) s", log.read_text())))
    return seconds


def main(commit=BASELINE):
    with tempfile.TemporaryDirectory() as scratch:
        before = job_seconds(checkout(commit, Path(scratch, "earlier")), Path(scratch, "before"))
        now = job_seconds(ROOT, Path(scratch, "now"))
    for part, jobs in PARTS.items():
        old, new = (sum(own[job] for job in jobs) for own in (before, now))
        report(f"The {part} ({new:.1f} s) over {commit}'s ({old:.1f} s)", new / old, "0.5")
    print(f"All jobs: {now.total():.1f} s, and {commit}'s {before.total():.1f} s")


if __name__ == "__main__":
    main(*sys.argv[1:])
