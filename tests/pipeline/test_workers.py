import json
import logging
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil
import pytest

from rsem_core.errors import ArtifactError, RsemError
from rsem_core.pipeline.running.workers import Workers, _new_worker

WAIT_FOR_EVER = """
from rsem_core.pipeline.running.workers import Workers
Workers().run_job({"warnings": "fifo"}, {}, '{"job": "reports.verdict"}', ["log"])
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("RSEM_TRACEBACK", raising=False)
    os.mkfifo("fifo")
    held = os.open("fifo", os.O_RDWR)  # so that a job that reads it waits
    workers = Workers()

    def run(job, **input):
        workers.run_job(
            input, {"verdict": "out"}, json.dumps({"job": job, "results": "."}), ["log"]
        )

    yield run
    os.close(held)


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return result


def reader_of_fifo(parent):
    def has_it(child):
        # A worker that is starting closes files while they are listed.
        with suppress(FileNotFoundError), os.scandir(f"/proc/{child.pid}/fd") as files:
            return os.path.realpath("fifo") in map(os.path.realpath, files)

    return wait_until(lambda: next(filter(has_it, psutil.Process(parent).children()), None))


def test_errors_keep_their_kind(run, tmp_path):
    with pytest.raises(ArtifactError, match=r"^absent\.npz does not exist\.$"):
        run("analysis.stage_one", patterns="absent.npz")
    assert "Traceback" in (tmp_path / "log").read_text()


def test_what_a_worker_prints_reaches_snakemakes_log(caplog):
    with caplog.at_level(logging.INFO), _new_worker() as worker:
        worker.submit(print, "Zürich: draws 1 to 5 done").result()
        wait_until(lambda: caplog.messages == ["Zürich: draws 1 to 5 done"])


def test_a_worker_that_dies_fails_its_job_and_is_replaced(run):
    with ThreadPoolExecutor() as threads:
        job = threads.submit(run, "reports.verdict", warnings="fifo")
        reader_of_fifo(os.getpid()).kill()
        with pytest.raises(RsemError, match="process ended"):
            job.result()
    with pytest.raises(FileNotFoundError):
        run("reports.verdict", warnings="absent")


def test_a_worker_ends_with_a_killed_run(run):
    with subprocess.Popen([sys.executable, "-c", WAIT_FOR_EVER]) as parent:
        try:
            worker = reader_of_fifo(parent.pid)
        finally:
            parent.kill()
        wait_until(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)
