"""Only what changed reruns, and everything that changed does."""

import os
import re
import shutil
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rsem_core as rsem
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
    study.folder = shutil.copytree(study.folder, tmp_path / "second", copy_function=shutil.copy)
    page = study.folder / "reports/datasets/a.html"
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


def test_the_parts_of_a_split_and_their_pool_follow_the_file(tmp_path):
    dataset = {"path": "data/nls_wages.csv", "split_by": "cohort", "models": ["m"]}
    config = {"estimators": "NML", "datasets": {"w": dataset}}
    config["models"] = {"m": {"syntax": "wage88 ~ wage85 + schooling"}}
    config["pools"] = {"cohorts": {"datasets": ["w-*"], "model": "m"}}
    study = StudyFolder(tmp_path, config)
    data = study.folder / "data/nls_wages.csv"
    frame = pd.read_csv(data)
    study.run("tables")
    assert study.table("status").dataset.tolist() == ["w-1941_46", "w-1947_50", "w-1951_54"]
    variables = ["schooling", "wage85", "wage88"]
    fits = [
        rsem.fit(config["models"]["m"]["syntax"], rsem.estimate_moments(rows[variables], "NML"))
        for _, rows in frame.groupby("cohort")
    ]
    numbers = ["datasets", "est", "se", "prediction_lower", "tau2", "q"]
    np.testing.assert_allclose(study.table("pooled")[numbers], rsem.pool(fits)[numbers], atol=1e-8)

    # One cohort gets a name that no path can hold, and another one wages that leave no fit.
    frame.loc[frame.cohort == "1951_54", "wage88"] = 1.0
    frame.replace("1941_46", "../École d/e").to_csv(data, index=False)
    ran = study.run("tables", fails=True)
    assert {job for job in ran if job.startswith("w-1947_50/")} == {"w-1947_50/collect"}
    assert study.table("status").dataset.tolist() == ["w-../École d/e", "w-1947_50", "w-1951_54"]
    assert len(list(study.folder.glob("results/w-*/patterns.npz"))) == 4
    assert set(study.table("pooled").datasets) == {2}
    assert study.table("pool_left_out").dataset.tolist() == ["w-1951_54"]
    assert "Left out of the pool: w-1951_54" in study.output

    # A split that reruns under options that hide it, and a dataset that overlaps with a part.
    dataset["where"] = {"cohort": "1947_50"}
    study.config["datasets"]["some"] = dataset | {
        "split_by": None,
        "where": {"schooling": [12, 13, 14]},
    }
    study.config["pools"]["cohorts"]["datasets"].append("some")
    study.run("tables", "--rerun-triggers", "mtime", fails=True)
    assert study.table("status").dataset.tolist() == ["w-1947_50", "some"]
    assert "'w-1947_50' and 'some' hold the same rows" in study.output
    assert study.table("pooled").empty
