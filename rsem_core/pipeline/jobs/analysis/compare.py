"""Test the difference between two stored fits."""

from typing import Any

import pandas as pd

from rsem_core import storage
from rsem_core.inference.testing.difference import RESTARTED, NotNested, difference_tests, withheld
from rsem_core.pipeline.artifacts.fits import restore_fit
from rsem_core.pipeline.artifacts.records import columns_of, messages
from rsem_core.pipeline.running.run import Job
from rsem_core.stage_one.moments import Moments


def run(job: Job) -> list[str]:
    stored = [storage.load_json(path, "fit") for path in (job.input.restricted, job.input.general)]
    if job.settings["trial"]:
        stored.sort(key=lambda fit: -fit["tables"]["status"].get("df", [0])[0])
    restricted, general = (fit["model"]["name"] for fit in stored)
    try:
        frame = _compare(stored, job.input.moments)
        notes = [RESTARTED] if RESTARTED in frame["note"][0] else []
    except NotNested as error:
        frame, notes = withheld(str(error)), [str(error)]
        if job.settings["trial"]:
            frame, notes = frame[:0], []
    tables = {
        "comparisons": columns_of(frame.assign(restricted=restricted, general=general)),
        "warnings": messages("warning", (f"{restricted} against {general}: {n}" for n in notes)),
    }
    storage.save_json(job.output.comparison, "comparison", {"tables": tables})
    return notes


def _compare(stored: list[dict[str, Any]], moments_path: str) -> pd.DataFrame:
    if failed := [fit["model"]["name"] for fit in stored if "solution" not in fit]:
        raise NotNested(f"There is no fit of '{failed[0]}' to compare.")
    variables = {name for fit in stored for name in fit["solution"]["variables"]}
    moments = Moments.load(moments_path, sorted(variables))
    return difference_tests(*(restore_fit(fit, moments) for fit in stored))
