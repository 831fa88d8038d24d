import subprocess
import sys
from pathlib import Path

import pytest

from rsem_core.pipeline.running.recovery import release_stale_locks

RUN = "from rsem_core.pipeline.running.recovery import *; release_stale_locks(); "
RUN += "print(flush=True); input()"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """A live process in the folder, and the locks of its run and of an unrelated workflow's."""
    monkeypatch.chdir(tmp_path)
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", RUN], stdin=pipe, stdout=pipe) as process:
        process.stdout.readline()
        Path(".snakemake/locks").mkdir()
        Path(".snakemake/locks/0.input.lock").write_text("data/a.csv\n")
        Path(".snakemake/locks/0.output.lock").write_text("results/_validated/a.npz\n")
        Path(".snakemake/locks/1.output.lock").write_text("other/file\n")
        yield process
        process.kill()


def locks_left():
    release_stale_locks()
    return sorted(path.name for path in Path(".snakemake/locks").iterdir())


def test_a_live_runs_locks_stay(run):
    assert len(locks_left()) == 3


def test_a_killed_runs_locks_go(run):
    run.kill()
    run.wait()
    assert locks_left() == ["1.output.lock"]


def test_another_hosts_locks_stay(run):
    run.kill()
    run.wait()
    Path(".snakemake/rsem-running").write_text("elsewhere")
    assert len(locks_left()) == 3
