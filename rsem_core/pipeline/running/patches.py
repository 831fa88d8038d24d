"""All that we change inside Snakemake, for ends that none of its options reaches.

Each patch first looks for its target. Without it the run is slower, and as correct.
"""

import inspect
import locale
import logging
import time
from collections.abc import Collection
from importlib import import_module
from typing import Any

from rsem_core import storage
from rsem_core.pipeline.running import receipts

_NEW_EACH_RUN = ".snakemake/rsem-start"


def rerun_outdated(dag_class: Any, rules: Collection[Any]) -> None:
    """Force the jobs of `rules` that have no current receipt, as `--forcerun` would.

    Snakemake's own test of params can be switched off, and trusts an output that it has no
    record of.
    """
    update_needrun: Any = getattr(dag_class, "update_needrun", None)
    if not (update_needrun and "forcefiles" in inspect.signature(dag_class).parameters):
        logging.getLogger("snakemake.logging").warning(
            "rsem-core cannot tell this version of Snakemake what is out of date, so all is rerun."
        )
        storage.write_text(_NEW_EACH_RUN, str(time.time_ns()))
        for rule in rules:
            rule.set_input(lambda _: _NEW_EACH_RUN)
        return

    def force_outdated(dag: Any, *arguments: Any, **options: Any) -> Any:
        for job in dag.jobs:
            if job.rule in rules and not dag.finished(job) and _is_outdated(job):
                dag.forcefiles.update(job.output)
        return update_needrun(dag, *arguments, **options)

    dag_class.update_needrun = force_outdated


def _is_outdated(job: Any) -> bool:
    """A job that waits for a checkpoint is asked again once its inputs are known."""
    if not job.output or any(file.flags.get("checkpoint_target") for file in job.input):
        return False
    return not receipts.is_current(job.input, job.output, job.params[0])


def share_one_process(workflow: Any, executor_class: Any) -> None:
    """Run all that a node was given as one group, in its own Snakemake, a job at a time.

    A node is told of neither the profile's groups nor `--force-use-threads`, and would start a
    Snakemake for each fit.
    """
    if hasattr(workflow, "register_resource"):
        workflow.register_resource("turn", 1)  # as the request assumed: see profiles/slurm
        for rule in workflow.rules:
            rule.group = "submission"
    if executor_class:
        executor_class.use_threads = property(lambda _: True, lambda *_: None)


def remove_throttle(workflow: Any) -> None:
    """It starts a timer in every round of scheduling, and each timer another round."""
    scheduler: Any = getattr(workflow, "scheduler", None)
    if hasattr(scheduler, "job_rate_limiter"):
        scheduler.job_rate_limiter = None


def escape_for_the_locale(record: logging.LogRecord) -> bool:
    """A filter for Snakemake's logger, whose file fails on a letter that the locale lacks."""
    encoding, fields = locale.getpreferredencoding(False), vars(record)
    for name in ("msg", "input_faults"):
        if isinstance(text := fields.get(name), str):
            fields[name] = text.encode(encoding, "backslashreplace").decode(encoding)
    return True


def find(module: str, name: str) -> Any:
    """A class of Snakemake's, or None if it has moved."""
    try:
        return getattr(import_module(module), name, None)
    except ImportError:
        return None
