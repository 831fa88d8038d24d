"""A failed job in a few lines."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

_FRAME = re.compile(r'^  File ".*", line \d+, in .*\n?', re.MULTILINE)
_ORIGIN = re.compile(r'^RuleException:\n(\w+) in file ".*", line \d+:\n', re.MULTILINE)
# Slurm starts its own lines with the name of its program, or with a timestamp in brackets.
_CAUSE = re.compile(
    _ORIGIN.pattern + r".*|^(?:slurmstepd|srun|\[[^]]*\]).*\berror: .*", re.MULTILINE
)


def without_frames(error: str) -> str:
    """The exception's name and message. The job's log has the traceback."""
    if os.environ.get("RSEM_TRACEBACK"):
        return error
    return _ORIGIN.sub(r"\1: ", _FRAME.sub("", error)).rstrip()


def describe_failure(event: Mapping[str, Any]) -> str:
    """From the fields of Snakemake's event for a failed job or group of jobs."""
    if "job_error_info" in event:
        outputs = sorted(path for job in event["job_error_info"] for path in job["output"])
        what = f"The submission for {min(outputs, key=len, default='a group of jobs')}"
        logs = event["aux_logs"]
        causes = []
    else:
        what, logs = f"A job of rule {event['rule_name']}", event["log"]
        causes = [event["rule_msg"]] if event["rule_msg"] else []
    # What went wrong on a cluster's node is only in the submission's log.
    paths = [log for log in logs if log]
    for path in filter(Path.is_file, map(Path, paths)):
        found = _CAUSE.finditer(path.read_text(encoding="utf-8", errors="replace"))
        causes += [without_frames(match[0]) for match in found]
    pointer = f" See {', '.join(map(os.path.abspath, paths))}" if paths else ""
    return "\n".join([*dict.fromkeys(causes), f"{what} failed.{pointer}"])
