"""Find the rows that move each parameter, and the parameters that ignore Sigma's scale."""

from pathlib import Path

from rsem_core import storage
from rsem_core.inference.estimates.comparable import comparison_bases
from rsem_core.inference.estimates.influence import influence_tables
from rsem_core.pipeline.artifacts.fits import restore_fit
from rsem_core.pipeline.artifacts.parts import load_dataset
from rsem_core.pipeline.artifacts.records import Columns, append, columns_of, write_csv
from rsem_core.pipeline.running.run import Job
from rsem_core.report.conclusions.advice import featured
from rsem_core.report.results import INFLUENCE_COLUMNS, PARAMETER, Results
from rsem_core.stage_one.moments import Moments


def run(job: Job) -> None:
    sample, results = load_dataset(job.input.patterns).sample, Results.load(job.input.collected)
    influence: Columns = {name: [] for name in INFLUENCE_COLUMNS}
    bases: Columns = {name: [] for name in ("model", *PARAMETER, "basis")}
    for estimator, path in zip(results.estimators, job.input.moments, strict=True):
        # Each estimator costs as much as its stage one, so only the two that a page leads with.
        models = [
            model
            for model in results.models
            if estimator in (results.baseline(model), featured(results, model))
        ]
        if not (sample and models):
            continue
        moments = Moments.load(path)
        stored = {
            Path(own).stem: own for own in job.input.fits if Path(path).parent in Path(own).parents
        }
        fits = [restore_fit(storage.load_json(stored[model], "fit"), moments) for model in models]
        tables = influence_tables([(fit.sandwich, fit.parameters) for fit in fits], sample, moments)
        for model, fit, table in zip(models, fits, tables, strict=True):
            keys = {"dataset": results.name, "estimator": estimator, "model": model}
            append(influence, columns_of(table), **keys)
            if estimator == results.baseline(model):
                own = fit.parameters[list(PARAMETER)].assign(basis=comparison_bases(fit))
                append(bases, columns_of(own), model=model)
    write_csv(job.output.influence, influence)
    content = {"tables": {"influence": influence, "bases": bases}}
    storage.save_json(job.output.sensitivity, "sensitivity", content)
