"""What a user waits for: whole studies on two cores, against an earlier commit in the same run.

python benchmarks/study.py [--rounds 3] [--datasets 200] [--commit 6ad4bd3]

One study has five models of bfi.csv: five factors, and a ladder of invariance by gender. The
other has many small datasets with three nested models each.
"""

import argparse
import compileall
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import yaml
from workloads import ROOT, checkout, factor_model, generated, in_turns, seconds

TRAITS = "\n".join(f"{t} =~ " + " + ".join(f"{t}{i}" for i in range(1, 6)) for t in "ACENO")


def write_config(folder, config):
    (folder / "config").mkdir(parents=True, exist_ok=True)
    (folder / "config/config.yaml").write_text(yaml.safe_dump(config))


def write_bfi(folder, one_group=TRAITS, **keys):
    path = str(ROOT / "tests/reference/data/bfi.csv")
    datasets = {
        "all": {"path": path, "models": ["traits"]},
        "by_gender": {"path": path, "group": "gender", "models": ["ladder"]},
    }
    models = {"traits": {"syntax": one_group}, "ladder": {"syntax": TRAITS, "invariance": True}}
    write_config(folder, {"datasets": datasets, "models": models, **keys})


def write_cohorts(folder, count, **keys):
    extras = {"general": "x0 ~~ x1", "plain": "", "orthogonal": "f0 ~~ 0*f1"}
    models = {name: {"syntax": f"{factor_model(10)}\n{extra}"} for name, extra in extras.items()}
    dataset = {"path": "cohort_{seed}.csv", "models": list(models)}
    dataset["compare"] = [["plain", "general"], ["orthogonal", "plain"]]
    write_config(folder, {"datasets": {"cohort": dataset}, "models": models, **keys})
    for seed in range(count):
        generated(400, 10, seed=seed)[0].to_csv(folder / f"cohort_{seed}.csv", index=False)


def run(product, folder):
    """The seconds of one `snakemake --cores 2`, with the source in the folder `product`."""
    command = [sys.executable, "-m", "snakemake", "--cores", "2", "-d", folder]
    options = {"cwd": product, "env": os.environ | {"PYTHONPATH": str(product)}}
    return seconds(lambda: subprocess.run(command, check=True, capture_output=True, **options))


def cold(product, folder):
    for made in ("results", "reports", "logs", ".snakemake"):
        shutil.rmtree(folder / made, ignore_errors=True)
    return run(product, folder)


def compare(what, now, base, base_name):
    print(f"{what}: {now:.1f} s, which is {now / base:.2f} of {base_name} ({base:.1f} s)")
    sys.stdout.flush()


def bfi_study(earlier, scratch, rounds):
    before, defaults, advised = (scratch / name for name in ("before", "defaults", "advised"))
    write_bfi(before)
    write_bfi(defaults)
    write_bfi(advised, calibrate="advised")
    timers = [
        lambda: cold(earlier, before),
        lambda: cold(ROOT, defaults),
        lambda: cold(ROOT, advised),
    ]
    old, with_defaults, with_advised = np.median(in_turns(timers, rounds), axis=0)
    base_name = f"{earlier.name} with its defaults"
    compare("bfi, cold, `calibrate: advised`", with_advised, old, base_name)
    compare("bfi, cold, the defaults", with_defaults, old, base_name)

    cross_loadings = (f"A =~ E{i % 5 + 1}" for i in range(rounds))

    def edited():
        write_bfi(advised, f"{TRAITS}\n{next(cross_loadings)}", calibrate="advised")
        return run(ROOT, advised)

    edit, idle = np.median(in_turns([edited, lambda: run(ROOT, advised)], rounds), axis=0)
    compare("bfi, after an edit to one model", edit, idle, "a run with nothing to do")


def many_datasets(earlier, scratch, count):
    found = []
    for product, folder in ((earlier, scratch / "many_before"), (ROOT, scratch / "many_now")):
        write_cohorts(folder, count)
        first, idle = cold(product, folder), np.median([run(product, folder) for _ in range(3)])
        found.append((first, idle, sum(path.is_file() for path in folder.rglob("*"))))
    (old_cold, old_idle, old_files), (new_cold, new_idle, new_files) = found
    compare(f"{count} datasets, cold", new_cold, old_cold, earlier.name)
    compare(f"{count} datasets, nothing to do", new_idle, old_idle, earlier.name)
    print(f"{count} datasets: {new_files:,} files, and {old_files:,} under {earlier.name}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rounds", type=int, default=3, help="of the bfi study; 0 skips it")
    parser.add_argument("--datasets", type=int, default=200, help="0 skips that study")
    parser.add_argument("--commit", default="6ad4bd3")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        earlier = checkout(arguments.commit, scratch / arguments.commit)
        for product in (earlier, ROOT):  # as an install does
            compileall.compile_dir(product / "rsem_core", quiet=1)
        if arguments.rounds:
            bfi_study(earlier, scratch, arguments.rounds)
        if arguments.datasets:
            many_datasets(earlier, scratch, arguments.datasets)


if __name__ == "__main__":
    main()
