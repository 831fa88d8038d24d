"""Running one job."""

import json
import time
import traceback
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

SECONDS_BETWEEN_REPORTS = 15


@dataclass(frozen=True)
class Job:
    """`input` and `output` have the rule's names as attributes."""

    input: Any
    output: Any
    settings: Mapping[str, Any]
    threads: int = 1


def run_here(input: Any, output: Any, settings: str, log: Any, threads: int = 1) -> None:
    """Run the modules of `pipeline.jobs` that the settings name, and write the log."""
    job = Job(input, output, json.loads(settings), threads)
    lines = [f"settings: {settings}", f"input: {input}", f"output: {output}"]
    started, cpu_before = time.perf_counter(), time.process_time()
    try:
        for module in job.settings["job"].split():
            lines += import_module(f"rsem_core.pipeline.jobs.{module}").run(job) or ()
        waited, cpu = time.perf_counter() - started, time.process_time() - cpu_before
        lines.append(f"done in {waited:.3f} s, with {cpu:.3f} s of CPU")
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
