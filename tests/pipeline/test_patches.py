"""Each change to Snakemake takes effect, and falls back to a slower run without its target."""

import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from rsem_core.pipeline.running import patches
from tests.examples import ROOT

# One job, which notes where and how it ran, under the workflow's own patches.
SNAKEFILE = f"""
import os
from contextlib import nullcontext as short_errors
from rsem_core.pipeline.running import patches, receipts, recovery
from rsem_core.pipeline.running.receipts import Fingerprints

guard, earlier_rules, parsed_by = recovery.Guard(), set(), os.getpid()
fingerprints = Fingerprints()
if config.get("moved"):
    patches.find = lambda *_: None
with open("starts.txt", "a") as starts:
    print(parsed_by, file=starts)

def note(input, output, settings):
    with open("runs.txt", "a") as runs:
        print(workflow.scheduler.job_rate_limiter is None, file=runs)
    open(output[0], "w").close()

rule one:
    output: "one.txt"
    params: config["settings"]
    run: receipts.with_receipt(note, fingerprints)(input, output, params[0])

include: "{ROOT}/workflow/rules/scheduling.smk"
"""


@pytest.fixture
def snakemake(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("Snakefile").write_text(SNAKEFILE)

    def run(*arguments):
        command = [sys.executable, "-m", "snakemake", "-c1", "--scheduler", "greedy", *arguments]
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        done = subprocess.run(command, capture_output=True, text=True, env=environment)
        assert done.returncode == 0, done.stderr
        return done.stderr

    return run


def test_no_throttle_on_one_machine_and_all_reruns_if_jobs_cannot_be_forced(snakemake):
    """That jobs are forced where they can be is shown in tests/workflow/test_reruns.py."""
    options = ("--force-use-threads", "--rerun-triggers", "mtime", "--config")
    snakemake(*options, "settings=a")
    assert Path("runs.txt").read_text() == "True\n"
    assert "so all is rerun" in snakemake(*options, "settings=b", "moved=1")
    assert len(Path("runs.txt").read_text().split()) == 2


@pytest.mark.parametrize(("moved", "starts"), [(0, 1), (1, 2)])
def test_a_node_runs_its_jobs_in_its_own_process(snakemake, moved, starts):
    snakemake("--mode", "remote", "--config", "settings=a", f"moved={moved}")
    assert Path("one.txt").exists()
    assert len(Path("starts.txt").read_text().split()) == starts


def test_absent_targets_are_left_alone():
    assert patches.find("snakemake.gone", "DAG") is patches.find("snakemake.dag", "Gone") is None
    workflow = SimpleNamespace(scheduler=SimpleNamespace())
    patches.remove_throttle(workflow)
    patches.keep_records_portable(None)
    patches.share_one_process(workflow, None)
    assert workflow == SimpleNamespace(scheduler=SimpleNamespace())
