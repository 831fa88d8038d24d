# What no option of Snakemake's does. This file is included last, so that it sees every rule.

from rsem_core.pipeline.running import patches

logger.addFilter(patches.escape_for_the_locale)

if workflow.is_main_process:
    our_rules = set(workflow.rules) - earlier_rules
    patches.rerun_outdated(patches.find("snakemake.dag", "DAG"), our_rules)

# The nodes of a workflow that uses ours as a module are left alone.
if workflow.remote_exec and workflow.modifier.is_main_snakefile():
    patches.share_one_process(workflow, patches.find("snakemake.executors.local", "Executor"))


onstart:
    if workflow.local_exec:
        patches.remove_throttle(workflow)  # only submissions need it
    if workflow.is_main_process:
        guard.note_start(local=workflow.local_exec)
