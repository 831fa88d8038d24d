"""Add a batch of draws to the calibration of one test, and give its result so far."""

from math import isnan
from typing import Any

from rsem_core import storage
from rsem_core.pipeline.artifacts.fits import restore_fit
from rsem_core.pipeline.artifacts.parts import load_dataset
from rsem_core.pipeline.artifacts.records import Columns, columns_of
from rsem_core.pipeline.running.run import Job, with_progress
from rsem_core.simulation.calibration.calibrated import Calibration, Draws
from rsem_core.stage_one.moments import Moments


def run(job: Job) -> list[str]:
    draws = Draws()
    for path in job.input.earlier:
        earlier = storage.load_json(path, "calibration")
        values = [float("nan") if value is None else value for value in earlier["draws"]]
        draws = Draws(values, earlier["first_failure"])
    stored = [storage.load_json(path, "fit") for path in job.input.fits]
    tables = _tables(job, stored, draws) if all("solution" in fit for fit in stored) else {}
    content = {"tables": tables, "first_failure": draws.first_failure}
    values = [None if isnan(value) else value for value in draws.values]
    storage.save_json(job.output.batch, "calibration", {**content, "draws": values})
    return [f"draws so far: {len(draws.values)}"]


def _tables(job: Job, stored: list[dict[str, Any]], draws: Draws) -> dict[str, Columns]:
    if job.settings["trial"]:
        stored = sorted(stored, key=lambda fit: -fit["tables"]["status"]["df"][0])
    moments = Moments.load(job.input.moments)
    fit, *general = (restore_fit(record, moments) for record in stored)
    sample = load_dataset(job.input.patterns).sample
    build = Calibration.if_needed if job.settings["automatic"] else Calibration
    calibration = build(fit, sample, moments, *general)
    if calibration is None or (job.settings["trial"] and not calibration.has_test):
        return {}
    calibration.extend(draws, with_progress(job.settings), job.settings["seed"])

    row, names = calibration.row(draws), [record["model"]["name"] for record in stored]
    if general:
        return {"comparisons": columns_of(row.assign(restricted=names[0], general=names[1]))}
    frames = {"tests": row, "indices": calibration.indices(draws)}
    return {name: columns_of(frame.assign(model=names[0])) for name, frame in frames.items()}
