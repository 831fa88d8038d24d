"""The docs' commands and code run, and give what the docs say."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import rsem_core as rsem
from rsem_core.pipeline.artifacts.schema import TABLES
from rsem_core.pipeline.config.study import plan_study
from tests.examples import ROOT, TWO_FACTOR, read, statistics
from tests.studies import StudyFolder

PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("[!.]*/README.md")]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


def shell(script, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    options = {"cwd": folder, "env": os.environ | {"PATH": path}, "text": True}
    done = subprocess.run(["bash", "-ec", script], capture_output=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    for name in ("data", "config"):
        shutil.copytree(ROOT / name, tmp_path / name)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("page", ["README.md", "docs/api.md"])
def test_python_code(page, checkout, capsys):
    exec("\n".join(blocks(page, "python")), {})
    assert "RML" in capsys.readouterr().out


def test_tutorial(checkout, monkeypatch, capsys):
    start, run = blocks("docs/tutorial.md", "sh")
    assert "-99" in shell(start, checkout)
    monkeypatch.chdir("marks")
    Path("config/config.yaml").write_text(*blocks("docs/tutorial.md", "yaml"))
    assert "reports/index.html" in shell(run, ".")
    exec(*blocks("docs/tutorial.md", "python"), {})
    assert "MH(0.20)" in capsys.readouterr().out
    cases = rsem.Moments.load("results/marks/mh0.10/moments.npz").cases
    assert sorted(cases.nsmallest(5, "w1").row) == [84, 85, 86, 87, 88]
    assert rsem.Advice.load("results/marks/advice.json").estimator == "screened"
    assert Path("reports/journal/marks.docx").is_file()


def test_rsem_fit_commands(checkout):
    (script,) = [block for block in blocks("docs/cli.md", "sh") if block.startswith("rsem fit")]
    assert shell(script, checkout).count("MH(0.10)") >= 2


def test_the_config_of_the_configs_readme(checkout):
    assert list(plan_study(yaml.safe_load(*blocks("config/README.md", "yaml"))).sources) == [
        "exams"
    ]


def test_nls_recipe(tmp_path):
    random, n = np.random.default_rng(1), 600
    scores = 50 + random.normal(0, 8, (n, 1)) + 3 * np.arange(4) + random.normal(0, 4, (n, 4))
    scores = np.where(random.random((n, 4)) < 0.1, random.integers(-5, 0, (n, 4)), scores)
    person = np.arange(1, n + 1)
    design = [person, random.integers(1e5, 5e5, n), person % 20, 1 + person // 20 % 2]
    extract = np.column_stack([*design, random.normal(3e4, 2e4, n), scores])
    study = StudyFolder(tmp_path, yaml.safe_load(*blocks("docs/survey.md", "yaml")))
    np.savetxt(study.folder / "data/extract.dat", extract.round(), "%d")
    study.run("tables")
    assert rsem.Moments.load(study.folder / "results/nlsy97/nml/moments.npz").design_df == 20
    slopes = study.table("parameters").query("lhs == 'slope' and op == '~1'")
    np.testing.assert_allclose(slopes.est, [3] * 6, atol=0.3)


@pytest.mark.skipif(
    not shutil.which("Rscript") and "CI" not in os.environ, reason="needs R's lavaan"
)
def test_lavaan_reads_the_export(checkout):
    frame = read("exams.dat").iloc[:, ::-1]  # not lavaan's order
    moments = rsem.estimate_moments(frame)
    fit = rsem.fit(TWO_FACTOR, moments)
    moments.export("reports/export/exams/mh0.10/two_factor", fit.moments.names)
    Path("read.R").write_text(*blocks("docs/differences.md", "r"))
    printed = float(shell("Rscript read.R 2> messages.txt", checkout).split()[-1])
    assert printed == pytest.approx(statistics(fit.tests)["RML"], abs=1e-3)


def test_every_column_is_described():
    text = "".join((ROOT / f"docs/{page}.md").read_text() for page in ("outputs", "simulation"))
    columns = pd.Series([column for table in TABLES.values() for column in table])
    assert {c for c in columns.str.removesuffix("_mcse") if f"`{c}`" not in text} == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
