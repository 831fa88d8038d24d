"""All that we change inside Snakemake, for ends that none of its options reaches.

Each patch first looks for its target. Without it the run is slower, and as correct.
"""

import inspect
import logging
from collections.abc import Collection
from importlib import import_module
from typing import Any

from rsem_core.pipeline.running import receipts


def rerun_outdated(workflow: Any, dag_class: Any, rules: Collection[Any]) -> None:
    """Force the jobs of `rules` that have no current receipt, as `--forcerun` would.

    Snakemake's own test of params can be switched off, and trusts an output that it has no
    record of.
    """
    update_needrun: Any = getattr(dag_class, "update_needrun", None)
    if not (update_needrun and "forcefiles" in inspect.signature(dag_class).parameters):
        logging.getLogger("snakemake.logging").warning(
            "rsem-core cannot tell this version of Snakemake what is out of date, so all is rerun."
        )
        workflow.dag_settings.forceall = True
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


def find(module: str, name: str) -> Any:
    """A class of Snakemake's, or None if it has moved."""
    try:
        return getattr(import_module(module), name, None)
    except ImportError:
        return None
