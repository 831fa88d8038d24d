import os
import sys
from contextlib import contextmanager

from rsem_core.errors import RsemError
from rsem_core.pipeline.artifacts import paths
from rsem_core.pipeline.artifacts.schema import TABLES
from rsem_core.pipeline.config.given import study_config
from rsem_core.pipeline.config.study import plan_study
from rsem_core.pipeline.plan import batches as batching
from rsem_core.pipeline.plan.analyses import Plan
from rsem_core.pipeline.plan.pools import Pools
from rsem_core.pipeline.plan.resources import Requests
from rsem_core.pipeline.running import receipts, recovery
from rsem_core.pipeline.running.run import run_here as run_in_this_process
from rsem_core.pipeline.running.workers import Workers


@contextmanager
def short_errors():
    """End the run with the message alone, where Snakemake would print a traceback."""
    try:
        yield
    except RsemError as error:
        if os.environ.get("RSEM_TRACEBACK"):
            raise
        sys.exit(f"Error: {error}")


def beside_stage_one(wildcards):
    """A cluster's group for a rule that the profile of an older study does not list."""
    return workflow.group_settings.overwrite_groups.get("stage_one")


with short_errors():
    asked = workflow.config_settings
    study = plan_study(*study_config(config, workflow.configfiles, asked.configfiles, asked.config))

# Jobs open some files by the config's own paths, which neither of these would move.
if workflow.modifier.modify_path("results/") != "results/":
    sys.exit("Error: a module's `prefix` and a default storage provider are not supported. Use -d.")

if workflow.is_main_process:
    guard = recovery.Guard()
earlier_rules = set(workflow.rules)

plan = Plan(study, lambda source: checkpoints.validate_and_split.get(source=source))
fingerprints = plan.fingerprints
side_by_side = workflow.is_main_process and (workflow.resource_settings.cores or 1) > 1
run_job = receipts.with_receipt(Workers(spare=side_by_side).run_job, fingerprints)
run_here = receipts.with_receipt(run_in_this_process, fingerprints)
requests = Requests(plan)
batches = batching.Batches(plan)
pools = Pools(plan)


wildcard_constraints:
    dataset="[^/_][^/]*",
    estimator="[^/]+",
    given=r"(?:given-\w+/)?",
    model="[^/]+",
    restricted="[^/]+",
    general="[^/]+",
