# What no option of Snakemake's does. This file is included last, so that it sees every rule.

from rsem_core.pipeline.running import patches

logger.addFilter(patches.escape_for_the_locale)
patches.keep_records_portable(patches.find("snakemake.persistence.file"))

if workflow.is_main_process:
    our_rules = set(workflow.rules) - earlier_rules
    patches.decide_by_receipts(patches.find("snakemake.dag", "DAG"), our_rules, fingerprints)

# The nodes of a workflow that uses ours as a module are left alone.
if workflow.remote_exec and workflow.modifier.is_main_snakefile():
    patches.share_one_process(workflow, patches.find("snakemake.executors.local", "Executor"))


onstart:
    if workflow.local_exec:
        patches.remove_throttle(workflow)  # only submissions need it
    if workflow.is_main_process:
        guard.note_start(local=workflow.local_exec)
    if workflow.is_main_process and not workflow.touch:
        with short_errors():
            jobs = workflow.dag.needrun_jobs()
            recovery.remove_outdated_reports(path for job in jobs for path in job.output)
