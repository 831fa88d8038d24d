import fcntl
import socket
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from rsem_core.pipeline.running.recovery import Guard

RUN = "from rsem_core.pipeline.running.recovery import Guard; Guard().note_start({local}); "
RUN += "print(flush=True); input()"


@pytest.fixture
def run(request, tmp_path, monkeypatch):
    """A live process in the folder, and the locks of its run and of an unrelated workflow's."""
    monkeypatch.chdir(tmp_path)
    pipe = subprocess.PIPE
    program = RUN.format(local=getattr(request, "param", True))
    with subprocess.Popen([sys.executable, "-c", program], stdin=pipe, stdout=pipe) as process:
        process.stdout.readline()
        Path(".snakemake/locks").mkdir()
        Path(".snakemake/locks/0.input.lock").write_text("data/a.csv\n")
        Path(".snakemake/locks/0.output.lock").write_text("results/_validated/a.npz\n")
        Path(".snakemake/locks/1.output.lock").write_text("other/file\n")
        yield process
        process.kill()


def locks_left():
    Guard()
    return sorted(path.name for path in Path(".snakemake/locks").iterdir())


def test_a_live_runs_locks_stay(run):
    assert len(locks_left()) == 3


def test_a_killed_runs_locks_go(run):
    run.kill()
    run.wait()
    assert locks_left() == ["1.output.lock"]


def test_a_killed_runs_locks_go_after_the_hosts_name_has_changed(run, monkeypatch):
    run.kill()
    run.wait()
    monkeypatch.setattr(socket, "gethostname", lambda: "on-another-network.local")
    assert locks_left() == ["1.output.lock"]


def test_on_windows_the_locks_stay_until_the_run_is_killed(run, monkeypatch):
    def locking(descriptor, mode, size):
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)

    with monkeypatch.context() as windows:
        windows.setitem(sys.modules, "msvcrt", SimpleNamespace(locking=locking, LK_NBLCK=2))
        windows.setitem(sys.modules, "fcntl", None)
        windows.setattr(sys, "platform", "win32")
        assert len(locks_left()) == 3
        run.kill()
        run.wait()
        assert locks_left() == ["1.output.lock"]


def test_a_run_that_could_not_take_the_lock_is_never_taken_for_dead(run):
    Guard().note_start(local=True)
    run.kill()
    run.wait()
    assert len(locks_left()) == 3


@pytest.mark.parametrize("run", [False], indirect=True)
def test_the_locks_of_a_killed_run_on_a_cluster_stay(run, caplog):
    run.kill()
    run.wait()
    assert len(locks_left()) == 3
    assert "may still be on the cluster" in caplog.text
