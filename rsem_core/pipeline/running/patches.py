"""All that we change inside Snakemake, for ends that none of its options reaches.

Each patch first looks for its target. Without it the run is slower, and as correct.
"""

import hashlib
import inspect
import locale
import logging
import time
from collections.abc import Collection
from functools import cache, partial
from importlib import import_module
from typing import Any

from rsem_core import storage
from rsem_core.pipeline.running import receipts
from rsem_core.pipeline.running.receipts import Fingerprints

_NEW_EACH_RUN = ".snakemake/rsem-start"


def decide_by_receipts(dag_class: Any, rules: Collection[Any], fingerprints: Fingerprints) -> None:
    """Let the receipts alone say which jobs of `rules` must run.

    Snakemake goes by timestamps and by records that can be switched off, and it does not look at
    an output unless a later job needs it. So while it plans, the current jobs count as finished
    and the others as forced.
    """
    update_needrun: Any = getattr(dag_class, "update_needrun", None)
    if not (
        update_needrun
        and "forcefiles" in inspect.signature(dag_class).parameters
        and all(hasattr(dag_class, name) for name in ("finished", "toposorted", "job_dependencies"))
    ):
        logging.getLogger("snakemake.logging").warning(
            "rsem-core cannot tell this version of Snakemake what is out of date, so all is rerun."
        )
        storage.write_text(_NEW_EACH_RUN, str(time.time_ns()))
        for rule in rules:
            rule.set_input(lambda _: _NEW_EACH_RUN)
        return

    async def plan(dag: Any, create_inventory: bool = False) -> None:
        settled = _settle(dag, rules, cache(fingerprints.of))
        if not dag.workflow.dryrun:
            fingerprints.save()
        dag.finished = settled.__contains__
        try:
            await update_needrun(dag)  # without an inventory of timestamps
        finally:
            del dag.finished

    dag_class.update_needrun = plan


def _settle(dag: Any, rules: Collection[Any], fingerprint: receipts.Fingerprint) -> set[Any]:
    """Return the jobs that are finished or current, and force the first ones that are not."""
    settled: set[Any] = set()
    running: set[Any] = set()
    for started in getattr(dag, "_running", ()):
        running.update(started if started.is_group() else [started])
    for level in dag.toposorted():
        for job in level:
            if dag.finished(job):
                settled.add(job)
            elif job.rule not in rules or not job.output or job in running:
                continue
            elif _waits_for_a_checkpoint(job) or not settled.issuperset(dag.job_dependencies(job)):
                continue  # Snakemake runs it after those, or asks again once its inputs are known
            elif (
                job.rule not in dag.forcerules
                and dag.forcefiles.isdisjoint(job.output)
                and receipts.is_current(job.input, job.output, job.params[0], fingerprint)
            ):
                settled.add(job)
            else:
                dag.forcefiles.update(job.output)
    return settled


def _waits_for_a_checkpoint(job: Any) -> bool:
    return any(file.flags.get("checkpoint_target") for file in job.input)


def keep_records_portable(persistence: Any) -> None:
    """Make the files under .snakemake fit for Windows.

    Snakemake names a record by the output's whole path, which takes much of the 260 characters
    that a path may have. And it lists locked files in the locale's encoding, which lacks most of
    the world's letters.
    """
    record_path: Any = getattr(getattr(persistence, "FilePersistence", None), "_record_path", None)
    if not record_path:
        return

    def short_record_path(records: Any, folder: str, output: str) -> Any:
        if output.startswith(("results/", "reports/")):
            output = hashlib.sha256(output.encode()).hexdigest()[:18]
        return record_path(records, folder, output)

    persistence.FilePersistence._record_path = short_record_path
    persistence.open = partial(open, encoding="utf-8", errors="replace")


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


def find(module: str, name: str = "") -> Any:
    """A module of Snakemake's or a class in it, or None if it has moved."""
    try:
        return getattr(import_module(module), name, None) if name else import_module(module)
    except ImportError:
        return None
