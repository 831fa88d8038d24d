"""Test the difference between two models, under each estimator."""

import pandas as pd

from rsem_core import storage
from rsem_core.inference.testing.difference import RESTARTED, NotNested, difference_tests, withheld
from rsem_core.notices import Notice
from rsem_core.pipeline.artifacts.fits import StoredFit, most_restricted_first, restore_fit
from rsem_core.pipeline.artifacts.records import Columns, columns_of, messages
from rsem_core.pipeline.running.run import Job
from rsem_core.stage_one.moments import Moments


def run(job: Job) -> None:
    results = {}
    files = zip(job.input.moments, job.input.restricted, job.input.general, strict=True)
    for estimator, (moments, *fits) in zip(job.settings["estimators"], files, strict=True):
        stored = [storage.load_json(path, "fit") for path in fits]
        results[estimator] = {"tables": _tables(stored, moments, job.settings["trial"])}
    storage.save_json(job.output.comparison, "comparison", {"estimators": results})


def _tables(stored: list[StoredFit], moments_path: str, is_trial: bool) -> dict[str, Columns]:
    """A trial pair comes from `compare: all`. It has no rows unless it proves to be nested."""
    if is_trial:
        stored = most_restricted_first(stored)
    restricted, general = names = [fit["model"]["name"] for fit in stored]
    is_ordinal = any(fit["model"]["method"] in ("dwls", "uls") for fit in stored)
    notices = []
    try:
        frame = _compare(stored, moments_path)
        if RESTARTED in frame["note"][0]:
            notices = [Notice("comparison_restarted", RESTARTED, names)]
    except NotNested as error:
        frame = withheld(str(error), is_ordinal)
        notices = [Notice("comparison_withheld", str(error), names)]
        if is_trial:
            frame, notices = frame[:0], []
        elif _are_merged_steps(stored):
            notices = []
    prefix = f"{restricted} against {general}: "
    return {
        "comparisons": columns_of(frame.assign(restricted=restricted, general=general)),
        "warnings": messages("warning", (notice.prefixed(prefix) for notice in notices)),
    }


def _are_merged_steps(stored: list[StoredFit]) -> bool:
    """With few categories a ladder's step may add no restriction, as invariance.csv then says."""
    restricted, general = stored
    is_next_step = restricted["model"]["nested_in"] == general["model"]["name"]
    dfs = [fit["tables"]["status"].get("df") for fit in stored]
    return is_next_step and dfs[0] is not None and dfs[0] == dfs[1]


def _compare(stored: list[StoredFit], moments_path: str) -> pd.DataFrame:
    if failed := [fit["model"]["name"] for fit in stored if "solution" not in fit]:
        raise NotNested(f"There is no fit of '{failed[0]}' to compare.")
    if stored[0]["moments"] != stored[1]["moments"]:
        raise NotNested(
            "The models condition on different predictors. Name the same predictors in both, and "
            "fix the paths that one of them lacks at 0, as in y ~ 0*x."
        )
    variables = {name for fit in stored for name in fit["solution"]["variables"]}
    moments = Moments.load(moments_path, sorted(variables))
    return difference_tests(*(restore_fit(fit, moments) for fit in stored))
