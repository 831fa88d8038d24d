"""Run the replications that are not yet stored. It can be stopped at any time, and run again.

python -m studies.small_samples.run FOLDER [--cores 4] [--only TEXT]
"""

import argparse
import json
import re
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from threadpoolctl import threadpool_limits

from rsem_core import storage
from studies.small_samples.cells import Cell, cells, replicate

ROUNDS = 10  # each adds a tenth to every cell, so that a stopped run is a balanced one


def stored(folder: Path, cell: Cell) -> list[dict[str, float]]:
    path = folder / f"{cell.name}.json"
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else []


def fill(folder: Path, cell: Cell, count: int) -> None:
    rows = stored(folder, cell)
    hopeless = len(rows) >= 10 and not any(rows)  # samples with no fit take longest
    if len(rows) < count and not hopeless:
        with threadpool_limits(1):
            rows += [replicate(cell, number) for number in range(len(rows), count)]
        storage.write_text(folder / f"{cell.name}.json", json.dumps(rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cores", default="all")
    parser.add_argument("--only", default="", help="a regular expression for the cells' names")
    arguments = parser.parse_args()
    chosen = [(cell, count) for cell, count in cells() if re.search(arguments.only, cell.name)]
    with ProcessPoolExecutor(None if arguments.cores == "all" else int(arguments.cores)) as pool:
        for done in range(1, ROUNDS + 1):
            jobs = [
                pool.submit(fill, arguments.folder, cell, count * done // ROUNDS)
                for cell, count in chosen
            ]
            for job in jobs:
                job.result()
            print(f"{done} of {ROUNDS} rounds done", flush=True)


if __name__ == "__main__":
    main()
