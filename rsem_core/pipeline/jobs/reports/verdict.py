"""End the run: list its warnings and verdicts, and fail if any input was at fault."""

import csv
import logging
import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from rsem_core import storage
from rsem_core.errors import RsemError
from rsem_core.pipeline.running.run import Job

MOST_LINES = 20
ALL_UP_TO = 10  # datasets


def run(job: Job) -> None:
    with open(job.input.warnings, encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    lines = {level: _lines(rows, level) for level in ("failure", "warning", "error")}
    notices = lines["failure"] + lines["warning"]
    shown = notices[:MOST_LINES]
    if len(notices) > MOST_LINES:
        shown.append(f"{len(notices) - MOST_LINES} more are in {job.input.warnings}.")
    shown += _verdicts(getattr(job.input, "summaries", ()))
    text = "\n".join([*shown, f"Results: {os.path.abspath(job.settings['results'])}"])
    faults = "\n".join(lines["error"])
    # Our logger plugin knows this record by its field, and prints it after all else.
    logging.getLogger("snakemake.logging").warning(text, extra={"input_faults": faults})
    if faults:
        raise RsemError(faults)
    storage.write_text(job.output.verdict, text + "\n")


def _verdicts(files: Sequence[str]) -> list[str]:
    """Each dataset's headline or, of many datasets, those that were raised."""
    summaries = [one for path in files if (one := storage.load_json(path, "summary"))["n"]]
    shown = summaries if len(summaries) <= ALL_UP_TO else [s for s in summaries if s["changed"]]
    lines = [f"Verdict [{one['name']}]: {_brief(one)}" for one in shown[:ALL_UP_TO]]
    if rest := len(summaries) - len(lines):
        raised = len(shown[ALL_UP_TO:])
        lines.append(f"The estimator matters in {raised or 'none'} of the other {rest} datasets.")
    return lines


def _brief(summary: Mapping[str, Any]) -> str:
    choice = f"Reported under {summary['trusted']}. " if summary["compared"] else ""
    return f"{choice}{summary['headline']}"


def _lines(rows: list[dict[str, str]], level: str) -> list[str]:
    """One line for a message that several estimators share, or several models under them all."""
    failures = {(row["dataset"], row["message"]) for row in rows if row["level"] == "failure"}
    estimators, models = defaultdict(list), defaultdict(list)
    for row in rows:
        is_told = level == "warning" and (row["dataset"], row["message"]) in failures
        if row["level"] == level and not is_told:
            estimators[row["dataset"], row["model"], row["message"]].append(row["estimator"])
    for (dataset, model, message), names in estimators.items():
        models[dataset, tuple(names), message].append(model)
    return [
        f"{level.capitalize()} [{', '.join(filter(None, (dataset, *shared, *names)))}]: {message}"
        for (dataset, names, message), shared in models.items()
    ]
