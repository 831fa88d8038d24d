"""One study of many datasets from end to end, under the default estimators, with its report.

python benchmarks/cohorts.py [COUNT]
"""

import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import psutil
import yaml
from pipeline import snakemake, write_cohorts
from workloads import seconds


def seconds_and_peak(folder):
    """The peak is that of all the run's processes together, in GB, sampled twice a second."""
    peak = 0
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(seconds, lambda: snakemake(folder))
        while not run.done():
            with suppress(psutil.NoSuchProcess):
                family = psutil.Process().children(recursive=True)
                peak = max(peak, sum(own.memory_info().rss for own in family))
            time.sleep(0.5)
    return run.result(), peak / 1e9


def main(count=200):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_cohorts(folder, count)
        config = yaml.safe_load((folder / "config/config.yaml").read_text())
        del config["estimators"]
        (folder / "config/config.yaml").write_text(yaml.safe_dump(config))
        for name in ("cold", "with nothing to do"):
            print(
                "{} datasets, {}: {:.0f} s, {:.2f} GB".format(
                    count, name, *seconds_and_peak(folder)
                )
            )
        sizes = [path.stat().st_size for path in folder.rglob("*") if path.is_file()]
        print(f"{len(sizes):,} files, {sum(sizes) / 1e9:.2f} GB")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
