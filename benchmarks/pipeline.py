"""Cold runs against no-op runs, 100 datasets against 10, and `rsem fit` against its imports."""

import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml
from workloads import ROOT, factor_model, generated, median_seconds, report, seconds


def python(*arguments):
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True, cwd=ROOT)


def snakemake(folder, *targets):
    python("-m", "snakemake", *targets, "--cores", "2", "-s", "Snakefile", "-d", folder)


def cold_and_idle(folder, *targets, repeats=5):
    cold, idle = [], []
    for _ in range(repeats):
        for made in ("results", "reports", "logs", ".snakemake"):
            shutil.rmtree(folder / made, ignore_errors=True)
        cold.append(seconds(lambda: snakemake(folder, *targets)))
        idle.append(seconds(lambda: snakemake(folder, *targets)))
    return statistics.median(cold), statistics.median(idle)


def write_cohorts(folder, count):
    """Four estimators and three nested models for each cohort."""
    (folder / "config").mkdir(parents=True)
    for seed in range(count):
        generated(400, 10, seed=seed)[0].to_csv(folder / f"cohort_{seed}.csv", index=False)
    extras = {"general": "x0 ~~ x1", "plain": "", "orthogonal": "f0 ~~ 0*f1"}
    models = {name: {"syntax": f"{factor_model(10)}\n{extra}"} for name, extra in extras.items()}
    dataset = {"path": "cohort_{seed}.csv", "models": list(models)}
    dataset["compare"] = [["plain", "general"], ["orthogonal", "plain"]]
    config = {"datasets": {"cohort": dataset}, "models": models}
    config["estimators"] = ["NML", "MH(0.05)", "MH(0.10)", "MH(0.20)"]
    (folder / "config/config.yaml").write_text(yaml.safe_dump(config))


def cohorts(folder, count):
    write_cohorts(folder, count)
    return seconds(lambda: snakemake(folder, "tables"))


def main():
    with tempfile.TemporaryDirectory() as scratch:
        example = Path(scratch, "example")
        for name in ("config", "data"):
            shutil.copytree(ROOT / name, example / name)
        for name, targets, target in (("`tables`", ["tables"], "3"), ("whole example", [], "10")):
            cold, idle = cold_and_idle(example, *targets)
            report(
                f"Cold {name} ({cold:.1f} s) over a no-op run ({idle:.1f} s)", cold / idle, target
            )
        few, many = (cohorts(Path(scratch, str(count)), count) for count in (10, 100))
        report(f"100 datasets ({many:.0f} s) over 10 ({few:.1f} s)", many / few, "12")

    command = ["fit", "data/exams.dat", "config/models/two_factor.lav", "--missing=-99"]
    fit = median_seconds(lambda: python("-m", "rsem_core", *command), 7)
    imports = median_seconds(lambda: python("-c", "import pandas, pandera.pandas, scipy.linalg"), 7)
    report(f"`rsem fit` ({fit:.2f} s) over the imports ({imports:.2f} s)", fit / imports, "2")


if __name__ == "__main__":
    main()
