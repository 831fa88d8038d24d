"""Fit one model to one stage one."""

from typing import Any

import numpy as np
import pandas as pd

from rsem_core import storage
from rsem_core.errors import EstimationError, ModelError
from rsem_core.inference.fit import Fit
from rsem_core.inference.fitted import Fitted, fit_table
from rsem_core.inference.invariance.means import latent_mean_differences
from rsem_core.inference.invariance.ties import ties_to_release
from rsem_core.inference.procedures import three_procedures
from rsem_core.inference.testing.local_tests import wald_table
from rsem_core.pipeline.artifacts.fits import rotated_values, stored_solution
from rsem_core.pipeline.artifacts.parts import load_dataset
from rsem_core.pipeline.artifacts.records import Columns, Level, columns_of, messages, one_row
from rsem_core.pipeline.config.models import Model
from rsem_core.pipeline.running.run import Job
from rsem_core.stage_one.moments import Moments
from rsem_core.stage_one.transformation import transformed_moments

FIT_TABLES = (
    *("parameters", "tests", "indices", "r_squared", "constraints"),
    *("effects", "simple_slopes", "reliability", "residuals", "score_tests"),
    *("conditional_effects", "validity", "items", "loadings", "rotations"),
)


def run(job: Job) -> list[str]:
    model, convention = Model(**job.settings["model"]), job.settings["convention"]
    content: dict[str, Any] = {"model": model.model_dump(), "convention": convention}
    content["moments"] = job.input.moments
    status: dict[str, Any] = {"converged": False, "admissible": False, "method": model.method}
    tables: dict[str, Columns] = {}
    moments = None
    try:
        moments = Moments.load(job.input.moments, job.settings["variables"])
        status["n"] = int(moments.sizes.sum())
        table = model.table_for(moments)
        fit = fit_table(
            table,
            moments,
            model.method,
            convention,
            information=model.information,
            reference=_baseline_estimates(job),
        )
        public = Fit(fit)
        frames = {name: getattr(public, name) for name in FIT_TABLES}
        frames["wald_tests"] = wald_table(fit.sandwich, model.wald, joint=True)
        if model.group_equal:
            frames["latent_means"] = latent_mean_differences(fit, model)
        if model.group_equal and model.step:
            frames["invariance_ties"] = ties_to_release(fit, model, job.settings["released"])
    except (EstimationError, ModelError) as error:
        status["message"] = str(error)
        if moments is not None:  # a failed stage one is reported once, not for each model
            level: Level = "error" if isinstance(error, ModelError) else "failure"
            tables["warnings"] = messages(level, [str(error)])
    else:
        if moments.rows.complete and model.method == "ml" and not moments.ordinal:
            frames |= _procedures(fit, job)
        tables = {name: columns_of(frame) for name, frame in frames.items()}
        tables["warnings"] = messages("warning", fit.warnings)
        status |= {"converged": True, "admissible": fit.admissible, "df": fit.df}
        status["message"] = " ".join(fit.warnings)
        content["solution"] = stored_solution(fit)
        content["size"] = _size(fit, job.input.moments)
    content["tables"] = {"status": one_row(**status), **tables}
    storage.save_json(job.output.fit, "fit", content)
    return [f"{key}: {value}" for key, value in status.items()]


def _size(fit: Fitted, moments_path: str) -> dict[str, float]:
    """What `calibrate: auto` goes by. q counts all of stage one's variables."""
    with storage.open_arrays(moments_path, "moments") as stored:
        q = len(stored["names"])
    return {"n": float(fit.sandwich.units), "q": q, "groups": len(fit.moments.groups)}


def _baseline_estimates(job: Job) -> np.ndarray | None:
    """Exploratory factors take their order and signs from the baseline estimator's fit."""
    for path in job.input.baseline:
        return rotated_values(storage.load_json(path, "fit"))
    return None


def _procedures(fit: Fitted, job: Job) -> dict[str, pd.DataFrame]:
    sample, names, moments = load_dataset(job.input.patterns).sample, fit.moments.names, fit.moments
    if sample is None:
        return {}
    if not set(moments.unweighted) <= set(names):
        moments = Moments.load(job.input.moments, [*names, *moments.unweighted])
    try:
        tests, parameters = three_procedures(fit, transformed_moments(sample, moments, names))
    except EstimationError as error:
        withheld = pd.DataFrame({"statistic": ["T_ML", "T_SB", "T_R"], "note": str(error)})
        return {"transformation_tests": withheld}
    return {"transformation_tests": tests, "transformation_parameters": parameters}
