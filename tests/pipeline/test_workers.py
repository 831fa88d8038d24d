import json
import os
import signal

import pytest

from rsem_core.errors import ArtifactError, RsemError
from rsem_core.pipeline.running.workers import Workers


@pytest.fixture
def run(tmp_path):
    workers = Workers()

    def run(job, **input):
        workers.run_job(input, {}, json.dumps({"job": job}), [tmp_path / "job.log"])

    run.idle = workers._idle
    yield run
    for worker in workers._idle:
        worker.communicate()


def test_errors_keep_their_kind_and_the_worker_lives_on(run, tmp_path, monkeypatch):
    monkeypatch.delenv("RSEM_TRACEBACK", raising=False)
    with pytest.raises(ArtifactError, match=r"^absent\.npz does not exist\.$"):
        run("analysis.stage_one", patterns="absent.npz")
    (worker,) = run.idle
    with pytest.raises(RuntimeError, match=r"^AttributeError: .*'patterns'$"):
        run("analysis.stage_one")
    assert "Traceback" in (tmp_path / "job.log").read_text()
    assert run.idle == [worker]


def test_a_worker_that_dies_fails_its_job_and_is_replaced(run, tmp_path):
    os.mkfifo(tmp_path / "never.npz")
    with pytest.raises(RuntimeError):
        run("reports.verdict")
    (worker,) = run.idle
    previous = signal.signal(signal.SIGALRM, lambda *_: worker.kill())
    signal.setitimer(signal.ITIMER_REAL, 0.2)
    with pytest.raises(RsemError, match="ended with status -9"):
        run("reports.verdict", warnings=str(tmp_path / "never.npz"))
    signal.signal(signal.SIGALRM, previous)
    with pytest.raises(RuntimeError, match="AttributeError"):
        run("reports.verdict")


@pytest.mark.skipif(os.cpu_count() < 2, reason="one CPU has no spare")
def test_one_spare_starts_with_the_first_job_and_serves(tmp_path):
    workers = Workers(spare=True)
    for _ in range(2):
        with pytest.raises(ArtifactError, match="does not exist"):
            workers.run_job(
                {"patterns": "absent"}, {}, '{"job": "analysis.stage_one"}', [tmp_path / "log"]
            )
        assert len(workers._idle) == 2
        workers._idle.reverse()
    for worker in workers._idle:
        worker.communicate()
