"""One study with every kind of trouble, run once for all tests of the report."""

import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats

from rsem_core.report.results import Results

ROOT = Path(__file__).parents[2]
FACTORS = "f =~ x1 + x2 + x3\ng =~ x4 + x5 + x6"
CONFIG = {
    "estimators": ["NML", "MH(0.10)"],
    "calibrate": False,
    "datasets": {
        "exams": {
            "path": str(ROOT / "data/exams_contaminated.dat"),
            "missing": [-99],
            "auxiliary": ["Algebra"],
            "models": ["two_factor"],
        },
        "heavy": {
            "path": "heavy.csv",
            "models": ["unit", "unrelated", "count"],
            "compare": [["unrelated", "unit"]],
        },
        "hostile": {
            "path": "hostile.csv",
            "id": "id",
            "group": "school",
            "auxiliary": ["$\\oops$ <script>", "视觉"],
            "estimators": ["t(4)"],
            "models": ["unit", "saturated", "unidentified"],
        },
        "clump": {
            "path": "clump.csv",
            "id": "id",
            "estimators": ["NML", "MH(0.10)", "RD(0.10)"],
            "categorical": {"site": "a"},
            "models": ["growth", "moderated"],
        },
        "published": {
            "path": "published.csv",
            "summary": {"n": 200},
            "estimators": ["NML"],
            "models": ["plain", "crossed"],
        },
        "survey": {
            "path": "survey.csv",
            "group": "sex",
            "ordinal": "all",
            "estimators": ["NML"],
            "models": ["scale"],
        },
        "site": {
            "path": "sites.csv",
            "split_by": "site",
            "estimators": ["NML"],
            "models": ["mediated"],
        },
        "absent": {"path": "absent.csv", "models": ["unit"]},
    },
    "pools": {"sites": {"datasets": ["site-*"], "model": "mediated"}},
    "models": {
        "scale": {"syntax": "f =~ x1 + x2 + x3 + x4", "invariance": True},
        "count": {"explore": {"variables": [f"x{j}" for j in range(1, 7)], "factors": [1, 2]}},
        "mediated": {"syntax": "m ~ a*x + w + x:w\ny ~ b*m + x\nab := a*b"},
        "two_factor": {"file": str(ROOT / "config/models/two_factor.lav")},
        "unit": {"syntax": f"{FACTORS} # <script>", "std_lv": True},
        "unrelated": {"syntax": f"{FACTORS}\nf ~~ 0*g", "std_lv": True},
        "saturated": {"syntax": "x2 ~ x1\nx3 ~ x1 + x2", "method": "gls"},
        "growth": {
            "syntax": "i =~ 1*x1 + 1*x2 + 1*x3 + 1*x4\ns =~ 0*x1 + 1*x2 + 2*x3 + 5*x4",
            "type": "growth",
        },
        "moderated": {"syntax": "x1 ~ u + v + u:v + site"},
        "plain": {"syntax": FACTORS},
        "crossed": {"syntax": "f =~ x1 + x2 + x4\ng =~ x3 + x5 + x6"},
        "unidentified": {"syntax": "f =~ NA*x1 + x2 + x3 + x4"},
    },
}


