"""Only what changed reruns, and everything that changed does."""

import os
import re
import shutil
import time
from pathlib import Path

import pytest

from tests.examples import TWO_FACTOR
from tests.studies import StudyFolder

EQUAL = TWO_FACTOR + "Mechanics ~~ a*Mechanics; Statistics ~~ a*Statistics\n"
SUMMARIES = {"write_tables", "tables_verdict"}


def config():
    exams = {"path": "data/exams.dat", "missing": [-99], "auxiliary": ["Algebra"]}
    return {
        "estimators": ["NML"],
        "datasets": {
            "a": exams | {"models": ["free", "equal"], "compare": [["equal", "free"]]},
            "b": exams | {"path": "data/exams_contaminated.dat", "models": ["free"]},
        },
        "models": {"free": {"syntax": TWO_FACTOR}, "equal": {"file": "equal.lav"}},
    }


def fits(dataset, estimator):
    names = ["collect", f"stage_two/{estimator}/free"]
    if dataset == "a":
        names += [f"stage_two/{estimator}/equal", "compare/equal/free"]
    return {f"{dataset}/{name}" for name in names} | SUMMARIES


def analysis(dataset, estimator):
    return {f"{dataset}/stage_one.{estimator}"} | fits(dataset, estimator)


def reading(dataset):
    return {f"{dataset}/validate", f"{dataset}/sort_patterns"}


def everything(dataset):
    return reading(dataset) | analysis(dataset, "nml")


@pytest.fixture
def study(tmp_path):
    study = StudyFolder(tmp_path, config())
    (study.folder / "equal.lav").write_text(EQUAL)
    return study


def test_edits_to_the_config_and_models(study):
    assert study.run() > (everything("a") | everything("b")) - {"tables_verdict"}
    assert set(study.table("status").dataset) == {"a", "b"}
    assert study.run() == set()

    # The variables come in a new order too, which must not reach stage one.
    lines = EQUAL.replace("Statistics ~~ a*Statistics", "Vectors ~~ a*Vectors").splitlines()
    (study.folder / "equal.lav").write_text("\n".join(reversed(lines)))
    ran = study.run()
    assert {job for job in ran if job.startswith(("a/", "b/"))} == {
        "a/sensitivity",
        "a/factor_scores",
        "a/dataset_page",
        "a/stage_two/nml/equal",
        "a/compare/equal/free",
        "a/collect",
    }

    study.config["datasets"]["a"]["estimators"] = ["NML", "t(4)"]
    study.config["datasets"]["c"] = study.config["datasets"]["b"]
    verdicts = study.folder / "reports/tables/verdicts.csv"
    assert verdicts.exists()
    assert study.run("tables") == analysis("a", "t4") | everything("c")
    assert not verdicts.exists(), "it comes with the report, and would now be stale"

    del study.config["datasets"]["c"], study.config["datasets"]["a"]["estimators"]
    study.config["convention"] = "rsem"
    assert study.run("tables") == fits("a", "nml") | fits("b", "nml")
    assert set(study.table("status").dataset + study.table("status").estimator) == {"aNML", "bNML"}


def test_content_alone_decides_what_is_current(study, tmp_path):
    outside = shutil.copy(study.folder / "data/exams.dat", tmp_path)
    study.config["datasets"] = {"a": study.config["datasets"]["a"] | {"path": outside}}
    study.run()
    page = study.folder / "reports/datasets/a.html"
    before, tables = page.read_text(), study.tables_text()

    # A deleted page, a truncated table and a damaged fit, in a copy with all new timestamps.
    study.folder = shutil.copytree(study.folder, tmp_path / "copy", copy_function=shutil.copy)
    page = study.folder / "reports/datasets/a.html"
    page.unlink()
    os.utime(outside)
    (study.folder / "reports/tables/tests.csv").write_text("dataset")
    (study.folder / "results/a/nml/fits/equal.json").write_text("{")
    ran = study.run()
    assert {job for job in ran if "stage_" in job} == {"a/stage_two/nml/equal"}
    assert (page.read_text(), study.tables_text()) == (before, tables)

    Path(outside).write_text(Path(outside).read_text().replace("77 82", "17 82", 1))
    study.run("tables")
    study.run("--touch")
    assert "a/dataset_page" in study.run()
    assert page.read_text() != before


def test_edits_that_snakemake_alone_would_miss(study):
    def run(*arguments):
        return study.run("tables", *arguments, "--drop-metadata", "--rerun-triggers", "mtime")

    data = study.folder / "data/exams.dat"
    in_six_hours = time.time() + 6 * 3600
    os.utime(data, (in_six_hours, in_six_hours))
    study.config["datasets"]["b"]["missing"] = {"Vectors": [-99], "Statistics": [-99, 81]}
    run()

    # Neither an edit that only a dry run saw, nor the loss of Snakemake's records.
    (study.folder / "equal.lav").write_text(TWO_FACTOR)
    assert run("--dry-run") == set()
    assert re.search(r"stage_two +1\n", study.output)
    (study.folder / "equal.lav").write_text(EQUAL)
    shutil.rmtree(study.folder / ".snakemake")
    assert run() == set()

    study.config["datasets"]["b"]["missing"] = {"Vectors": [-99, 81], "Statistics": [-99]}
    (study.folder / "equal.lav").write_text(EQUAL + "Vectors ~~ a*Vectors")
    assert run() == everything("b") | fits("a", "nml") - {"a/stage_two/nml/free"}

    before = study.table("moments").est[0]
    data.write_text(data.read_text().replace("77 82", "17 82", 1))
    os.utime(data, (1e9, 1e9))
    with (study.product / "rsem_core/stage_two/optimiser.py").open("a") as source:
        source.write("# edited\n")
    assert run() == everything("a") | fits("b", "nml")
    assert study.table("moments").est[0] == pytest.approx(before - 60 / 88)


def test_the_parts_of_a_split_follow_the_file(tmp_path):
    dataset = {"path": "data/holzinger.csv", "split_by": "school", "models": ["m"]}
    models = {"m": {"syntax": "visual ~ cubes"}}
    study = StudyFolder(
        tmp_path, {"estimators": "NML", "datasets": {"h": dataset}, "models": models}
    )
    study.run("tables")
    assert study.table("status").dataset.tolist() == ["h-Grant-White", "h-Pasteur"]
    assert (study.folder / "results/h-Pasteur/nml/moments.npz").is_file()

    data = study.folder / "data/holzinger.csv"
    data.write_text(data.read_text().replace("Pasteur", "../École d/e"), encoding="utf-8")
    study.run("tables")
    assert study.table("status").dataset.tolist() == ["h-../École d/e", "h-Grant-White"]
    assert len(list(study.folder.glob("results/h-*/patterns.npz"))) == 3
    assert study.run("tables") == set()

    # A split that reruns under options that hide it, with the jobs that wait for its parts.
    study.config["datasets"]["h"]["where"] = {"school": "Grant-White"}
    study.run("tables", "--rerun-triggers", "mtime")
    assert study.table("status").dataset.tolist() == ["h-Grant-White"]
