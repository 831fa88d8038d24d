"""Time replications of a simulation: generate, fit, and give robust standard errors and tests.

python benchmarks/simulation.py [lavaan] [robust] [cores] [memory] [--replications 4000]

`robust` is 150 rows of 15 variables with 10% gaps under MH(0.10), against lavaan's two-stage fit.
The others are the nine-variable mediation model with 500 complete rows under NML.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import yaml
from threadpoolctl import threadpool_limits
from workloads import ONE_THREAD, ROOT, in_turns

from rsem_core.pipeline.config.study import plan_study
from rsem_core.pipeline.jobs.draws.simulate_batch import build_experiment

N = 500
ROUNDS = 9

# A lean loop, like ours, starts at the true values and fits no baseline model.
LAVAAN_LOOP = """
suppressMessages(library(lavaan))
given <- commandArgs(TRUE)
model <- given[1]; n <- as.integer(given[2]); replications <- as.integer(given[3])
gaps <- as.numeric(given[4]); lean <- given[5] == "lean"; q <- sqrt(length(given) - 5)
names <- paste0("y", 1:q)
sigma <- matrix(as.numeric(given[-(1:5)]), q, dimnames = list(names, names))
start <- parTable(sem(model, sample.cov = sigma, sample.nobs = n, sample.cov.rescale = FALSE))
if (!lean) start <- "default"
root <- chol(sigma)
tests <- c("satorra.bentler", "mean.var.adjusted", "browne.residual.adf")
once <- function() {
  rows <- matrix(rnorm(q * n), n) %*% root
  if (gaps > 0) {
    rows[runif(q * n) < gaps] <- NA
    fit <- sem(model, as.data.frame(rows), missing = "robust.two.stage", start = start,
               baseline = !lean)
  } else {
    fit <- sem(model, as.data.frame(rows), se = "robust.sem", test = tests, start = start,
               baseline = !lean)
  }
  list(fit@ParTable$est, fit@ParTable$se, lavInspect(fit, "test"))
}
set.seed(1)
for (i in 1:3) once()
spent <- system.time(for (i in seq_len(replications)) once())
cat((spent[["user.self"]] + spent[["sys.self"]]) / replications)
"""


def config(replications: int) -> dict:
    finch = yaml.safe_load((ROOT / "studies/finch.yaml").read_text(encoding="utf-8"))
    changes = {"n": [N], "replications": replications, "models": ["mediation_ml"]}
    return finch | {"simulations": {"timed": finch["simulations"]["finch_normal"] | changes}}


def robust_config() -> dict:
    factors = {f"f{k}": [f"y{5 * k + i}" for i in range(1, 6)] for k in range(3)}
    population = ["f0 ~~ 0.4*f1 + 0.4*f2; f1 ~~ 0.4*f2"]
    for factor, items in factors.items():
        population.append(f"{factor} =~ {' + '.join(f'0.7*{item}' for item in items)}")
        population += [f"{factor} ~~ 1*{factor}", *(f"{item} ~~ 0.51*{item}" for item in items)]
    syntax = "\n".join(f"{factor} =~ {' + '.join(items)}" for factor, items in factors.items())
    simulation = {"population": "\n".join(population), "n": 150, "missing": {"rate": 0.1}}
    return {
        "estimators": ["MH(0.10)"],
        "simulations": {"timed": simulation | {"models": ["factors"]}},
        "models": {"factors": {"syntax": syntax}},
    }


def against_lavaan(study: dict, count: int) -> None:
    """Each round has `count` replications in lavaan, and ten times as many of ours."""
    simulation = plan_study(study).simulations["timed"]
    (n,), (name,) = simulation.sizes, simulation.models
    settings = simulation.experiment(n, name)
    gaps = simulation.settings.missing.rate if simulation.settings.missing else 0
    experiment = build_experiment(settings)
    sigma = [str(value) for value in np.ravel(experiment.generator.population.sigma)]
    model = settings["models"][0]["text"].replace("\n", ";")

    def ours(count: int) -> float:
        with threadpool_limits(1):
            experiment.run(range(3))
            started = time.process_time()
            experiment.run(range(count))
            return (time.process_time() - started) / count

    def lavaan(loop: str) -> float:
        answer = subprocess.run(
            ["Rscript", "-", model, str(n), str(count), str(gaps), loop, *sigma],
            input=LAVAAN_LOOP,
            env=ONE_THREAD,
            stdout=subprocess.PIPE,
            text=True,
            check=True,
        )
        return float(answer.stdout)

    timers = [lambda: ours(10 * count), lambda: lavaan("plain"), lambda: lavaan("lean")]
    own, plain, lean = 1e3 * np.median(in_turns(timers, ROUNDS), axis=0)
    print(f"CPU time of a replication: {own:.2f} ms")
    print(f"  lavaan as it is usually called: {plain:.1f} ms, {plain / own:.1f} times as long")
    print(f"  lavaan in a lean loop: {lean:.1f} ms, {lean / own:.1f} times as long")


def whole_run(replications: int, cores: int) -> tuple[float, float]:
    """The seconds of `snakemake tables`, start-up included, and its largest process in MB."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "study.yaml")
        file.write_text(yaml.safe_dump(config(replications)), encoding="utf-8")
        command = [sys.executable, "-m", "snakemake", "tables", "-s", ROOT / "Snakefile"]
        command += ["-d", folder, "--configfile", file, "--cores", str(cores)]
        started = time.perf_counter()
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        if status:
            sys.exit("The run failed.")
        return time.perf_counter() - started, usage.ru_maxrss / 1024


def one_core_against_two(replications: int) -> None:
    count = 2 * replications
    rounds = in_turns([lambda: whole_run(count, 1)[0], lambda: whole_run(count, 2)[0]], 5)
    (one, two), ratios = np.median(rounds, axis=0), rounds[:, 0] / rounds[:, 1]
    print(f"{count} replications: {one:.1f} s on one core, {two:.1f} s on two")
    print(f"  {one / two:.2f} times as fast ({ratios.min():.2f} to {ratios.max():.2f} by round)")


def memory(replications: int) -> None:
    for count in (replications // 16, replications // 4, replications):
        print(f"{count} replications: the largest process takes {whole_run(count, 2)[1]:.0f} MB")


PARTS = {
    "lavaan": lambda count: against_lavaan(config(count), max(count // 80, 1)),
    "robust": lambda count: against_lavaan(robust_config(), max(count // 800, 1)),
    "cores": one_core_against_two,
    "memory": memory,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; default: all")
    parser.add_argument("--replications", type=int, default=4000)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"unknown parts: {', '.join(unknown)}")
    for part in arguments.parts or PARTS:
        PARTS[part](arguments.replications)


if __name__ == "__main__":
    main()
