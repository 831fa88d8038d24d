"""Running one job; and, as a program, a worker that runs each job that it is sent."""

import gc
import json
import os
import queue
import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace
from typing import Any

REPLY = "\0"  # sets a worker's reply apart from what its job prints
SECONDS_BETWEEN_REPORTS = 15


@dataclass(frozen=True)
class Job:
    """`input` and `output` have the rule's names as attributes."""

    input: Any
    output: Any
    settings: Mapping[str, Any]
    threads: int = 1


def run_here(input: Any, output: Any, settings: str, log: Any, threads: int = 1) -> None:
    """Run the module of `pipeline.jobs` that the settings name, and write the log."""
    job = Job(input, output, json.loads(settings), threads)
    lines = [f"settings: {settings}", f"input: {input}", f"output: {output}"]
    started = time.perf_counter()
    try:
        lines += import_module(f"rsem_core.pipeline.jobs.{job.settings['job']}").run(job) or ()
        lines.append(f"done in {time.perf_counter() - started:.3f} s")
    except Exception:
        lines.append(traceback.format_exc())
        raise
    finally:
        Path(log[0]).write_text("\n".join(lines) + "\n", encoding="utf-8")


def with_progress(settings: Mapping[str, Any]) -> Iterator[int]:
    """The numbers of a batch's draws, with a line now and then on how far it is."""
    start, stop = settings["span"]
    reported = time.monotonic()
    for number in range(start, stop):
        yield number
        if number + 1 == stop or time.monotonic() - reported > SECONDS_BETWEEN_REPORTS:
            reported = time.monotonic()
            rest = "" if number + 1 == stop else f", on the way to {stop}"
            print(f"{settings['title']}: draws {start + 1} to {number + 1} done{rest}", flush=True)


def _serve(imports: list[str]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends it with no traceback
    calls: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()

    def listen() -> None:
        for line in sys.stdin:
            calls.put(json.loads(line))
        # Snakemake has ended or was killed. A job must not go on to write under a later run.
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    # Full collections would walk the imported libraries again and again. Garbage is young here.
    gc.set_threshold(50_000, 100, 100)
    for module in imports:
        import_module(module)
    while True:
        call, reply = calls.get(), {}
        call |= {side: SimpleNamespace(**call[side]) for side in ("input", "output")}
        try:
            run_here(**call)
        except Exception as error:
            reply = {"kind": type(error).__name__, "message": str(error)}
            reply["frames"] = traceback.format_exc()
        print(REPLY + json.dumps(reply), flush=True)
        gc.collect(1)


if __name__ == "__main__":
    _serve(sys.argv[1:])
