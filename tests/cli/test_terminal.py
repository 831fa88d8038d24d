"""What `snakemake` prints. Each run costs seconds, so a test checks several things."""

import io
from pathlib import Path
from types import SimpleNamespace

import pytest

from rsem_core.pipeline.jobs.reports import verdict
from rsem_core.pipeline.running.run import Job
from snakemake_logger_plugin_rsem.failures import describe_failure, without_frames
from snakemake_logger_plugin_rsem.screen import Screen

STUDY = """
estimators: [NML]
calibrate: false
datasets:
  mine: {path: data/exams_contaminated.dat, missing: [-99], auxiliary: [%s], models: [m]}
models:
  m: {file: config/models/two_factor.lav}
"""
CRASH = """RuleException:
KeyError in file "/a/b.smk", line 9:
'gamma'
  File "/a/b.smk", line 9, in __rule_stage_one
"""


def test_a_run_ends_with_the_warnings_and_the_path_and_a_second_does_nothing(rsem, snakemake):
    rsem("init", "study")
    Path("other.yaml").write_text(STUDY % "Algebra")
    command = ("tables", "-s", "study/Snakefile", "-d", "study", "--configfile", "other.yaml")
    status, text = snakemake(*command)
    assert status == 0, text
    _, *progress, _, warning, results = text.splitlines()
    assert progress and all(line.endswith("jobs done") for line in progress)
    assert warning.startswith("Warning [mine, m, NML]: The variance")
    assert results == f"Results: {Path('study/reports/tables').absolute()}"
    # Nothing of the folder's own config was merged in.
    assert "exams" not in Path("study/reports/tables/status.csv").read_text()

    _, second = snakemake(*command).text.splitlines()
    assert second.startswith("Nothing to be done")


def test_a_fault_of_the_data_ends_with_its_message_alone(rsem, snakemake, monkeypatch):
    rsem("init", ".")
    Path("config/config.yaml").write_text(STUDY % "Algebrä", encoding="utf-8")
    for name, value in {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}.items():
        monkeypatch.setenv(name, value)  # even on an ASCII terminal
    status, text = snakemake("tables")
    assert status == 1
    *before, last = text.splitlines()[1:]
    assert last.startswith("Error [mine]: ") and "Did you mean 'Algebra'?" in last
    assert all(line.endswith("jobs done") or line.startswith("Results") for line in before if line)


@pytest.fixture
def crashing_rule():
    Path("Snakefile").write_text("rule divide:\n  log: 'divide.log'\n  run: 1 / 0\n")
    return ("--logger", "rsem", "--force-use-threads")


def test_a_message_is_told_once_however_many_fits_share_it(tmp_path):
    rows = [f"d,{m},{e},warning,Few rows." for m in ("one", "two") for e in ("NML", "RD")]
    rows += ["d,,NML,warning,Never seen.", "d,one,NML,failure,Never seen."]
    (tmp_path / "w.csv").write_text("\n".join(["dataset,model,estimator,level,message", *rows]))
    files = SimpleNamespace(warnings=tmp_path / "w.csv", verdict=tmp_path / "verdict.txt")
    verdict.run(Job(files, files, {"results": "reports"}))
    assert files.verdict.read_text().splitlines()[:-1] == [
        "Failure [d, one, NML]: Never seen.",
        "Warning [d, one, two, NML, RD]: Few rows.",
    ]


def test_a_crash_is_shown_with_its_log(snakemake, crashing_rule):
    status, text = snakemake(*crashing_rule)
    assert status == 1
    assert "ZeroDivisionError: division by zero\nA job of rule divide failed. See " in text
    assert "divide.log" in text and "File " not in text
    assert text.splitlines()[-1].startswith("The run did not complete")


def test_snakemakes_own_listing_is_one_flag_away(snakemake, crashing_rule):
    _, text = snakemake(*crashing_rule, "--logger-rsem-listing")
    assert text.count("rule divide:\n    log: divide.log") == 1


def test_frames_are_kept_when_asked_for(monkeypatch):
    assert without_frames(CRASH) == "KeyError: 'gamma'"
    monkeypatch.setenv("RSEM_TRACEBACK", "1")
    assert without_frames(CRASH) == CRASH


def test_a_crash_on_a_node_is_read_from_the_submissions_log():
    Path("7.log").write_text(f"Building DAG of jobs...\n{CRASH}Shutting down\n")
    text = describe_failure({"job_error_info": [{"output": ["a.json"]}], "aux_logs": ["7.log"]})
    assert text.startswith("KeyError: 'gamma'\nThe submission for a.json failed. See ")


def test_a_terminal_keeps_one_line_of_progress_under_the_messages():
    stream = io.StringIO()
    stream.isatty = lambda: True
    screen = Screen(stream)
    screen.progress(1, 3)
    screen.say("a note")
    screen.progress(3, 3)
    screen.finish()
    visible = [line.split("\r")[-1] for line in stream.getvalue().split("\n")]
    assert visible == ["a note", "3 of 3 jobs done", ""]
    assert "\033" not in stream.getvalue(), "an older Windows console would print the code"


@pytest.mark.parametrize("start", ["slurmstepd-n1:", "[2026-03-01T10:00:02.113]"])
def test_slurms_own_reason_is_shown(start):
    line = f"{start} error: *** JOB 7 ON n1 CANCELLED AT 10:00 DUE TO TIME LIMIT ***"
    Path("7.log").write_text(f"[Sun Mar  1 09:59:00 2026]\nrule stage_one:\n{line}\n")
    text = describe_failure({"job_error_info": [{"output": ["a.json"]}], "aux_logs": ["7.log"]})
    assert text.startswith(f"{line}\nThe submission")
