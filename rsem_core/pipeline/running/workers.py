"""The one call that every rule makes: hand the job to a worker process, and wait for it.

Starting a process for each job would cost more than the job, and threads would take turns. So
Snakemake's threads share a few workers, which start when needed and last until the run ends. They
are loky's, since those of `concurrent.futures` would each import Snakemake again.
"""

import atexit
import gc
import io
import logging
import os
import queue
import signal
import sys
import threading
import warnings
from contextlib import suppress
from importlib import import_module
from multiprocessing import Pipe
from types import SimpleNamespace
from typing import Any

from loky import BrokenProcessPool, ProcessPoolExecutor, cpu_count

from rsem_core.errors import RsemError
from rsem_core.pipeline.running.run import run_here

# One BLAS thread: jobs side by side do not oversubscribe, and no sum depends on `--cores`.
# A large job shares its work among threads of its own.
_ENVIRONMENT = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
) | {"PYTHONSAFEPATH": "1"}  # a file in the study's folder must not stand in for a module
SECONDS_FOR_A_SIGNAL = 0.2  # Ctrl-C may reach a worker a moment before it reaches the run


class Workers:
    """Each worker is a pool of its own, so that one that dies fails no other's job."""

    def __init__(self, spare: bool = False) -> None:
        """A `spare` starts with the first worker, and so is ready once jobs run side by side."""
        self._idle: queue.LifoQueue[ProcessPoolExecutor | None] = queue.LifoQueue()
        for _ in range(cpu_count()):
            self._idle.put(None)
        self._wants_spare = spare
        self._interrupted = _note_ctrl_c()
        # loky renews a worker whose memory has grown, which is no news to a user.
        warnings.filterwarnings("ignore", "A worker (stopped|was restarted)", UserWarning, "loky")

    def run_job(self, input: Any, output: Any, settings: str, log: Any, threads: int = 1) -> None:
        worker = self._idle.get()
        try:
            worker = worker or self._start()
            call = (_plain(input), _plain(output), settings, [str(log[0])], threads)
            worker.submit(run_here, *call).result()
        except BrokenProcessPool as error:
            worker = None
            if self._interrupted.wait(SECONDS_FOR_A_SIGNAL):
                raise RsemError("The job was interrupted.") from None
            raise RsemError(
                "The job's process ended. If it ran out of memory, use fewer --cores."
            ) from error
        except Exception as error:
            if os.environ.get("RSEM_TRACEBACK"):
                error.args = (f"{error}{error.__cause__}",)
            raise
        finally:
            self._idle.put(worker)

    def _start(self) -> ProcessPoolExecutor:
        if self._wants_spare:
            self._wants_spare = False
            with suppress(queue.Empty):
                spare = self._idle.get_nowait() or _new_worker()
                spare.submit(_load_libraries)
                self._idle.put(spare)
        return _new_worker()


def _note_ctrl_c() -> threading.Event:
    """An event that Ctrl-C sets, before it does what it did so far."""
    pressed, earlier = threading.Event(), signal.getsignal(signal.SIGINT)

    def note(number: int, frame: Any) -> None:
        pressed.set()
        earlier(number, frame)  # type: ignore[operator, misc]

    if callable(earlier) and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, note)
    return pressed


def _plain(files: Any) -> SimpleNamespace:
    """Snakemake's paths carry their rule, which a worker has no use for."""
    return SimpleNamespace(
        **{
            name: str(paths) if isinstance(paths, str) else list(map(str, paths))
            for name, paths in files.items()
        }
    )


def _new_worker() -> ProcessPoolExecutor:
    ours, theirs = Pipe()

    def show_what_it_prints() -> None:
        with suppress(EOFError, OSError):
            while True:
                logging.getLogger("snakemake.logging").info(ours.recv())

    threading.Thread(target=show_what_it_prints, daemon=True).start()
    return ProcessPoolExecutor(1, initializer=_prepare, initargs=(theirs,), env=_ENVIRONMENT)


class _Printed(io.TextIOBase):
    def __init__(self, parent: Any) -> None:
        self._parent = parent

    def write(self, text: str) -> int:
        if text.strip():
            self._parent.send(text.rstrip())
        return len(text)


def _prepare(parent: Any) -> None:
    def end_with_parent() -> None:
        with suppress(EOFError, OSError):
            parent.recv()
        os._exit(0)  # a killed run's job must not go on to write under a later run

    threading.Thread(target=end_with_parent, daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends it with no traceback
    atexit.register(os._exit, 0)  # the run need not wait for the libraries to be unloaded
    sys.stdout = _Printed(parent)
    # Full collections would walk the imported libraries again and again.
    gc.set_threshold(50_000, 100, 100)


def _load_libraries() -> None:
    """Those that nearly every job needs."""
    import_module("rsem_core.pipeline.jobs.analysis.stage_two")
