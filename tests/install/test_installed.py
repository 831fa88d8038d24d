import pandas as pd
import pytest

from rsem_core.cli.main import main
from rsem_core.locations import BUNDLED

# The loadings of Table 2 in Yuan and Zhang (2012).
PUBLISHED = {
    ("exams", "NML"): 0.882,
    ("exams", "MH(0.10)"): 0.876,
    ("exams_contaminated", "NML"): 1.019,
    ("exams_contaminated", "MH(0.10)"): 0.899,
}
AS_MODULE = """
from rsem_core.locations import SNAKEFILE

configfile: "mine.yaml"

module rsem:
    snakefile: SNAKEFILE
    config: config["rsem"]
    %s

use rule * from rsem as rsem_*

rule mine:
    default_target: True
    input: "reports/tables/status.csv", rules.rsem_all.input
    output: "mine.csv"
    shell: "cp {input[0]} {output}"
"""
MODULE_CONFIG = f"""
my_own_key: 1
rsem:
  estimators: [MH(0.10)]
  datasets:
    tests: {{path: {BUNDLED}/data/holzinger.csv, split_by: school, models: [spatial]}}
  models:
    spatial: {{syntax: f =~ visual + cubes + lozenges}}
"""


def files_in(folder):
    return {path.relative_to(folder) for path in folder.rglob("*")}


@pytest.mark.parametrize("source", ["from_wheel", "from_git"])
def test_init_and_the_main_job_give_the_published_numbers(source, request, tmp_path):
    install = request.getfixturevalue(source)
    before = install.checksums()
    study = tmp_path / "my study"
    install.run("rsem", "init", study, cwd=tmp_path)
    main(["init", str(tmp_path / "from_checkout")])
    assert files_in(study) == files_in(tmp_path / "from_checkout")

    assert "No faults" in install.run("rsem", "check", cwd=study)
    assert "rule stage_one:" in install.run("snakemake", "-n", cwd=study)
    shown = install.run("snakemake", "--cores", "8", cwd=study)
    assert shown.endswith(f"Results: {study}/reports/index.html\n")
    assert len(shown.splitlines()) < 25
    assert "exams_contaminated" in (study / "reports/index.html").read_text()
    parameters = pd.read_csv(study / "reports/tables/parameters.csv")
    loadings = parameters.query("op == '=~' and rhs == 'Statistics'")
    estimates = loadings.set_index(["dataset", "estimator"])["est"]
    assert {key: estimates[key] for key in PUBLISHED} == pytest.approx(PUBLISHED, abs=0.001)
    assert "Nothing to be done" in install.run("snakemake", "--cores", "8", cwd=study)

    fit = ("data/exams.dat", "config/models/two_factor.lav", "--missing", "-99")
    assert "0.876" in install.run("rsem", "fit", *fit, "--auxiliary", "Algebra", cwd=study)
    assert install.checksums() == before


def test_a_study_from_ones_own_file_runs_as_it_stands(from_wheel, tmp_path):
    from_wheel.run("rsem", "init", ".", "--data", BUNDLED / "data/democracy.csv", cwd=tmp_path)
    from_wheel.run("snakemake", "--cores", "2", cwd=tmp_path)
    status = pd.read_csv(tmp_path / "reports/tables/status.csv")
    assert status["converged"].all() and list(status["n"]) == [75] * 6


def test_it_works_as_a_module(from_wheel, tmp_path):
    (tmp_path / "Snakefile").write_text(AS_MODULE % "")
    (tmp_path / "mine.yaml").write_text(MODULE_CONFIG)
    from_wheel.run("snakemake", "--cores", "2", "--force-use-threads", cwd=tmp_path)
    sizes = pd.read_csv(tmp_path / "mine.csv").set_index("dataset")["n"]
    assert sizes.to_dict() == {"tests-Grant-White": 145, "tests-Pasteur": 156}
    assert (tmp_path / "reports/index.html").exists()


def test_a_module_refuses_a_prefix(from_wheel, tmp_path):
    (tmp_path / "Snakefile").write_text(AS_MODULE % 'prefix: "sem"')
    (tmp_path / "mine.yaml").write_text(MODULE_CONFIG)
    assert "`prefix`" in from_wheel.run("snakemake", "--cores", "2", cwd=tmp_path, status=1)
