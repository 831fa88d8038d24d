"""Add a batch of draws to the calibration of one test, and give its result so far."""

from math import isnan, nan
from typing import Any

from rsem_core import storage
from rsem_core.advice.record import Advice
from rsem_core.data.sample import Sample
from rsem_core.pipeline.artifacts.fits import StoredFit, fits_to, most_restricted_first, restore_fit
from rsem_core.pipeline.artifacts.parts import load_dataset
from rsem_core.pipeline.artifacts.records import Columns, columns_of
from rsem_core.pipeline.running.run import Job, with_progress
from rsem_core.simulation.calibration.calibrated import Calibration, Draws
from rsem_core.simulation.calibration.when import is_doubtful
from rsem_core.stage_one.moments import Moments


def run(job: Job) -> list[str]:
    moments = dict(zip(job.settings["estimators"], job.input.moments, strict=True))
    fits = {name: fits_to(path, job.input.fits) for name, path in moments.items()}
    n_models = len(job.input.fits) // len(moments)
    chosen = [name for name in moments if len(fits[name]) == n_models]
    in_doubt = [name for name in chosen if not job.settings["automatic"] or _in_doubt(fits[name])]
    for path in job.input.advice if in_doubt else ():  # under `advised`
        advised = Advice.load(path).among(chosen)
        in_doubt = [name for name in in_doubt if name in ("NML", advised)]

    sample, results = load_dataset(job.input.patterns).sample if in_doubt else None, {}
    for name in in_doubt:
        draws = _earlier_draws(job, name)
        tables = _tables(job, fits[name], sample, Moments.load(moments[name]), draws)
        values = [None if isnan(value) else value for value in draws.values]
        results[name] = {"tables": tables, "first_failure": draws.first_failure, "draws": values}
    storage.save_json(job.output.batch, "calibration", {"estimators": results})
    return [f"{name}: {len(result['draws'])} draws so far" for name, result in results.items()]


def _in_doubt(fits: list[StoredFit]) -> bool:
    """Most tests need no draws, and this tells so without restoring their fits."""
    df, *general_df = (fit["tables"]["status"]["df"][0] for fit in most_restricted_first(fits))
    return is_doubtful(df=df - sum(general_df), **fits[0]["size"])


def _earlier_draws(job: Job, estimator: str) -> Draws:
    for path in job.input.earlier:
        earlier = storage.load_json(path, "calibration")["estimators"][estimator]
        values = [nan if value is None else value for value in earlier["draws"]]
        return Draws(values, earlier["first_failure"])
    return Draws()


def _tables(
    job: Job, stored: list[StoredFit], sample: Sample | None, moments: Moments, draws: Draws
) -> dict[str, Columns]:
    if job.settings["trial"]:
        stored = most_restricted_first(stored)
    fit, *general = (restore_fit(one, moments) for one in stored)
    build = Calibration.if_needed if job.settings["automatic"] else Calibration
    calibration = build(fit, sample, moments, *general)
    if calibration is None or (job.settings["trial"] and not calibration.has_test):
        return {}
    progress: dict[str, Any] = {"span": job.settings["span"]}
    progress["title"] = f"{job.settings['title']}, {moments.estimator}"
    calibration.extend(draws, with_progress(progress), job.settings["seed"])

    row, names = calibration.row(draws), [one["model"]["name"] for one in stored]
    if general:
        return {"comparisons": columns_of(row.assign(restricted=names[0], general=names[1]))}
    frames = {"tests": row, "indices": calibration.indices(draws)}
    return {name: columns_of(frame.assign(model=names[0])) for name, frame in frames.items()}
