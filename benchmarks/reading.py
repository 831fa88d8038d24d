"""Time `load_parts` on a large CSV, checks and screening included, against `pandas.read_csv`.

The times are those of the processor, summed over threads.

python benchmarks/reading.py [--rows 1000000] [--columns 20] [--repeats 7] [--decimals 6]
"""

import argparse
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from workloads import in_turns, seconds

from rsem_core.data.load import load_parts
from rsem_core.data.settings import DataSettings


def write_file(path: Path, rows: int, names: list[str], decimals: int) -> None:
    """An id, a label, and normal values of which 5% are blank and 1% the missing code -99."""
    rng = np.random.default_rng(1)
    columns = {
        "id": pa.array([f"P{number:07}" for number in rng.permutation(rows)]),
        "site": pa.array(rng.choice(["north", "south", "east", "west"], rows)),
    }
    for name in names:
        values, chance = rng.normal(size=rows).round(decimals), rng.random(rows)
        columns[name] = pa.array(np.where(chance < 0.01, -99, values), mask=chance > 0.95)
    pyarrow.csv.write_csv(pa.table(columns), path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for option, default in {"rows": 1_000_000, "columns": 20, "repeats": 7, "decimals": 6}.items():
        parser.add_argument(f"--{option}", type=int, default=default)
    options = parser.parse_args()
    names = [f"x{number}" for number in range(1, options.columns + 1)]

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "large.csv")
        write_file(path, options.rows, names, options.decimals)
        checks = {name: {"min": -10, "max": 10} for name in names[:2]}
        settings = DataSettings(path=str(path), missing=[-99], checks=checks, id="id", group="site")
        readers = {
            "pandas.read_csv": lambda: pd.read_csv(path),
            "load_parts": lambda: load_parts(settings, names),
        }
        timers = [partial(seconds, read, time.process_time) for read in readers.values()]
        rounds = in_turns(timers, options.repeats)
        print(f"{options.rows:,} x {options.columns}, {path.stat().st_size / 1e6:.0f} MB")

    medians = dict(zip(readers, np.median(rounds, axis=0), strict=True))
    for name, median in medians.items():
        print(f"{name:<16} {median:6.2f} s (median of {options.repeats})")
    print(f"{'ratio':<16} {medians['load_parts'] / medians['pandas.read_csv']:6.2f}")


if __name__ == "__main__":
    main()
