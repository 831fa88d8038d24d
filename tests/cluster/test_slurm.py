import subprocess

import pytest

from tests.examples import ROOT

COHORTS = ("wages-1941_46", "wages-1947_50", "wages-1951_54")
WAGES = {
    "estimators": ["NML", "MH(0.10)"],
    "datasets": {
        "wages": {
            "path": "data/nls_wages.csv",
            "split_by": "cohort",
            "auxiliary": ["wage73"],
            "models": ["linear", "free_shape"],
            "compare": [["linear", "free_shape"]],
        }
    },
    "models": {
        name: {
            "syntax": (ROOT / f"tests/reference/models/{name}.lav").read_text(),
            "type": "growth",
        }
        for name in ("linear", "free_shape")
    },
}


def exams(**keys):
    dataset = {"path": "data/exams.dat", "missing": [-99], "models": ["two_factor"], **keys}
    return {
        "estimators": ["MH(0.10)"],
        "datasets": {"exams": dataset},
        "models": {"two_factor": {"file": "config/models/two_factor.lav"}},
    }


@pytest.fixture(scope="module")
def local_tables(new_study):
    study = new_study(WAGES)
    study.run("tables", slurm=False)
    tables = study.tables()
    assert all(cohort.encode() in tables["comparisons.csv"] for cohort in COHORTS)
    return tables


@pytest.fixture(scope="module")
def cohorts(new_study):
    study = new_study(WAGES)
    return study, study.run()


def test_the_cohorts_give_the_same_tables_as_a_local_run(cohorts, local_tables):
    tables = cohorts[0].tables()
    del tables["verdicts.csv"]  # it comes with the report, which the local run left out
    assert tables == local_tables


def test_a_dataset_is_one_submission_on_one_cpu(cohorts):
    study, _ = cohorts
    for cohort in COHORTS:
        (submission,) = study.submissions(f"dataset={cohort}")
        assert (submission.state, submission.cpus) == ("COMPLETED", 1)
        assert submission.starts == 2  # the plugin's own, and one for all of the jobs
        assert (study.folder / f"reports/datasets/{cohort}.html").exists()
    assert len(study.submissions("source=wages")) == 1


def test_the_terminal_is_short_and_a_second_run_submits_nothing(cohorts):
    study, shown = cohorts
    assert len(shown.splitlines()) < 25, shown
    assert shown.rstrip().endswith("reports/index.html")
    before = study.submissions()
    assert "Nothing to be done" in study.run()
    assert study.submissions() == before


def test_a_cancelled_job_is_retried_with_more_and_nothing_is_lost(new_study, local_tables):
    study = new_study(WAGES)
    process = study.start("tables")
    study.await_file(f"results/{COHORTS[0]}/patterns.npz", process)  # part of its work is done
    subprocess.run(["scancel", study.submissions(f"dataset={COHORTS[0]}")[0].id], check=True)
    shown = study.finish(process)

    first, second = study.submissions(f"dataset={COHORTS[0]}")
    assert (first.state, second.state) == ("CANCELLED", "COMPLETED")
    assert int(second.memory.removesuffix("M")) == 2 * int(first.memory.removesuffix("M"))
    assert int(second.time_limit.split(":")[0]) == 2 * int(first.time_limit.split(":")[0])
    assert "CANCELLED" in shown
    assert study.tables() == local_tables


@pytest.mark.parametrize("target", ["tables", "all"])
def test_a_fault_of_the_data_is_reported_once_and_not_retried(new_study, target):
    study = new_study(exams(auxiliary=["Algebr"]))
    shown = study.run(target, status=1)
    assert "Did you mean 'Algebra'?" in shown.splitlines()[-1]
    assert shown.count("Did you mean") == 1
    assert "restart" not in shown and "Traceback" not in shown
    assert {submission.state for submission in study.submissions()} == {"COMPLETED"}
    assert len(study.submissions("=exams")) == 1  # its validation too


def test_each_batch_of_draws_is_a_submission_and_gives_the_local_numbers(new_study):
    config = exams(auxiliary=["Algebra"], bootstrap={"draws": 20})
    config["models"]["line"] = {"syntax": "y ~ x"}
    population = "y ~ 0.5*x; x ~~ 1*x; y ~~ 1*y"
    config["simulations"] = {
        "tiny": {"population": population, "n": [40, 60], "replications": 10, "models": ["line"]}
    }
    local, study = new_study(config), new_study(config)
    local.run("tables", slurm=False)
    study.run("tables")
    assert len(study.submissions("rule simulate_batch:")) == 2
    assert len(study.submissions("rule bootstrap_batch:")) == 1
    assert len(study.submissions("rule stage_two:")) == 1
    assert b"tiny,60," in study.tables()["simulation_parameters.csv"]
    assert study.tables() == local.tables()


def test_a_killed_run_refuses_another_while_its_jobs_may_write(new_study):
    study = new_study(exams(calibrate=False))
    process = study.start("tables")
    study.await_file("results/_validated/exams.npz", process)
    process.kill()
    process.wait()
    assert "may still be on the cluster" in study.run("tables", status=1)
    assert len(study.submissions()) == 1
