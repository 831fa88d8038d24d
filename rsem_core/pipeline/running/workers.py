"""The one call that every rule makes: hand the job to a worker process, and wait for it.

Starting a process for each job would cost more than the job, and threads would take turns. So
Snakemake's threads share a few workers, which start when needed and last until the run ends.
"""

import json
import logging
import os
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any

from rsem_core import errors
from rsem_core.pipeline.running.run import REPLY

# One BLAS thread: jobs side by side do not oversubscribe, and no sum depends on `--cores`.
# A large job shares its work among threads of its own.
_ENVIRONMENT = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
) | {"PYTHONIOENCODING": "utf-8"}
_SPARE_IMPORTS = (
    "rsem_core.pipeline.jobs.analysis.stage_two",
    "rsem_core.pipeline.jobs.analysis.validate",
)


class Workers:
    def __init__(self, spare: bool = False) -> None:
        """A `spare` starts with the first worker, and so is ready once jobs run side by side."""
        self._idle: list[subprocess.Popen[str]] = []
        usable = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
        self._turns = threading.Semaphore(usable or 1)
        self._spares = [_SPARE_IMPORTS] if spare and (usable or 1) > 1 else []

    def run_job(self, input: Any, output: Any, settings: str, log: Any, threads: int = 1) -> None:
        """All that the job needs goes through a pipe, so no shell sees a name from the config."""
        call: dict[str, Any] = {"input": dict(input.items()), "output": dict(output.items())}
        call |= {"settings": settings, "log": [str(log[0])], "threads": threads}
        with self._turns:
            try:
                worker = self._idle.pop()
            except IndexError:
                worker = _start()
                with suppress(IndexError):
                    self._idle.insert(0, _start(*self._spares.pop()))
            reply = _ask(worker, call)
            self._idle.append(worker)
        if reply:
            raise _rebuilt(**reply)


def _start(*imports: str) -> "subprocess.Popen[str]":
    return subprocess.Popen(
        # -P: a file in the study's folder must not stand in for a module.
        [sys.executable, "-P", "-m", "rsem_core.pipeline.running.run", *imports],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env=os.environ | _ENVIRONMENT,
        encoding="utf-8",
        errors="replace",
    )


def _ask(worker: "subprocess.Popen[str]", call: dict[str, Any]) -> dict[str, str]:
    """Show what the job prints, up to the worker's reply."""
    assert worker.stdin and worker.stdout
    print(json.dumps(call), file=worker.stdin, flush=True)
    for line in worker.stdout:
        text, is_reply, reply = line.partition(REPLY)
        if text.strip():
            logging.getLogger("snakemake.logging").info(text.rstrip())
        if is_reply:
            return dict(json.loads(reply))
    raise errors.RsemError(
        f"The job's process ended with status {worker.wait()}. If that is -9, it may have run "
        "out of memory: use fewer --cores."
    )


def _rebuilt(kind: str, message: str, frames: str) -> Exception:
    if os.environ.get("RSEM_TRACEBACK"):
        message += f"\n{frames}"
    ours = getattr(errors, kind, None)
    return ours(message) if ours else RuntimeError(f"{kind}: {message}")
