"""The example, cold against a run with nothing to do; and `rsem fit` against its imports."""

import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from workloads import ROOT, median_seconds, report, seconds


def python(*arguments):
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True, cwd=ROOT)


def snakemake(folder):
    python("-m", "snakemake", "--cores", "2", "-s", "Snakefile", "-d", folder)


def cold_and_idle(folder, repeats=3):
    cold, idle = [], []
    for _ in range(repeats):
        for made in ("results", "reports", "logs", ".snakemake"):
            shutil.rmtree(folder / made, ignore_errors=True)
        cold.append(seconds(lambda: snakemake(folder)))
        idle.append(seconds(lambda: snakemake(folder)))
    return statistics.median(cold), statistics.median(idle)


def main():
    with tempfile.TemporaryDirectory() as scratch:
        example = Path(scratch, "example")
        for name in ("config", "data"):
            shutil.copytree(ROOT / name, example / name)
        cold, idle = cold_and_idle(example)
    report(f"The example ({cold:.1f} s) over a run with nothing to do ({idle:.1f} s)", cold / idle)

    command = ["fit", "data/exams.dat", "config/models/two_factor.lav", "--missing=-99"]
    fit = median_seconds(lambda: python("-m", "rsem_core", *command), 7)
    imports = median_seconds(lambda: python("-c", "import pandas, pandera.pandas, scipy.linalg"), 7)
    report(f"`rsem fit` ({fit:.2f} s) over the imports ({imports:.2f} s)", fit / imports)


if __name__ == "__main__":
    main()