@dataclass
class Study:
    folder: Path
    printed: str = ""

    def snakemake(self, *arguments, config=CONFIG):
        (self.folder / "study.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
        command = [sys.executable, "-m", "snakemake", "-s", ROOT / "Snakefile", "--cores", "2"]
        return subprocess.run(
            [*command, *arguments, "--configfile", "study.yaml"],
            cwd=self.folder,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            capture_output=True,
            text=True,
        )

    @property
    def config(self):
        return yaml.safe_load(yaml.safe_dump(CONFIG, sort_keys=False))

    def text(self, name):
        return (self.folder / "reports" / name).read_text(encoding="utf-8")

    def results(self, dataset):
        folder = self.folder / "results" / dataset
        return Results.load(
            folder / "tables.json", folder / "sensitivity.json", folder / "advice.json"
        )


def program(*names):
    """The first that is on PATH. Without one the test is skipped, but never in CI."""
    found = next(filter(None, map(shutil.which, names)), None)
    if found is None:
        assert not os.environ.get("CI"), f"CI needs {names[0]} on PATH"
        pytest.skip(f"{names[0]} is not on PATH")
    return found


def two_factors(n, seed):
    """Heavy tails, balanced so that a robust Sigma is an exact multiple of the covariance."""
    directions = np.random.default_rng(seed).standard_normal((n // 40, 6))
    for _ in range(200):
        directions = directions @ np.linalg.inv(np.linalg.cholesky(directions.T @ directions)).T
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    radii = np.sqrt(6 * stats.f.ppf(np.arange(0.025, 1, 0.05), 6, 4))
    sigma = np.kron([[1, 0.5], [0.5, 1]], np.ones((3, 3))) + 0.5 * np.eye(6)
    sigma[0, 3] = sigma[3, 0] = 0.52
    values = np.kron(np.append(radii, -radii)[:, None], directions) @ np.linalg.cholesky(sigma).T
    return pd.DataFrame(values, columns=[f"x{j}" for j in range(1, 7)])


def with_a_clump(n=300, odd=36):
    """Linear growth. The first rows are raised at every wave, and so hide from Huber weights."""
    random = np.random.default_rng(4)
    u, v, level, slope = random.standard_normal((4, n, 1))
    waves = level + 0.4 * u * v + (0.5 + 0.2 * slope) * [0, 1, 2, 5] + random.normal(0, 0.8, (n, 4))
    waves[:odd] += 9
    frame = pd.DataFrame(np.hstack([waves, u, v]), columns=["x1", "x2", "x3", "x4", "u", "v"])
    return frame.assign(id=[f"p{k}" for k in range(n)], site=random.choice(list("abc"), n))


def survey(n=600):
    """Four-point items. Women are 0.5 SDs higher, and x3 alone has other thresholds for them."""
    random = np.random.default_rng(5)
    woman = np.arange(n) % 2
    latent = 0.8 * random.normal(0.5 * woman)[:, None] + 0.6 * random.standard_normal((n, 4))
    latent[:, 2] += 0.7 * woman
    frame = pd.DataFrame(
        np.digitize(latent, [-0.6, 0.3, 1.1]) + 1, columns=["x1", "x2", "x3", "x4"]
    )
    return frame.assign(sex=np.array(["men", "women"])[woman])


def sites(n=600):
    """The indirect effect of x on y is 0.25, and rises by 0.15 for each unit of w."""
    x, w, error_m, error_y = np.random.default_rng(6).standard_normal((4, n))
    m = 0.5 * x + 0.3 * x * w + error_m
    columns = {"x": x, "w": w, "m": m, "y": 0.5 * m + error_y}
    return pd.DataFrame(columns).assign(site=np.resize(["a", "b"], n))


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    study = Study(tmp_path_factory.mktemp("report"))
    two_factors(4000, 1).to_csv(study.folder / "heavy.csv", index=False)
    hostile = two_factors(4000, 2).sample(240, random_state=1, ignore_index=True)
    hostile[["$\\oops$ <script>", "视觉"]] = np.random.default_rng(3).standard_normal((240, 2))
    hostile["school"] = ["=1+1", "<script>%_&"] * 120
    hostile["id"] = ["<script>document.title='ran'</script>", "=1+1", *map(str, range(238))]
    hostile.loc[:1, "x2"] = 40.0
    hostile.to_csv(study.folder / "hostile.csv", index=False)
    with_a_clump().to_csv(study.folder / "clump.csv", index=False)
    two_factors(4000, 1).cov().to_csv(study.folder / "published.csv")
    survey().to_csv(study.folder / "survey.csv", index=False)
    sites().to_csv(study.folder / "sites.csv", index=False)
    run = study.snakemake()
    study.printed = run.stdout + run.stderr
    assert run.returncode == 1, "the absent file must fail the run"
    assert (study.folder / "reports/tables.xlsx").exists(), run.stdout + run.stderr
    return study
