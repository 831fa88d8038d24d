"""Add a batch of draws to the calibration of one test, and give its result so far."""

from math import isnan
from typing import Any

from rsem_core import storage
from rsem_core.inference.fitted import Fitted
from rsem_core.pipeline.artifacts.fits import restore_fit
from rsem_core.pipeline.artifacts.parts import load_dataset
from rsem_core.pipeline.artifacts.records import Columns, columns_of
from rsem_core.pipeline.running.run import Job, with_progress
from rsem_core.simulation.calibration.calibrated import Calibration, Draws
from rsem_core.simulation.calibration.when import is_affordable, is_doubtful
from rsem_core.stage_one.moments import Moments

TOO_DEAR = (
    "The verdict is unsure: with so few rows for so many variables, {statistic} can be far from "
    "its chi-square. Calibrating it takes a while: ask for it with the key `calibrate: true`."
)


def run(job: Job) -> list[str]:
    draws = Draws()
    for path in job.input.earlier:
        earlier = storage.load_json(path, "calibration")
        values = [float("nan") if value is None else value for value in earlier["draws"]]
        draws = Draws(values, earlier["first_failure"])
    stored = [storage.load_json(path, "fit") for path in job.input.fits]
    tables = _tables(job, stored, draws) if all("solution" in fit for fit in stored) else {}
    content = {"draws": [None if isnan(value) else value for value in draws.values]}
    storage.save_json(
        job.output.batch,
        "calibration",
        {**content, "first_failure": draws.first_failure, "tables": tables},
    )
    return [f"draws so far: {len(draws.values)}"]


def _tables(job: Job, stored: list[dict[str, Any]], draws: Draws) -> dict[str, Columns]:
    if job.settings["trial"]:
        stored = sorted(stored, key=lambda fit: -fit["tables"]["status"]["df"][0])
    moments = Moments.load(job.input.moments)
    fit, *general = (restore_fit(own, moments) for own in stored)
    q, groups = len(moments.names), len(moments.groups)
    automatic = job.settings["automatic"]
    if automatic and not is_doubtful(fit.sandwich.units, _df(fit, *general), q, groups):
        return {}
    calibration = Calibration(fit, load_dataset(job.input.patterns).sample, moments, *general)
    if isnan(calibration.observed.df) and (automatic or job.settings["trial"]):
        return {}  # not nested
    if automatic and not calibration.why_not and not is_affordable(fit.n, q, groups):
        calibration.why_not = TOO_DEAR.format(statistic=calibration.observed.statistic)
    calibration.extend(draws, with_progress(job.settings), job.settings["seed"])

    row, names = calibration.row(draws), [own["model"]["name"] for own in stored]
    if general:
        return {"comparisons": columns_of(row.assign(restricted=names[0], general=names[1]))}
    frames = {"tests": row, "indices": calibration.indices(draws)}
    return {name: columns_of(frame.assign(model=names[0])) for name, frame in frames.items()}


def _df(fit: Fitted, general: Fitted | None = None) -> int:
    return max(fit.df - general.df, 0) if general else fit.df
